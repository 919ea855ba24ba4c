"""Compiled kernels that replace a pool's samples by ranks, for m = 1 or 2.

"Within the radius" then becomes a range of ranks, which is exact and needs no more arithmetic.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu.counting import reach_of
from pyeegent.kernels.cpu.jit import kernel
from pyeegent.kernels.cpu.lanes import LANES
from pyeegent.kernels.pools import Indices

Floats = NDArray[np.floating]
Words = NDArray[np.int32]

_at = np.uint64
# The columns of a template's row: the ranks of its last two samples, the ranges of ranks that
# match them (without their upper end), and the first template whose first sample is too large.
INNER, INNER_LOW, INNER_HIGH, LAST, LAST_LOW, LAST_HIGH, REACH = range(7)


@kernel
def gather(
    samples: Floats, starts: Indices, lengths: Indices, step: int, m: int
) -> tuple[Floats, Any]:
    """The samples of some segments in a row, and at which of them a template starts."""
    size = 0
    for length in lengths:
        size += length
    values, leads = np.empty(size, samples.dtype), np.empty(size, np.bool_)
    filled = 0
    for segment in range(starts.size):
        for k in range(lengths[segment]):
            values[_at(filled)] = samples[_at(starts[segment] + k * step)]
            leads[_at(filled)] = k + m < lengths[segment]
            filled += 1
    return values, leads


@kernel
def rank_templates(values: Floats, order: Indices, leads: Any, m: int, radius: Any) -> Words:
    """One row for each template, by ascending first sample. `order` sorts the values."""
    size = values.size
    ascending = np.empty((1, size + LANES), values.dtype)
    ranges, ending, before = (
        np.empty((size + m, 3), np.int32),
        np.empty(size + 1, np.int32),
        np.empty(size + 1, np.int32),
    )
    before[0] = 0
    for rank in range(size):
        ascending[0, rank], ending[rank] = values[_at(order[rank])], 0
        before[rank + 1] = before[rank] + leads[_at(order[rank])]
    for rank in range(size, size + LANES):
        ascending[0, rank] = np.nan
    low = high = 0
    for rank in range(size):
        # Matching is mutual, so the ranks below a range are those whose own ranges have ended.
        low += ending[rank]
        high = reach_of(ascending, radius, rank, np.int64(high))
        ending[_at(high)] += 1
        place = _at(order[rank])
        ranges[place, 0], ranges[place, 1], ranges[place, 2] = rank, low, high
    # Every sample writes a row, and only a template keeps it: a branch would cost more.
    templates = np.empty((before[size] + 1, 7), np.int32)
    for rank in range(size):
        start, row = order[rank], _at(before[rank])
        for k in range(3):
            templates[row, INNER + k] = ranges[_at(start + m - 1), k]
            templates[row, LAST + k] = ranges[_at(start + m), k]
        templates[row, REACH] = before[_at(ranges[_at(start), 2])]
    return templates[: before[size]]
