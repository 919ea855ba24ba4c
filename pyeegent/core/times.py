"""Each trial's own times, and where they lie in the original recording.

Trials that share no time axis keep their start in a coordinate, and `time` counts from it. Only
this module spells its name; others ask `own_times`, or use `START` to carry it along.
"""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

START = "trial_start"
LOCK_TO_STARTS = (
    f"To count time from the start of each piece, apply Realign(zero='{START}') to the pieces."
)
# Entropy and power lie at `toi`, which are own times. Files of version 0.1 carry starts even so.
_SIGNS_OF_TOI = {"timescale", "powspctrm", "bandpower"}
_SAME_SECONDS = 1e-9
_Same = TypeVar("_Same", xr.DataArray, xr.Dataset)


def counts_from_starts(container: xr.DataArray | xr.Dataset) -> bool:
    """Whether `time` counts from each trial's start, and so is not its own time."""
    names = container.data_vars if isinstance(container, xr.Dataset) else [container.name]
    return START in container.coords and _SIGNS_OF_TOI.isdisjoint([*names, *container.coords])


def _starts(container: xr.DataArray | xr.Dataset) -> xr.Variable:
    if not counts_from_starts(container):
        return xr.Variable((), 0.0)
    return container.coords[START].variable.to_base_variable()


def time_shifts(container: xr.DataArray | xr.Dataset) -> NDArray[np.float64]:
    """For each trial, what to add to `time` to get its own times."""
    shifts = np.asarray(_starts(container).values, np.float64)
    return np.broadcast_to(shifts, container.sizes.get("trial", 1))


def own_times(container: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The time of each bin in seconds: over `time`, and over `trial` too if trials differ."""
    time = container["time"]
    own = _starts(container) + time.variable.to_base_variable()
    coords = {dim: container[dim].variable for dim in own.dims if dim in container.coords}
    return xr.DataArray(own, coords, name="time").assign_attrs(time.attrs)


def shares_time(container: xr.DataArray | xr.Dataset) -> bool:
    """Whether a column along `time` is the same moment in every trial."""
    starts = np.ravel(_starts(container).values)
    starts = starts[np.isfinite(starts)]  # trials that only pad a group have none
    return not starts.size or bool(np.ptp(starts) <= _SAME_SECONDS)


def on_one_axis(container: _Same, purpose: str) -> _Same:
    """The container with own times in `time`, for work that mixes or compares its trials."""
    if "time" not in container.coords or START not in container.coords:
        return container
    if not shares_time(container):
        raise ValueError(
            f"{purpose} needs one time axis, but these trials count time from their own {START}. "
            f"Select one trial, or work on trials that share their times. {LOCK_TO_STARTS}"
        )
    time, starts = container["time"].variable, np.ravel(_starts(container).values)
    shift = next(iter(starts[np.isfinite(starts)]), 0.0)
    return container.drop_vars(START).assign_coords(
        time=(time.dims, time.values + shift, time.attrs)
    )


def start_coords(starts: ArrayLike) -> dict[Hashable, Any]:
    """The coordinate of trials whose `time` counts from these starts."""
    return {START: ("trial", np.asarray(starts, np.float64), {"units": "s"})}


def without_starts(coords: Mapping[Any, Any]) -> dict[Hashable, Any]:
    """The coordinates that still hold once `time` has been laid out anew."""
    return {name: coord for name, coord in coords.items() if name != START}


def recording_zeros(data: xr.DataArray) -> NDArray[np.float64] | None:
    """The second of the original recording at which each trial has time 0, if that is known."""
    if "onset" not in data.coords or data["onset"].dtype.kind not in "iuf":
        return None
    return np.broadcast_to(np.asarray(data["onset"].values, np.float64), data.sizes["trial"])
