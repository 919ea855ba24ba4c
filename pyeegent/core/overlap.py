"""Trials that hold the same moments of one recording."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyeegent.core.repeats import parent_trials, source_recordings
from pyeegent.core.times import recording_zeros
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices


def _clocks(data: xr.DataArray) -> tuple[Indices, NDArray[np.float64]]:
    """For each trial, a number for the clock that it shares with others, and its zero on that."""
    count = data.sizes["trial"]
    if not data.indexes["trial"].is_unique:  # put together by hand, from who knows where
        return np.arange(count), np.zeros(count)
    if "source_onset" in data.coords:
        data = data.assign_coords(onset=data["source_onset"])
    zeros = recording_zeros(data)
    if zeros is not None and np.isfinite(zeros).all():
        return source_recordings(data), zeros
    shifts = np.nan_to_num(data["shift"].values) if "shift" in data.coords else 0.0
    numeric = np.asarray(shifts).dtype.kind in "iuf"
    return parent_trials(data), np.broadcast_to(shifts if numeric else 0.0, count)


def _hold_the_same(data: xr.DataArray, rows: Indices, columns: Indices, length: int) -> bool:
    """Whether two stretches are one signal, but for what was done to each trial by itself."""
    first, second = (
        np.nan_to_num(np.diff(data.values[row, :, column : column + length].astype(np.float64)))
        for row, column in zip(rows, columns, strict=True)
    )
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return bool(((first * second).sum(axis=1) > 0.9 * sizes).sum() > (sizes > 0).sum() / 2)


def repeated_share(
    data: xr.DataArray,
    trials: Indices,
    groups: Indices,
    timeline: Timeline,
    firsts: Indices,
    lengths: Indices,
) -> float:
    """The largest share of a window's pooled samples that repeat others of their group.

    `groups`, `timeline` and the columns of `firsts` and `lengths` (window x trial) follow `trials`.
    """
    clocks, zeros = (x[trials] for x in _clocks(data))
    pools = pd.MultiIndex.from_arrays([clocks, groups]).factorize()[0]
    if pools.max() + 1 == trials.size:
        return 0.0
    offsets = np.round((zeros + timeline.origins) * timeline.fsample).astype(np.int64)
    largest = 0.0
    for first, length in zip(firsts, lengths, strict=True):
        rows = np.flatnonzero((length > 0) & (groups >= 0))
        rows = rows[np.lexsort(((offsets + first)[rows], pools[rows]))]
        begins, before, after = offsets + first, rows[:-1], rows[1:]
        shared = np.minimum(begins[before] + length[before] - begins[after], length[after])
        shared = np.where(pools[before] == pools[after], shared.clip(0), 0)
        if shared.sum() > largest * length[rows].sum():
            # Onsets can be mere placeholders, so the samples have the last word.
            k = shared.argmax()
            pair = np.array([before[k], after[k]])
            if _hold_the_same(data, trials[pair], begins[after[k]] - offsets[pair], shared[k]):
                largest = shared.sum() / length[rows].sum()
    return float(largest)
