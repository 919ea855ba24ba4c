"""Event-related potentials."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.analysis import Analysis
from pyeegent.core.block_warnings import judged_by_all_channels
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    measuring,
    measuring_each_channel,
    option,
)
from pyeegent.core.latencies import TIES, Period, check_period, limits_of, samples_within
from pyeegent.core.networks import NODES
from pyeegent.core.recording import (
    as_recording,
    channel_units,
    coords_along,
    on_shared_axis,
    trial_extents,
)
from pyeegent.core.repeats import COUNTED_TWICE, warn_of_repeats
from pyeegent.core.selection import (
    TRIALS,
    Trials,
    check_channel,
    group_trials,
    pick_channels,
    pick_trials,
)
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, mean_of_present

_NAMES = {"avg": "Amplitude", "var": "Variance", "dof": "Trials used"}


class TimelockAnalysis(Analysis):
    """The event-related potential: the mean over the trials that have each sample.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    channel : str or list of str
        Labels, "all", types ("EEG"), wildcards ("F*") and exclusions ("-Fp1").
    trials : "all" or array_like
        Positions that count from 0, or a mask of booleans. A mask with labels, and labels such
        as ``data.trial[mask]``, are joined by label.
    latency : (float, float) or str, optional
        The seconds to keep, or "prestim", "poststim" or "minperiod", which all trials cover.
    groupby : str, optional
        A coordinate along `trial`. Each of its values gets its own ERP.
    keeptrials : bool
        Keep the trials on one time axis. The result also serves as a recording.
    nanmean : bool
        If False, a gap inside one trial makes the ERP NaN there.
    normalizevar : {"N-1", "N"}
        What the variance's sum of squares is divided by.
    covariance : bool
        Add the covariance between channels, pooled over the trials unless they are kept.
    covariancewindow : (float, float) or str, optional
        As `latency`, for the covariance. By default whole trials, whatever `latency` is.
    removemean : bool, optional
        Whether the covariance is about each trial's mean, as it is by default.
    ties : {"earlier", "fieldtrip"}
        As in `preprocessing.SelectData`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.from_array([[[1, 2]], [[3, 6]]], fsample=10)
    >>> pe.TimelockAnalysis().run(data).avg.values
    array([[2., 4.]])
    """

    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    trials: Trials = TRIALS
    latency: Period = option(check_period, bearing=Bearing.SELECTION)
    groupby: str | None = option(_checks.text, bearing=Bearing.SELECTION)
    keeptrials: bool = option(_checks.flag, False, added=True)
    nanmean: bool = option(_checks.flag, True, added=True)
    normalizevar: str = option(_checks.choice("N-1", "N"), "N-1", added=True)
    covariance: bool = option(_checks.flag, False, bearing=Bearing.SELECTION, added=True)
    covariancewindow: Period = option(check_period, bearing=Bearing.SELECTION)
    removemean: bool | None = option(_checks.flag)
    ties: str = TIES

    def _reconcile(self, given: set[str]) -> None:
        if self.keeptrials:
            self._unused("with keeptrials", "groupby", "nanmean", "normalizevar")
        if not self.covariance:
            self._unused("without covariance", "covariancewindow", "removemean")
        elif self.removemean is None:
            self._set("removemean", True)

    @property
    def _flow(self) -> Flow:
        names = ("avg",) if self.keeptrials else tuple(_NAMES)
        dims = "time", "trial" if self.keeptrials else self.groupby
        if self.covariance:
            return measuring("channel", "channel_to", *dims, variables=(*names, "cov"))
        return measuring_each_channel(*dims, variables=names)

    def _cropped(self, data: xr.DataArray, name: str) -> xr.DataArray:
        """The times that the option `name` selects."""
        timeline = Timeline.of(data)
        limits = limits_of(getattr(self, name), timeline)
        firsts, lengths = samples_within(timeline, limits, self.ties, name)
        if limits is not None:
            timeline.warn_of_few_trials(lengths, name, limits)
        firsts, stops = firsts[lengths > 0], (firsts + lengths)[lengths > 0]
        return data.isel(time=slice(firsts.min(), stops.max()))

    def _moments(self, values: Block, holes: NDArray[np.bool_] | None) -> tuple[Any, Any, Any]:
        """The mean, variance and count over trials. `holes` are missing samples that spoil them."""
        mean, counts = mean_of_present(values, axis=0)
        if holes is not None:
            mean[holes.any(axis=0)] = np.nan
        squares = mean_of_present((values - mean) ** 2, axis=0)[0]
        if self.normalizevar == "N-1":
            squares = squares * counts / np.where(counts > 1, counts - 1, np.nan)
        return mean, squares, counts

    def _averages(self, whole: xr.DataArray, groups: list[Indices]) -> dict[str, Any]:
        chosen, holes = self._cropped(whole, "latency"), None
        if not self.nanmean:
            firsts, stops = (x[:, None, None] for x in trial_extents(whole))
            columns = np.searchsorted(whole["time"].values, chosen["time"].values)
            holes = ~np.isfinite(chosen.values) & (firsts <= columns) & (columns < stops)
        moments = [
            self._moments(
                chosen.values[rows].astype(np.float64), None if holes is None else holes[rows]
            )
            for rows in groups
        ]
        dims, time = ("channel", "time", self.groupby or "group"), coords_along(chosen, "time")
        return {
            name: xr.DataArray(np.stack(arrays, -1), time, dims, attrs={"long_name": _NAMES[name]})
            for name, arrays in zip(_NAMES, zip(*moments, strict=True), strict=True)
        }

    def _covariances(self, whole: xr.DataArray, groups: list[Indices]) -> Block:
        """For each group, the products of its trials' channels over their degrees of freedom."""
        values = self._cropped(whole, "covariancewindow").values
        found = np.zeros((len(groups), values.shape[1], values.shape[1]))
        for products, rows in zip(found, groups, strict=True):
            freedom = 0
            for row in rows:
                present = np.isfinite(values[row])
                if (partial := (present.any(axis=0) & ~present).any(axis=1)).any():
                    raise ValueError(
                        "covariance needs the same samples in all channels, but "
                        f"{listing(whole['channel'].values[partial])} has gaps of its own. Leave "
                        "that out with channel."
                    )
                trial = values[row][:, present[0]].astype(np.float64)
                if self.removemean and trial.size:
                    trial -= trial.mean(axis=1, keepdims=True)
                products += trial @ trial.T
                freedom += max(trial.shape[1] - bool(self.removemean), min(trial.shape[1], 1))
            products /= freedom or np.nan
        return found

    def run(self, data: xr.DataArray) -> xr.Dataset:
        """Average a recording (trial x channel x time) whose trials share a time axis.

        Returns
        -------
        xarray.Dataset, shape (channel, time)
            `avg` in the data's unit, `var` (write ``erp["var"]``), and `dof`, the trials at each
            sample. `groupby` adds a last dimension. With `keeptrials`, `avg` holds the trials
            (trial x channel x time), without `var` and `dof`. `cov` is channel x channel_to.
        """
        data = as_recording(data)
        trials = pick_trials(data, self.trials)
        chosen = data.isel(trial=trials, channel=pick_channels(data, self.channel))
        chosen = on_shared_axis(chosen, "An ERP")
        coords = coords_along(chosen) | coords_along(chosen, "channel")
        last = "trial" if self.keeptrials else self.groupby or "group"
        if self.keeptrials:
            members = list(np.arange(trials.size)[:, None])
            kept = self._cropped(chosen, "latency").astype(np.float64).drop_attrs(deep=False)
            taken = {x: f"trialinfo_{x}" for x in ("avg", "cov") if x in kept.coords}
            erp = kept.rename(taken).assign_attrs(long_name=_NAMES["avg"]).to_dataset(name="avg")
        else:
            levels, groups = (
                group_trials(chosen, self.groupby)
                if self.groupby
                else (np.zeros(1), np.zeros(trials.size, np.int64))
            )
            members = [np.flatnonzero(groups == group) for group in range(levels.size)]
            erp = xr.Dataset(self._averages(chosen, members), coords)
            erp = erp.assign_coords({last: levels}) if self.groupby else erp
            with judged_by_all_channels():
                warn_of_repeats(data, trials, groups, COUNTED_TWICE)
        if self.covariance:
            cov = xr.Variable((last, *NODES), self._covariances(chosen, members))
            erp["cov"] = cov if self.keeptrials else cov.transpose(*NODES, last)
            erp["cov"].attrs["long_name"] = "Covariance"
            erp = erp.assign_coords(channel_to=erp["channel"].values)
        if len(units := set(channel_units(chosen))) == 1 and units != {"unknown"}:
            erp["avg"].attrs["units"] = units.pop()
        return self._recorded(erp if self.keeptrials or self.groupby else erp.isel(group=0), data)
