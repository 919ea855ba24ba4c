"""The contract of a recording: a DataArray over trial, channel and time, where NaN is no sample."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from xarray.indexes import PandasIndex

from pyeegent._messages import listing
from pyeegent.core.labels import guess_type
from pyeegent.core.limits import require_room
from pyeegent.core.times import (
    LOCK_TO_STARTS,
    START,
    on_one_axis,
    shares_time,
    start_coords,
    time_shifts,
    without_starts,
)
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.spans import SPAN, spans
from pyeegent.kernels.stretches import Stretches, scan_stretches

DIMS = ("trial", "channel", "time")
POSITION = ("x", "y", "z")
# An attribute of a recording whose pieces share trials, so that each gap in them is a border.
PACKED = "gaps_are_borders"

# A time may be this share of a sample off the even grid, which allows for rounding.
GRID_TOLERANCE = 0.01
MOST_PADDING = 50


def as_recording(data: Any) -> xr.DataArray:
    """Check the contract, and give a view over trial x channel x time."""
    if isinstance(data, xr.Dataset) and "avg" in data and set(data["avg"].dims) == set(DIMS):
        data = data["avg"].drop_attrs(deep=False).assign_attrs(data.attrs)  # an ERP's kept trials
        data.name = None
    if not isinstance(data, xr.DataArray):
        cure = (
            "A Dataset is a result; pick one of its variables."
            if isinstance(data, xr.Dataset)
            else "Make one with pe.read(path) or pe.from_array(trials, fsample=...)."
        )
        raise TypeError(
            f"Expected a recording (an xarray.DataArray), but got {type(data).__name__}. {cure}"
        )
    if "trial" not in data.dims:
        data = _restore_axis(data, "trial", (START, "onset"))
    if "channel" not in data.dims and "channel" in data.coords:
        data = _restore_axis(data, "channel", ("chantype", "chanunit", *POSITION))
    if set(data.dims) != set(DIMS):
        raise ValueError(
            f"A recording has the dimensions trial, channel and time, but this one has "
            f"{listing(data.dims)}. Rename them, or select one value of any other."
        )
    if data.dtype.kind not in "biuf":
        raise TypeError(f"A recording holds real numbers, but this one holds {data.dtype}.")
    for dim in DIMS:
        if data.sizes[dim] == 0:
            raise ValueError(f"The recording is empty along {dim}. Check your selection.")
    if "trial" not in data.coords:
        data = data.assign_coords(trial=np.arange(data.sizes["trial"]))
    if START in data.coords and data[START].ndim == 0:
        data = data.assign_coords(start_coords(time_shifts(data)))
    channel_labels(data)
    sampling_rate(data)
    if not np.isfinite(time_shifts(data)).all():
        raise ValueError(f"The coordinate {START} must hold a time in seconds for each trial.")
    return data.transpose(*DIMS)


def _restore_axis(data: xr.DataArray, dim: str, companions: Sequence[str]) -> xr.DataArray:
    """Undo the selection of one value along `dim`."""
    data = data.expand_dims(dim)
    scalars = [name for name in companions if name in data.coords and data[name].ndim == 0]
    return data.assign_coords({name: (dim, [data[name].item()]) for name in scalars})


def channel_labels(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The labels, which must exist and differ."""
    if "channel" not in data.coords:
        raise ValueError("The channels have no labels. Add them with assign_coords(channel=[...]).")
    labels = [str(label) for label in np.atleast_1d(data["channel"].values)]
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(
            f"Each channel needs its own label, but these repeat: {listing(repeated)}."
        )
    return labels


def channel_types(data: xr.DataArray | xr.Dataset) -> list[str]:
    """Each channel's type, from `chantype` or else from its label."""
    if "chantype" in data.coords:
        types = np.broadcast_to(data["chantype"].values, data["channel"].size)
        return [str(kind).lower() for kind in types]
    return [guess_type(label) for label in channel_labels(data)]


def channel_units(data: xr.DataArray | xr.Dataset) -> list[str]:
    """Each channel's unit."""
    units = data["chanunit"].values if "chanunit" in data.coords else "unknown"
    return [str(unit) for unit in np.broadcast_to(units, data["channel"].size)]


def rate_of(times: NDArray[np.floating]) -> float:
    """The rate of evenly spaced times: the roundest number that they bear out."""
    span = float(times[-1]) - float(times[0])
    rate = (times.size - 1) / span
    ends = times[[0, -1]].astype(times.dtype if times.dtype.kind == "f" else np.float64)
    doubt = 4 * float(np.spacing(np.abs(ends).max())) / span
    for digits in range(1, 17):
        rounded = float(f"{rate:.{digits}g}")
        if abs(rounded - rate) <= rate * max(doubt, 1e-12):
            return rounded
    return rate


def sampling_rate(data: xr.DataArray | xr.Dataset) -> float:
    """Samples a second, from the time axis."""
    if "time" not in data.coords or data["time"].dtype.kind not in "iuf":
        raise ValueError("The recording needs a coordinate time that holds seconds, as numbers.")
    times = data["time"].values
    if times.size < 2:
        raise ValueError("The recording has one sample, but a sampling rate takes at least two.")
    first, last = float(times[0]), float(times[-1])
    period = (last - first) / (times.size - 1)

    def is_even(span: slice) -> bool:
        even = np.arange(span.start, span.stop) * period + first
        return bool(np.abs(times[span] - even).max() <= GRID_TOLERANCE * period)

    if not (period > 0 and all(map(is_even, spans(times.size)))):
        raise ValueError(
            "time must rise in even steps. To leave samples out, set them to NaN with "
            "data.where(...) and keep their times."
        )
    return rate_of(times)


def column_zeros(data: xr.DataArray) -> NDArray[np.float64]:
    """Each trial's own time at its column 0."""
    return float(data["time"].values[0]) + time_shifts(data)


def filled_stretches(data: xr.DataArray, channels: Indices | None = None) -> Stretches:
    """In each trial, the runs of columns with a sample in any channel, or in any of these."""
    values = data.values
    first, *others = range(values.shape[1]) if channels is None else channels

    def present(trials: slice, columns: slice) -> NDArray[np.bool_]:
        missing = np.isnan(values[trials, first, columns])
        for channel in others:
            if not missing.any():
                break
            missing &= np.isnan(values[trials, channel, columns])
        return np.asarray(~missing)

    return scan_stretches(present, len(values), values.shape[2])


def extents_of(stretches: Stretches, count: int) -> tuple[Indices, Indices]:
    """For each of so many trials, where its first stretch begins and its last one stops."""
    firsts, stops = np.zeros((2, count), np.int64)
    rows, heads = np.unique(stretches.rows, return_index=True)
    firsts[rows] = stretches.firsts[heads]
    np.maximum.at(stops, stretches.rows, stretches.firsts + stretches.lengths)
    return firsts, stops


def trial_extents(data: xr.DataArray) -> tuple[Indices, Indices]:
    """For each trial, its first column with a sample in any channel, and the one past its last."""
    return extents_of(filled_stretches(data), data.shape[0])


def time_axis(origin: float, length: int, fsample: float, shift: float = 0.0) -> xr.Variable:
    """The times of samples that are numbered from `origin`, and then shifted by some seconds."""
    times = np.arange(length, dtype=np.float64)
    times += origin
    times /= fsample
    times += shift
    return xr.IndexVariable("time", pd.Index(times, copy=False), {"units": "s"})


def recording_like(
    source: xr.DataArray, values: NDArray[Any], coords: Mapping[Any, Any]
) -> xr.DataArray:
    """A recording with the name and attributes of `source`. Its time axis is not copied."""
    bare = xr.DataArray(values, dims=DIMS, name=source.name, attrs=source.attrs)
    time = PandasIndex(coords["time"].to_index(), "time", coords["time"].dtype)
    others = xr.Coordinates({name: x for name, x in coords.items() if name != "time"})
    variables = dict(others.variables) | time.create_variables({"time": coords["time"]})
    indexes: Any = {**others.xindexes, "time": time}
    return bare.assign_coords(xr.Coordinates({name: variables[name] for name in coords}, indexes))


def coords_along(data: xr.DataArray | xr.Dataset, *dims: str) -> dict[Hashable, xr.Variable]:
    """The coordinates that lie along exactly these dimensions; scalar ones if none is given."""
    return {name: coord.variable for name, coord in data.coords.items() if coord.dims == dims}


def lay_out(
    trials: Sequence[NDArray[Any]],
    starts: ArrayLike,
    fsample: float,
    room: float = 2,
    channels: Indices | None = None,
) -> tuple[NDArray[np.float64], dict[Hashable, Any]]:
    """Pad trials (channel x time) into one array. Returns it, and its coordinates of time.

    Trials share a time axis if they lie on one grid and that takes under `room` times the longest.
    Otherwise `time` counts from each trial's own start. With `channels`, only those are taken.
    """
    lengths = np.array([trial.shape[1] for trial in trials])
    if lengths.max() < 2:
        raise ValueError("No trial has the two samples that a recording needs.")
    starts = np.broadcast_to(np.asarray(starts, np.float64), lengths.shape)
    earliest = starts[lengths > 0].min()
    starts = np.where(lengths > 0, starts, earliest)
    shifts = (starts - earliest) * fsample
    on_grid = np.abs(shifts - shifts.round()).max() <= GRID_TOLERANCE
    coords: dict[Hashable, Any] = {}
    if on_grid and (shifts.round() + lengths).max() < room * lengths.max():
        columns, origin = shifts.round().astype(np.int64), earliest * fsample
    else:
        columns, origin = np.zeros_like(lengths), 0.0
        coords |= start_coords(starts)
    height = trials[0].shape[0] if channels is None else channels.size
    shape = len(trials), height, int((columns + lengths).max())
    if shape[0] * shape[2] > max(MOST_PADDING * lengths.sum(), 2**27 // max(shape[1], 1)):
        raise ValueError(
            f"Padding {shape[0]} trials to the longest ({shape[2]} samples) would take over "
            f"{MOST_PADDING} times their room. Cut the longest trials up, or leave them out."
        )
    require_room(
        np.prod(shape, dtype=float),
        "{:,} trials of {:,} channels and {:,} samples".format(*shape),
        "Use fewer or shorter trials, or less overlap.",
    )
    values = np.full(shape, np.nan)
    for row, trial, column in zip(values, trials, columns, strict=True):
        target = row[:, column : column + trial.shape[1]]
        if channels is None:
            target[:] = trial
        else:
            for span in spans(trial.shape[1], SPAN // height):
                target[:, span] = trial[channels, span]
    # Whole sample numbers put time zero at exactly 0.0.
    origin = round(origin) if abs(origin - round(origin)) < 1e-4 else origin
    coords["time"] = time_axis(origin, values.shape[2], fsample)
    return values, coords


def split_trials(data: xr.DataArray) -> tuple[list[NDArray[Any]], NDArray[np.float64]]:
    """The inverse of `lay_out`: views of the trials without their padding, and their starts."""
    firsts, stops = trial_extents(data)
    trials = [trial[:, a:b] for trial, a, b in zip(data.values, firsts, stops, strict=True)]
    return trials, data["time"].values[firsts] + time_shifts(data)


def on_shared_axis(data: xr.DataArray, purpose: str) -> xr.DataArray:
    """A recording in which `time` holds for every trial, padded if that takes it."""
    if shares_time(data):
        return on_one_axis(data, purpose)
    fsample, (trials, starts) = sampling_rate(data), split_trials(data)
    ends = starts + np.array([trial.shape[1] - 0.5 for trial in trials]) / fsample
    middle = np.median(starts + ends) / 2
    need = f"{purpose} needs trials that share a time axis, but"
    if ((starts <= middle) & (middle < ends)).mean() <= 0.5:
        raise ValueError(f"{need} these hardly overlap. {LOCK_TO_STARTS}")
    values, coords = lay_out(trials, starts, fsample, room=MOST_PADDING)
    if START in coords:
        raise ValueError(
            f"{need} their samples fall at different times. If a shift of under a sample does no "
            "harm, give the parts one axis before you append them, as in "
            "second.assign_coords(time=first.time)."
        )
    kept = {name: x.variable for name, x in data.coords.items() if "time" not in x.dims}
    return recording_like(data, values, without_starts(kept) | coords)
