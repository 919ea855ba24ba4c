"""Choosing part of a recording or a result."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Bearing, Channels, Flow, Kind, option
from pyeegent.core.history import MIXED, Container
from pyeegent.core.labels import canonical
from pyeegent.core.latencies import TIES, Limits, Period, check_period, limits_of, samples_within
from pyeegent.core.recording import (
    DIMS,
    as_recording,
    channel_labels,
    column_zeros,
    extents_of,
    filled_stretches,
    recording_like,
    sampling_rate,
)
from pyeegent.core.selection import TRIALS, Trials, check_channel, pick_channels, pick_trials
from pyeegent.core.times import own_times, shares_time
from pyeegent.core.variables import check_limits, nearest_bins, spectral_dim
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.preprocessing.averages import (
    REPEATS,
    at_single_times,
    mean_along,
    mean_of_each_trial,
    mean_of_trials,
)
from pyeegent.preprocessing.cropping import MINLENGTH, cropped, rows_left, warn_of_outside

_SLACK = 1e-9
# FieldTrip's names for the dimensions, in the order in which it averages.
_AXES = ("chan", "time", "freq", "rpt")


def is_result(data: Container, whole: bool = False) -> bool:
    """Whether a container is no recording. `whole` takes one without trials for a recording."""
    return isinstance(data, xr.Dataset) or (
        isinstance(data, xr.DataArray)
        and (
            not set(data.dims) <= set(DIMS)
            or not {"scale", "freq", "band"}.isdisjoint(data.coords)
            or not {"time", "channel"} <= {*data.coords, *data.dims}
            or data.sizes.get("time", 1) == 1
            or (data.name is not None and "long_name" in data.attrs)
            or ("trial" not in (*data.coords, *data.dims) and not whole)
        )
    )


def with_channels(data: Container, kept: Indices) -> Container:
    """The channels at these positions. A network stays square."""
    if "channel" not in data.dims:
        return data
    chosen = data.isel(channel=kept)
    if "channel_to" in data.dims and set(data["channel_to"].values) == set(data["channel"].values):
        chosen = chosen.sel(channel_to=chosen["channel"].values)
    return chosen


def _dim_of(axis: str, data: Container) -> str:
    repeats = next((dim for dim in REPEATS if dim in data.dims), "trial")
    return {"chan": "channel", "time": "time", "freq": spectral_dim(data), "rpt": repeats}[axis]


def _switch() -> Any:
    """An option that is None while it is off, so that a mere selection alters nothing."""
    return option(lambda name, value: _checks.flag(name, value) or None)


def _kept_dim() -> Any:
    return option(_checks.flag, bearing=Bearing.SELECTION)


def _nearest_range(times: xr.DataArray, latency: tuple[float, float]) -> xr.DataArray:
    """In each trial that reaches the latency, the windows from the nearest to the nearest."""
    own = times.transpose(..., "time").values
    first, last = own.min(axis=-1, keepdims=True), own.max(axis=-1, keepdims=True)
    low, high = (
        np.take_along_axis(
            own, np.abs(own - np.clip(end, first, last)).argmin(-1, keepdims=True), -1
        )
        for end in latency
    )
    reached = (latency[0] <= last + _SLACK) & (latency[1] >= first - _SLACK)
    return times.transpose(..., "time").copy(data=reached & (own >= low) & (own <= high))


class SelectData(Analysis):
    """Keep some channels, trials, times and frequencies of a recording or a result, and average.

    Unlike xarray's ``.sel``, it takes FieldTrip's selections, follows each trial's own times,
    and enters the history.

    An average leaves out the variables whose mean would mislead: `var`, standard errors, counts
    of matches, and a test's `prob`, `mask` and `cluster`. `ntrials` and `dof` add up over trials
    and subjects, and are averaged otherwise.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    channel : str or list of str
        Labels, "all", types ("EEG"), wildcards ("F*") and exclusions ("-Fp1").
    trials : "all" or array_like
        Positions that count from 0, or a mask of booleans. A mask with labels, and labels such
        as ``data.trial[mask]``, are joined by label. In a grand average, it selects subjects.
    latency : (float, float), float or str, optional
        Seconds; the nearest sample at each end is included. A trial with no sample there is left
        out with a warning. Also "prestim", "poststim", and "minperiod", which all trials cover.
    minlength : float or "maxperlen", optional
        Leave out a recording's trials that are then shorter, in seconds, or than the longest.
    frequency : (float, float) or float, optional
        From the nearest bin to the nearest, in Hz. In entropy, it selects by `timescale`, in ms.
    avgoverchan, avgovertime, avgoverfreq, avgoverrpt : bool
        Average what is selected over channels, times, frequencies or scales, and trials or else
        subjects, in that order. The label becomes "mean(Fz, Cz)", or the mean of the labels.
    nanmean : bool
        Whether averages pass over NaN. Otherwise one NaN makes the mean NaN.
    keepchandim, keeptimedim, keepfreqdim, keeprptdim : bool, optional
        Whether an averaged dimension stays, with length 1. All do but a result's trials.
    ties : {"earlier", "fieldtrip"}
        Where a limit of `latency` goes that lies halfway between two samples. In FieldTrip, that
        follows from rounding errors, which are then reproduced.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> pe.preprocessing.SelectData(channel=["F*", "-Fp*"], latency=(0, 0.5)).run(data).shape
    (4, 5, 129)
    >>> pe.preprocessing.SelectData(channel="O*", avgoverchan=True).run(data).channel.item()
    'mean(O1, O2)'
    """

    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    trials: Trials = TRIALS
    latency: Period = option(check_period, bearing=Bearing.LENGTH)
    minlength: float | str | None = MINLENGTH
    frequency: Limits | None = option(check_limits, bearing=Bearing.SELECTION)
    avgoverchan: bool | None = _switch()
    avgovertime: bool | None = _switch()
    avgoverfreq: bool | None = _switch()
    avgoverrpt: bool | None = _switch()
    nanmean: bool | None = _switch()
    keepchandim: bool | None = _kept_dim()
    keeptimedim: bool | None = _kept_dim()
    keepfreqdim: bool | None = _kept_dim()
    keeprptdim: bool | None = _kept_dim()
    ties: str = TIES

    _alters = False

    def _reconcile(self, given: set[str]) -> None:
        for axis in _AXES:
            if axis not in self._averaged and getattr(self, f"keep{axis}dim") is False:
                raise ValueError(f"keep{axis}dim='no' needs avgover{axis}='yes'.")
        if not self._averaged:
            self._unused("without an average, such as avgovertime", "nanmean")

    @property
    def _averaged(self) -> list[str]:
        return [axis for axis in _AXES if getattr(self, f"avgover{axis}")]

    def _drops(self, axis: str, of_result: bool = True) -> bool:
        kept = getattr(self, f"keep{axis}dim")
        return not kept if kept is not None else axis == "rpt" and of_result

    @property
    def _flow(self) -> Flow:
        asked = {
            "channel": self.channel != ("all",) or self.avgoverchan,
            "trial": self.trials != "all" or self.avgoverrpt,
            "time": self.latency or self.avgovertime,
        }
        kind = Kind.RECORDING if self.minlength else Kind.EITHER
        kind = Kind.RESULT if self.frequency or self.avgoverfreq else kind
        needs = tuple(dim for dim, used in asked.items() if used)
        if self._averaged or (isinstance(self.latency, tuple) and len(set(self.latency)) == 1):
            dims = {
                "chan": ["channel"],
                "time": ["time"],
                "freq": ["freq", "scale"],
                "rpt": REPEATS,
            }
            drops = tuple(dim for x in self._averaged if self._drops(x) for dim in dims[x])
            return Flow(kind, kind, needs, drops=drops, mixes_subjects=bool(self.avgoverrpt))
        channels = Channels.TIMED_TOGETHER if self._crops else Channels.APART
        return Flow(kind, kind, needs=needs, channels=channels, picks="channel")

    @property
    def _crops(self) -> bool:
        return self.latency is not None or self.minlength is not None

    def run(self, data: Container) -> Container:
        """Select from a recording or a result, and return one of the same kind."""
        of_result = is_result(data, whole=self.minlength is not None)
        chosen, latency = self._of_result(data) if of_result else self._of_recording(data)
        if self.frequency is not None:
            bins = nearest_bins(chosen, "freq", self.frequency, "frequency")
            chosen = chosen.isel({spectral_dim(chosen): bins})
        mixed = {MIXED: list(map(canonical, channel_labels(chosen)))} if self.avgoverchan else {}
        chosen = self._means(chosen, of_result)
        return self._recorded(chosen, data, mixed, latency=latency)  # type: ignore[type-var]

    def _means(self, data: Any, of_result: bool) -> Container:
        dims, nanmean = {axis: _dim_of(axis, data) for axis in self._averaged}, bool(self.nanmean)
        for axis, dim in dims.items():
            has_samples = not of_result and data.sizes["time"] > 1
            if has_samples and dim == "time":
                data = mean_of_each_trial(data, nanmean)
                if self.avgoverrpt:  # the trials' middles may differ
                    middle = own_times(data).values.mean()
                    data = at_single_times(data, data.values[..., 0], np.full(len(data), middle))
            elif has_samples and dim == "trial":
                data = mean_of_trials(data, nanmean)
            else:
                data = mean_along(data, dim, nanmean, f"avgover{axis}")
        for axis, dim in dims.items():
            if self._drops(axis, of_result):
                data = data.isel({dim: 0}, drop=axis == "rpt")
        return data

    def _of_result(self, result: Container) -> tuple[Container, Limits | None]:
        if self.channel != ("all",):
            result = with_channels(result, pick_channels(result, self.channel))
        if self.trials != "all":
            result = self._of_repeats(result)
        if not self._crops:
            return result, None
        if self.latency is None or self.minlength is not None or "time" not in result.dims:
            raise ValueError("A result takes no minlength, and latency only if it has times.")
        latency = self.latency
        if isinstance(latency, str):
            times = own_times(result)
            latency = float(times.min("time").max()), float(times.max("time").min())
        return self._crop_result(result, latency), latency

    def _of_repeats(self, result: Container) -> Container:
        if "trial" in result.dims:
            return result.isel(trial=pick_trials(result, self.trials))
        if "subject" not in result.dims or isinstance(self.trials, dict):
            raise ValueError("trials was given, but this result has no dimension trial.")
        subjects = xr.DataArray(np.arange(result.sizes["subject"]), dims="trial")
        return result.isel(subject=pick_trials(subjects, self.trials))

    def _crop_result(self, result: Container, latency: Limits) -> Container:
        times = own_times(result)
        if shares_time(result) and self.ties == "fieldtrip":
            low, high = latency
            if low < high and not self.avgovertime:  # the labels will show what a far limit kept
                low = -np.inf if low < times.min() else low
                high = np.inf if high > times.max() else high
            return result.isel(time=nearest_bins(result, "time", (low, high), "latency"))
        inside = _nearest_range(times, latency)
        if not inside.any():
            raise ValueError(
                f"latency lies outside the result's {float(times.min()):g} to "
                f"{float(times.max()):g} s."
            )
        columns = inside.any([dim for dim in inside.dims if dim != "time"]).values
        if shares_time(result):
            return result.isel(time=columns)
        # Each trial keeps its own part of the axis, and is NaN in the rest.
        tables = result.data_vars if isinstance(result, xr.Dataset) else {"": result}
        masked = {
            name: x.where(inside.variable)
            for name, x in tables.items()
            if set(inside.dims) <= set(x.dims)
        }
        result = result.assign(masked) if isinstance(result, xr.Dataset) else masked[""]
        result = result.isel(time=slice(columns.argmax(), columns.size - columns[::-1].argmax()))
        if "trial" not in inside.dims:
            return result
        rows = inside.any([dim for dim in inside.dims if dim != "trial"]).values
        warn_of_outside(result, rows)
        return result.isel(trial=rows)

    def _of_recording(self, given: Container) -> tuple[Container, Limits | None]:
        """All is chosen before any sample is copied."""
        data = as_recording(given)
        chosen: dict[str, Indices] = {}
        if self.channel != ("all",):
            chosen["channel"] = pick_channels(data, self.channel)
        if self.trials != "all":
            chosen["trial"] = pick_trials(data, self.trials)
        if self._crops:
            return self._crop_recording(data, chosen)
        if len(chosen) < 2:
            return data.isel(chosen) if chosen else data.copy(deep=not self._averaged), None
        values = data.values[np.ix_(chosen["trial"], chosen["channel"])]  # xarray would be slower
        return recording_like(data, values, data.coords.to_dataset().isel(chosen).variables), None

    def _crop_recording(
        self, data: xr.DataArray, chosen: dict[str, Indices]
    ) -> tuple[Container, Limits | None]:
        channels, trials = chosen.get("channel"), chosen.get("trial", np.arange(len(data)))
        extents = extents_of(filled_stretches(data, channels), len(data))
        timeline = Timeline(sampling_rate(data), column_zeros(data), *extents)[trials]
        latency = limits_of(self.latency, timeline)
        firsts, lengths = samples_within(timeline, latency, self.ties)
        rows = rows_left(data, trials, timeline, lengths, self.minlength)
        trials, timeline, firsts, lengths = (
            trials[rows],
            timeline[rows],
            firsts[rows],
            lengths[rows],
        )
        if lengths.max() > 1 or latency is None or latency[0] < latency[1]:
            return cropped(data, trials, timeline, firsts, lengths, channels), latency
        values = data.values[trials, :, firsts][:, slice(None) if channels is None else channels]
        labels = data.isel(time=slice(0)).isel(chosen | {"trial": trials})
        return at_single_times(
            labels, values, timeline.origins + firsts / timeline.fsample
        ), latency
