"""The twin of ``ft_freqdescriptives``."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis, CfgLike
from pyeegent.core.declarations import Bearing, Flow, Kind, option
from pyeegent.core.history import Container
from pyeegent.core.results import ENTROPY_VARIABLES
from pyeegent.core.selection import TRIALS, Trials, check_channel, pick_channels, pick_trials
from pyeegent.core.times import on_one_axis
from pyeegent.core.variables import (
    candidates,
    check_limits,
    check_times,
    main_variable,
    nearest_bins,
    spectral_dim,
)
from pyeegent.fieldtrip.cfg import from_matlab_for_spectra
from pyeegent.fieldtrip.twin import twin

_OLD_NAMES = {"foilim": "frequency", "toilim": "latency", "jacknife": "jackknife"}


class Descriptives(Analysis, name="ft_freqdescriptives"):
    """Select from a result, and take the mean and its standard error over trials or subjects."""

    variance: bool = option(_checks.flag, False)
    jackknife: bool = option(_checks.flag, False)
    keeptrials: bool = option(_checks.flag, False)
    trials: Trials = TRIALS
    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    frequency: tuple[float, float] | None = option(check_limits, bearing=Bearing.SELECTION)
    latency: tuple[float, float] | None = option(check_times, bearing=Bearing.SELECTION)
    parameter: str | None = option(_checks.text, bearing=Bearing.SELECTION)

    @property
    def _flow(self) -> Flow:
        drops = () if self.keeptrials else ("trial",)
        reads = candidates(self.parameter)
        return Flow(Kind.RESULT, Kind.RESULT, drops=drops, reads=reads, mixes_subjects=True)

    def _reconcile(self, given: set[str]) -> None:
        if self.keeptrials and (self.variance or self.jackknife):
            raise ValueError("variance and jackknife average the trials. Leave keeptrials out.")

    def _selected(self, values: xr.DataArray, rows: str | None) -> xr.DataArray:
        if rows is not None and self.trials != "all":
            numbered = (
                values if rows == "trial" else xr.DataArray(values[rows].values, dims="trial")
            )
            values = values.isel({rows: pick_trials(numbered, self.trials)})
        if self.channel != ("all",):
            values = values.isel(channel=pick_channels(values, self.channel))
        if self.frequency is not None:
            bins = nearest_bins(values, "freq", self.frequency, "frequency")
            values = values.isel({spectral_dim(values): bins})
        if self.latency is not None:
            values = values.isel(time=nearest_bins(values, "time", self.latency, "latency"))
        return values

    def _summary(self, values: xr.DataArray, rows: str) -> dict[str, xr.DataArray]:
        values = on_one_axis(values, "A mean over trials").astype(np.float64)
        name, errors = str(values.name), self.variance or self.jackknife
        if errors:
            values = values.where(np.isfinite(values))
        if (
            self.jackknife
            and (gaps := values.isnull().any(rows) & values.notnull().any(rows)).any()
        ):
            warn(
                f"{int(gaps.sum())} bins became NaN, as in FieldTrip, because the jackknife needs "
                f"each {rows}. variance='yes' gives the same error, and passes over NaN."
            )
            values = values.where(~gaps.variable)
        counts, mean = values.count(rows), values.mean(rows, keep_attrs=True)
        found = {name: mean}
        if errors:  # for a mean, the jackknife's estimate is this one
            squares = ((values - mean) ** 2).sum(rows)
            sem = (squares / (counts * (counts - 1)).where(counts > 1)) ** 0.5
            words = f"{values.attrs.get('long_name', name)}, standard error"
            found[f"{name}sem"] = sem.assign_attrs(values.attrs, long_name=words)
        if rows == "trial":
            found["ntrials"] = counts.drop_attrs(deep=False).assign_attrs(
                ENTROPY_VARIABLES["ntrials"]
            )
        return found

    def run(self, data: Container) -> xr.Dataset:
        """Describe power or entropy."""
        values = main_variable(data, self.parameter)
        values = values.rename(values.name or "powspctrm")
        if spectral_dim(values) not in (*values.dims, *values.coords) and "band" not in values.dims:
            raise ValueError(
                f"ft_freqdescriptives takes power or entropy, but got {listing(values.dims)}. Run "
                "ft_freqanalysis or ft_entropyanalysis first, with keeptrials='yes'."
            )
        rows = next((dim for dim in ("trial", "subject") if dim in values.dims), None)
        asked = [name for name in ("variance", "jackknife", "keeptrials") if getattr(self, name)]
        if rows is None and (asked := asked + ["trials"] * (self.trials != "all")):
            raise ValueError(
                f"{listing(asked)} needs trials or subjects, but there are only "
                f"{listing(values.dims)}. Compute the result with keeptrials='yes'."
            )
        values = self._selected(values, rows)
        kept = rows is None or self.keeptrials
        found = {str(values.name): values} if kept else self._summary(values, str(rows))
        attrs = data.attrs if isinstance(data, xr.Dataset) else {}
        return self._recorded(xr.Dataset(found, attrs=attrs), data)


@twin("biascorrect", "channelcmb", "cohmethod", "combinemethod", "complex", "keepfourier")
def ft_freqdescriptives(cfg: CfgLike, data: Container) -> xr.Dataset:
    """The mean of power or entropy over trials, with its standard error, as in MATLAB.

    The mean of single trials' entropy is not the entropy of the pooled trials.

    Parameters
    ----------
    cfg : dict or path
        `variance` or `jackknife`: "yes" gives the standard error of the mean. The jackknife gives
        NaN where any trial has NaN; otherwise those are passed over. `keeptrials`: "yes" only
        selects. `trials` (from 1), `channel`, `frequency` and `latency` select as in
        `ft_selectdata`; on entropy, `frequency` is the `timescale` in ms. `parameter`: the
        variable, by default the power or entropy.
    data : xarray.Dataset or xarray.DataArray, shape (channel, freq, ...)
        With `trial`, or else `subject`, which then takes its part. A result that has neither can
        only be selected from.

    Returns
    -------
    xarray.Dataset, shape (channel, freq, ...)
        `powspctrm` and `powspctrmsem`, or `sampen` and `sampensem` and so on, in the input's unit.
        A mean over trials has `ntrials` too.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=10, seed=0)
    >>> power = pe.FrequencyAnalysis(foi="2:2:40", keeptrials=True).run(data)
    >>> pe.ft_freqdescriptives({"variance": "yes", "frequency": [8, 12]}, power).powspctrmsem.shape
    (19, 3)
    """
    options = from_matlab_for_spectra(cfg, data)
    for old, name in _OLD_NAMES.items():
        if old in options and name not in options:
            options[name] = options.pop(old)
    return Descriptives(options).run(data)
