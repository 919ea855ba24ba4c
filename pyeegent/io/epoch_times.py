"""Trials on the one time axis of MNE's Epochs, and what MNE has done to that axis since."""

from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.limits import require_room
from pyeegent.core.recording import DIMS, GRID_TOLERANCE, sampling_rate
from pyeegent.core.times import (
    LOCK_TO_STARTS,
    START,
    counts_from_starts,
    start_coords,
    time_shifts,
    without_starts,
)
from pyeegent.kernels.pools import Indices

_PROBES = 256


class Laid(NamedTuple):
    """A sample's own time is `first` + column / rate + its trial's lag."""

    values: NDArray[Any]
    first: float
    lags: NDArray[np.float64] | None
    layout: dict[str, Any] | None  # what `as_before` needs


def on_epochs_axis(data: xr.DataArray) -> Laid:
    """Trials at their own times, to the nearest sample, unless they hardly overlap."""
    first, fsample, width = float(data["time"].values[0]), sampling_rate(data), data.shape[2]
    if not counts_from_starts(data):
        return Laid(data.values, first, None, None)
    shifts = time_shifts(data)
    if (np.abs(shifts - np.median(shifts)) * fsample < (width - 1) / 2).mean() <= 0.5:
        warn(
            "These trials share no time axis, but Epochs have only one, so MNE shows the time "
            f"within each trial. Add the metadata's {START} for their own times. {LOCK_TO_STARTS}"
        )
        return Laid(data.values, first, shifts, None)
    columns = np.round((first + shifts) * fsample).astype(np.int64)
    lags = first + shifts - columns / fsample
    earliest, columns = columns.min() / fsample, columns - columns.min()
    shape = *data.shape[:2], width + int(columns.max())
    require_room(np.prod(shape, dtype=float), "One time axis for these trials", LOCK_TO_STARTS)
    values = np.full(shape, np.nan)
    for row, trial, column in zip(values, data.values, columns, strict=True):
        row[:, column : column + width] = trial
    layout = {"columns": columns, "starts": np.array(shifts), "first": first, "width": width}
    if np.ptp(lags) * fsample < 1e-6:
        return Laid(values, earliest + float(lags[0]), None, layout)
    return Laid(values, earliest, lags, layout)


def as_before(data: xr.DataArray, layout: dict[str, Any], rows: Indices) -> xr.DataArray:
    """Undo `on_epochs_axis` for these of its trials, on an axis that MNE has left alone."""
    width, fsample = layout["width"], sampling_rate(data)
    values = [
        x[:, k : k + width] for x, k in zip(data.values, layout["columns"][rows], strict=True)
    ]
    coords = without_starts({x: c.variable for x, c in data.coords.items() if x != "time"})
    times = (layout["first"] * fsample + np.arange(width)) / fsample
    coords |= start_coords(layout["starts"][rows]) | {"time": ("time", times, {"units": "s"})}
    return xr.DataArray(np.array(values), coords, DIMS, data.name, data.attrs)


def axis_record(values: NDArray[Any], tmin: float, fsample: float, label: str) -> dict[str, Any]:
    """MNE's axis, and scattered samples of one channel (trial x time) to find it again by."""
    steps = np.arange(_PROBES)
    rows, columns = steps % len(values), (steps * 0.6180339887 % 1 * values.shape[1]).astype(int)
    rows, columns = np.unique([rows, columns], axis=1)
    probes = {"rows": rows, "columns": columns, "samples": values[rows, columns], "label": label}
    return {"tmin": tmin, "fsample": fsample, "size": values.shape[1], **probes}


def is_unchanged(times: NDArray[Any], record: dict[str, Any]) -> bool:
    """Whether these are the times that went out."""
    before = record["tmin"] + np.arange(record["size"]) / record["fsample"]
    slack = GRID_TOLERANCE / record["fsample"]
    return times.shape == before.shape and bool(np.abs(times - before).max() <= slack)


def _shift_by_probes(
    data: xr.DataArray, times: NDArray[Any], record: dict[str, Any], rows: Indices
) -> float | None:
    if record["label"] not in data["channel"].values:
        return None
    traces, votes = data.sel(channel=record["label"]).values, Counter[float]()
    now = {row: place for place, row in enumerate(rows)}
    for row, column, sample in zip(*map(record.get, ("rows", "columns", "samples")), strict=True):
        if row in now:
            found = times[np.isclose(traces[now[row]], sample, 1e-6, 0)]
            if found.size == 1:
                votes[round(found[0] - record["tmin"] - column / record["fsample"], 7)] += 1
    (shift, most), (_, next_most) = [*votes.most_common(2), (0.0, 0), (0.0, 0)][:2]
    return float(shift) if most >= max(3, 3 * next_most) else None


def shift_since(
    data: xr.DataArray, times: NDArray[Any], record: dict[str, Any], rows: Indices | None
) -> float | None:
    """The seconds that MNE has added to the times, or None if it has added an unknown amount."""
    moved, period = float(times[0] - record["tmin"]), 1 / record["fsample"]
    if is_unchanged(times - moved, record):
        return 0.0 if is_unchanged(times, record) else moved
    if rows is not None and (shift := _shift_by_probes(data, times, record, rows)) is not None:
        return shift if abs(shift) > GRID_TOLERANCE * period else 0.0
    # The samples have been changed too. A crop or a new rate stays within the old times.
    slack = max(period, float(times[1] - times[0]))
    last = record["tmin"] + (record["size"] - 1) * period
    return 0.0 if moved > -slack and times[-1] < last + slack else None


def moved_zero(data: xr.DataArray, shift: Any, names: Collection[str]) -> xr.DataArray:
    """These of the coordinates that place time zero, after `shift` has been added to the times."""
    if "event_sample" in data.coords and "shift" not in data.coords and "shift" in names:
        data = data.assign_coords(shift=("trial", np.zeros(len(data))))
    for name in names:
        if name in data.coords and data[name].dtype.kind in "iuf":
            old = data[name].variable.set_dims({"trial": len(data)})
            data = data.assign_coords({name: ("trial", old.values - shift, old.attrs)})
    return data
