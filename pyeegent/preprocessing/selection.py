"""Choosing part of a recording."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    Bearing,
    Channels,
    Flow,
    Kind,
    option,
)
from pyeegent.core.history import Container
from pyeegent.core.recording import (
    DIMS,
    as_recording,
    column_zeros,
    extents_of,
    filled_stretches,
    recording_like,
    sampling_rate,
)
from pyeegent.core.selection import (
    TRIALS,
    Trials,
    check_channel,
    pick_channels,
    pick_trials,
)
from pyeegent.core.times import LOCK_TO_STARTS, own_times, shares_time
from pyeegent.core.windows import Timeline, check_latency
from pyeegent.kernels.pools import Indices
from pyeegent.preprocessing.steps import rebuild, warn_of_shared_trials

_SLACK = 1e-9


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


def _warn_of_outside(data: Container, inside: np.ndarray) -> None:
    if not inside.all():
        warn(
            "These trials have no sample within latency, and were left out: "
            f"{listing(data['trial'].values[~inside])}."
            + ("" if shares_time(data) else f" Times are each trial's own. {LOCK_TO_STARTS}")
        )


class SelectData(Analysis):
    """Keep some channels, trials and times of a recording or a result.

    Unlike xarray's ``.sel``, it takes FieldTrip's selections, follows each trial's own times,
    and enters the history.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    channel : str or list of str
        Labels, "all", types ("EEG"), wildcards ("F*") and exclusions ("-Fp1").
    trials : "all" or array_like
        Positions that count from 0, or a mask of booleans. A mask with labels, and labels such
        as ``data.trial[mask]``, are joined by label.
    latency : (float, float), optional
        Seconds; the nearest sample at each end is included. A trial with no sample there is left
        out with a warning.
    minlength : float, optional
        Leave out a recording's trials that are then shorter, in seconds.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> pe.preprocessing.SelectData(channel=["F*", "-Fp*"], latency=(0, 0.5)).run(data).shape
    (4, 5, 129)
    """

    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    trials: Trials = TRIALS
    latency: tuple[float, float] | None = option(check_latency, bearing=Bearing.LENGTH)
    minlength: float | None = option(_checks.number(above=0), bearing=Bearing.SELECTION)

    _alters = False

    @property
    def _flow(self) -> Flow:
        asked = {
            "channel": self.channel != ("all",),
            "trial": self.trials != "all",
            "time": self.latency,
        }
        kind = Kind.RECORDING if self.minlength else Kind.EITHER
        needs = tuple(dim for dim, used in asked.items() if used)
        channels = Channels.TIMED_TOGETHER if self._crops else Channels.APART
        return Flow(kind, kind, needs=needs, channels=channels, picks="channel")

    @property
    def _crops(self) -> bool:
        return self.latency is not None or self.minlength is not None

    def run(self, data: Container) -> Container:
        """Select from a recording or a result, and return one of the same kind."""
        is_result = isinstance(data, xr.Dataset) or (
            isinstance(data, xr.DataArray)
            and (
                not set(data.dims) <= set(DIMS)
                or not {"scale", "freq", "band"}.isdisjoint(data.coords)
                or not {"time", "channel"} <= {*data.coords, *data.dims}
                or "time" not in data.dims
                or (data.name is not None and "long_name" in data.attrs)
                or ("trial" not in (*data.coords, *data.dims) and self.minlength is None)
            )
        )
        if not is_result:
            return self._recorded(self._of_recording(as_recording(data)), data)
        chosen = data
        if self.channel != ("all",):
            chosen = self._of_channels(chosen)
        if self.trials != "all":
            if "trial" not in chosen.dims:
                raise ValueError("trials was given, but this result has no dimension trial.")
            chosen = chosen.isel(trial=pick_trials(chosen, self.trials))
        if self._crops:
            chosen = self._crop_result(chosen)
        return self._recorded(chosen, data)  # type: ignore[type-var]

    def _of_channels(self, data: Container) -> Container:
        kept = pick_channels(data, self.channel)
        if "channel" not in data.dims:
            return data
        chosen = data.isel(channel=kept)
        if "channel_to" in data.dims and set(data["channel_to"].values) == set(
            data["channel"].values
        ):
            chosen = chosen.sel(channel_to=chosen["channel"].values)  # a network stays square
        return chosen

    def _crop_result(self, result: Container) -> Container:
        if self.latency is None or self.minlength is not None or "time" not in result.dims:
            raise ValueError("A result takes no minlength, and latency only if it has times.")
        times = own_times(result)
        inside = _nearest_range(times, self.latency)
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
        _warn_of_outside(result, rows)
        return result.isel(trial=rows)

    def _of_recording(self, data: xr.DataArray) -> xr.DataArray:
        """All is chosen before any sample is copied."""
        chosen: dict[str, Indices] = {}
        if self.channel != ("all",):
            chosen["channel"] = pick_channels(data, self.channel)
        if self.trials != "all":
            chosen["trial"] = pick_trials(data, self.trials)
        if not self._crops and len(chosen) < 2:
            return data.isel(chosen) if chosen else data.copy()
        if not self._crops:  # xarray would index each sample
            coords = data.coords.to_dataset().isel(chosen).variables
            return recording_like(
                data, data.values[np.ix_(chosen["trial"], chosen["channel"])], coords
            )
        channels, trials = chosen.get("channel"), chosen.get("trial", np.arange(len(data)))
        extents = extents_of(filled_stretches(data, channels), len(data))
        timeline = Timeline(sampling_rate(data), column_zeros(data), *extents)[trials]
        firsts, lengths = timeline.within(self.latency)
        if self.minlength is None:
            _warn_of_outside(data.isel(time=slice(0)).isel(trial=trials), lengths > 0)
        else:
            warn_of_shared_trials(data, trials, "minlength")
        rows = np.flatnonzero(lengths > max((self.minlength or 0) * timeline.fsample - 1e-4, 0))
        if not rows.size:
            raise ValueError(
                f"No trial reaches minlength={self.minlength:g}. {timeline.describe()}"
            )
        values, starts = data.values, timeline.origins + firsts / timeline.fsample
        parts = [values[trials[row], :, firsts[row] : firsts[row] + lengths[row]] for row in rows]
        return rebuild(data, parts, starts[rows], trials[rows], channels)
