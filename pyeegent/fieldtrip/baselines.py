"""Twins of FieldTrip's baseline corrections."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.analysis.baseline import BaselineChange, check_parameters, each_parameter
from pyeegent.core.analysis import Analysis, CfgLike
from pyeegent.core.declarations import Bearing, Flow, Kind, option
from pyeegent.core.history import Container, SameContainer
from pyeegent.core.recording import DIMS, PACKED, as_recording
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.core.times import on_one_axis, shares_time
from pyeegent.core.variables import main_variable, nearest_bins, nearest_tick
from pyeegent.fieldtrip.cfg import from_matlab, from_matlab_for_spectra
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing.evoked import Baseline
from pyeegent.preprocessing.steps import signal_channels


def _run(
    kind: type[Analysis], options: dict[str, Any], data: SameContainer, yes: tuple[float, float]
) -> SameContainer:
    """Run a correction whose `baseline` may be a word. `yes` is the interval for "yes"."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        main_variable(data)  # it refuses
    value = options.get("baseline", "no")
    word = str(value).strip().lower() if isinstance(value, str | bool) else None
    meant = {"yes": yes, "true": yes, "no": yes, "false": yes, "all": (-np.inf, np.inf)}
    analysis = kind(options | {"baseline": meant.get(word or "", value)})
    if word in ("no", "false"):
        warn("baseline is 'no', as by default, so nothing was changed. Give two times in seconds.")
        return data.copy()
    corrected: SameContainer = analysis.run(data)
    return corrected


@twin()
def ft_freqbaseline(cfg: CfgLike, data: SameContainer) -> SameContainer:
    """The change of power or entropy from its baseline, called as in MATLAB.

    The baseline holds the windows whose `time` lies within it. FieldTrip compares their rounded
    times, and so can lose the window at either end.

    Parameters
    ----------
    cfg : dict or path
        `baseline`: two times; a row of two for each frequency; "yes", up to time 0; or "no" (the
        default), which changes nothing and warns. `baselinetype`: "absolute", "relative",
        "relchange", "normchange", "vssum", "db" or "zscore". `parameter`: one or more variables.
        See `BaselineChange`, whose "percent" and `common` work too.
    data : xarray.Dataset or xarray.DataArray, shape (channel, freq, time)
        Each trial or subject, if there are any, has its own baseline.

    Returns
    -------
    xarray.Dataset or xarray.DataArray, shape (channel, freq, time)
        As from `BaselineChange.run`.

    Examples
    --------
    >>> import xarray as xr, pyeegent as pe
    >>> power = xr.DataArray([2, 3], {"time": [-0.3, 0.3]})
    >>> pe.ft_freqbaseline({"baseline": [-0.5, 0], "baselinetype": "relchange"}, power).values
    array([0. , 0.5])
    """
    options = from_matlab_for_spectra(cfg, data)
    if "param" in options and "parameter" not in options:
        options["parameter"] = options.pop("param")
    return _run(BaselineChange, options, data, (-np.inf, 0))


class TimelockBaseline(Analysis, name="ft_timelockbaseline"):
    """Subtract the mean between the samples nearest to two times, in some of the channels."""

    baseline: tuple[float, float] = option(_checks.interval(), required=True)
    channel: tuple[str, ...] = option(check_channel, ("all",))
    parameter: str | tuple[str, ...] | None = option(check_parameters, bearing=Bearing.SELECTION)

    _flow = Flow(Kind.EITHER, Kind.EITHER, needs=("channel", "time"))

    def _of_own_times(self, data: xr.DataArray, channels: Any) -> xr.DataArray:
        """A recording whose trials or pieces do not share their times."""
        values = data.values.astype(np.float64)
        values[:, channels] = Baseline(baselinewindow=self.baseline).run(data).values[:, channels]
        return data.copy(deep=False, data=values)

    def _corrected(self, values: xr.DataArray) -> xr.DataArray:
        if missing := [dim for dim in ("channel", "time") if dim not in values.dims]:
            raise ValueError(
                f"ft_timelockbaseline needs the dimension {listing(missing)}, but there are "
                f"{listing(values.dims)}."
            )
        channels = pick_channels(values, self.channel)
        if set(values.dims) == set(DIMS):
            values = as_recording(values)
            channels = np.intersect1d(channels, signal_channels(values))
            if PACKED in values.attrs or not shares_time(values):
                return self._of_own_times(values, channels)
        nearest_bins(values, "time", self.baseline, "baseline")  # it refuses times far outside
        ordered = on_one_axis(values, "A baseline")
        if not ordered.indexes["time"].is_monotonic_increasing:
            ordered = ordered.sortby("time")
        first, last = (nearest_tick(ordered["time"].values, end) for end in self.baseline)
        window = ordered.isel(time=slice(first, last + 1)).astype(np.float64)
        chosen = xr.Variable("channel", np.isin(np.arange(values.sizes["channel"]), channels))
        level = window.mean("time").variable.where(chosen, 0)
        if lost := int((level.isnull() & values.variable.notnull().any("time")).sum()):
            warn(f"{lost} time courses became NaN, because they have no sample in baseline.")
        return values.copy(
            deep=False, data=(values.variable - level).transpose(*values.dims).values
        )

    def run(self, data: Container) -> Container:
        """Correct an ERP, the ERPs of subjects, or a recording."""
        if isinstance(data, xr.DataArray):
            for name in each_parameter(self.parameter):
                main_variable(data, name)
            return self._recorded(self._corrected(data), data)
        chosen = [main_variable(data, name) for name in each_parameter(self.parameter)]
        corrected = data.assign({x.name: self._corrected(x).transpose(*x.dims) for x in chosen})
        # They describe trials that the baseline was not taken from.
        return self._recorded(corrected.drop_vars(["var", "cov"], errors="ignore"), data)


@twin(averages=True)
def ft_timelockbaseline(cfg: CfgLike, data: SameContainer) -> SameContainer:
    """Subtract the baseline of an ERP, of each trial, or of each subject, as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        `baseline`: two times, whose nearest samples are included; "yes" or "all", the whole time;
        or "no" (the default), which changes nothing and warns. `channel`: those to correct; the
        others stay as they are, as do the triggers of a recording. `parameter`: one or more
        variables; by default `avg`, or `individual`.
    data : xarray.Dataset or xarray.DataArray, shape (..., channel, time)
        An average, a grand average, or a recording.

    Returns
    -------
    xarray.Dataset or xarray.DataArray, shape (..., channel, time)
        In the same unit. As in FieldTrip it has no `var`, which no longer holds.

    Examples
    --------
    >>> import pyeegent as pe
    >>> erp = pe.ft_timelockanalysis({}, pe.from_array([[1, 3, 5, 9]], fsample=10, tmin=-0.1))
    >>> pe.ft_timelockbaseline({"baseline": [-0.1, 0]}, erp).avg.values
    array([[-1.,  1.,  3.,  7.]])
    """
    options = from_matlab(cfg, data)
    if str(kind := options.pop("baselinetype", "absolute")).lower() != "absolute":
        warn(f"As in FieldTrip, baselinetype={kind!r} has no effect: the baseline is subtracted.")
    return _run(TimelockBaseline, options, data, (-np.inf, np.inf))
