"""Choosing part of a recording."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    Kind,
    option,
)
from pyeegent.core.history import Container
from pyeegent.core.recording import DIMS, as_recording
from pyeegent.core.selection import (
    TRIALS,
    Trials,
    check_channel,
    pick_channels,
    pick_trials,
)
from pyeegent.core.windows import Timeline, check_latency
from pyeegent.preprocessing.steps import rebuild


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
    minlength: float | None = option(_checks.number(above=0))

    @property
    def _flow(self) -> Flow:
        asked = {
            "channel": self.channel != ("all",),
            "trial": self.trials != "all",
            "time": self.latency,
        }
        kind = Kind.RECORDING if self.minlength else Kind.EITHER
        return Flow(kind, kind, needs=tuple(dim for dim, used in asked.items() if used))

    def run(self, data: Container) -> Container:
        """Select from a recording or a result, and return one of the same kind."""
        is_result = isinstance(data, xr.Dataset) or (
            isinstance(data, xr.DataArray)
            and (
                not set(data.dims) <= set(DIMS)
                or "scale" in data.coords
                or "trial" not in (*data.coords, *data.dims)
            )
        )
        chosen = data if is_result else as_recording(data)
        chosen = chosen.isel(channel=pick_channels(chosen, self.channel))
        if "channel_to" in chosen.dims:
            chosen = chosen.sel(channel_to=chosen["channel"].values)
        if self.trials != "all":
            if "trial" not in chosen.dims:
                raise ValueError("trials was given, but this result has no dimension trial.")
            chosen = chosen.isel(trial=pick_trials(chosen, self.trials))
        if self.latency is not None or self.minlength is not None:
            chosen = self._crop_result(chosen) if is_result else self._crop(as_recording(chosen))
        return self._recorded(chosen, data)  # type: ignore[type-var]

    def _crop_result(self, result: Container) -> Container:
        if self.latency is None or self.minlength is not None or "time" not in result.dims:
            raise ValueError("A result takes no minlength, and latency only if it has times.")
        times = result["time"].values
        if self.latency[0] > times.max() or self.latency[1] < times.min():
            raise ValueError(
                f"latency lies outside the result's {times.min():g} to {times.max():g} s."
            )
        ends = np.clip(self.latency, times.min(), times.max())
        low, high = times[np.abs(times - ends[:, None]).argmin(axis=1)]
        return result.isel(time=(times >= low) & (times <= high))

    def _crop(self, data: xr.DataArray) -> xr.DataArray:
        timeline = Timeline.of(data)
        firsts, lengths = timeline.within(self.latency)
        if self.minlength is None and not lengths.all():
            outside = listing(data["trial"].values[lengths == 0])
            warn(f"These trials have no sample within latency, and were left out: {outside}.")
        rows = np.flatnonzero(lengths > max((self.minlength or 0) * timeline.fsample - 1e-4, 0))
        if not rows.size:
            raise ValueError(
                f"No trial reaches minlength={self.minlength:g}. {timeline.describe()}"
            )
        trials = [data.values[row, :, firsts[row] : firsts[row] + lengths[row]] for row in rows]
        return rebuild(data, trials, (timeline.origins + firsts / timeline.fsample)[rows], rows)
