"""Compiled kernels that count matching templates.

Templates are sorted by their first sample. Those that can match a given template then lie right
after it, and only those are compared, each with a vector of templates at a time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu import lanes
from pyeegent.kernels.cpu.jit import inlined, kernel
from pyeegent.kernels.cpu.lanes import LANES
from pyeegent.kernels.pools import Indices

Floats = NDArray[np.floating]

# Unsigned indices spare numba's test for negative ones.
_at = np.uint64


@kernel
def standard_deviations(
    samples: Floats, starts: Indices, lengths: Indices, bounds: Indices, step: int, out: Floats
) -> None:
    """The SD of each pool."""
    for pool in range(bounds.size - 1):
        total, squares, count, origin = 0.0, 0.0, 0, 0.0
        for segment in range(bounds[pool], bounds[pool + 1]):
            if count == 0 and lengths[segment] > 0:
                # Measuring from one of the samples keeps a single pass free of cancellation.
                origin = np.float64(samples[starts[segment]])
            count += lengths[segment]
            for k in range(lengths[segment]):
                deviation = np.float64(samples[_at(starts[segment] + k * step)]) - origin
                total += deviation
                squares += deviation * deviation
        out[pool] = np.sqrt(max(squares - total * total / count, 0.0) / count)


@kernel
def sort_by_sample(samples: Floats, positions: Indices, out: Indices) -> None:
    """Order positions by their samples: roughly into narrow buckets, then by insertion."""
    size = positions.size
    low, high = np.inf, -np.inf
    for i in range(size):
        sample = np.float64(samples[_at(positions[i])])
        low, high = min(low, sample), max(high, sample)
    density = min(2 * size / (high - low), 1e300)
    buckets, slots = np.empty(size, np.uint32), np.empty(2 * size + 2, np.uint32)
    for bucket in range(slots.size):
        slots[bucket] = 0
    for i in range(size):
        buckets[i] = np.int64((np.float64(samples[_at(positions[i])]) - low) * density)
        slots[buckets[i]] += 1
    filled = 0
    for bucket in range(slots.size):
        slots[bucket], filled = filled, filled + slots[bucket]
    for i in range(size):
        out[slots[buckets[i]]] = positions[i]
        slots[buckets[i]] += 1
    for i in range(1, size):
        position, j = out[i], i
        while j > 0 and samples[_at(out[_at(j - 1)])] > samples[_at(position)]:
            out[_at(j)] = out[_at(j - 1)]
            j -= 1
        out[_at(j)] = position


@inlined
def _compare(
    table: Floats, radius: Any, block: int, begin: int, end: int, first_row: int, m: int
) -> tuple[int, int]:
    """Match the LANES templates from `block` with each of `begin` up to `end`, from a row on."""
    width = table.shape[1]
    one = np.int32(1 + (width >> 62))  # a constant would compile to two instructions, not one
    lead = lanes.load(table, block)
    inner, last = lanes.load(table, (m - 1) * width + block), lanes.load(table, m * width + block)
    short = long = lanes.zeros(np.int32(0))
    for j in range(_at(begin), _at(end)):
        close = lanes.at_most(lanes.distance(inner, table[_at(m - 1), j]), radius)
        if first_row == 0:
            close = lanes.both(close, lanes.at_most(lanes.distance(lead, table[0, j]), radius))
        for row in range(1, m - 1):
            middle = lanes.distance(lanes.load(table, row * width + block), table[_at(row), j])
            close = lanes.both(close, lanes.at_most(middle, radius))
        short = lanes.tally(short, close, one)
        close = lanes.both(close, lanes.at_most(lanes.distance(last, table[_at(m), j]), radius))
        long = lanes.tally(long, close, one)
    return lanes.total(short), lanes.total(long)


@inlined
def reach_of(table: Floats, radius: Any, own: int, reach: int) -> int:
    """The first template, from `reach` on, whose first sample is too far above that of `own`."""
    while True:
        ahead = lanes.distance(lanes.load(table, reach), table[0, _at(own)])
        gained = lanes.count_first(lanes.at_most(ahead, radius), LANES)
        reach += gained
        if gained < LANES:
            return reach


@kernel
def count_from(table: Floats, radius: Any, begin: int, end: int) -> tuple[int, int]:
    """The matches of templates `begin` up to `end` with the templates that follow them.

    `table` is (m + 1) x templates, ascending in its first row, and ends in LANES columns of NaN.
    `begin` is a multiple of LANES, and so is `end` unless it is the last.
    """
    # numba would compile a callee anew for each literal argument, so these are typed.
    every, later, usual, m = np.int64(0), np.int64(1), np.int64(2), len(table) - 1
    matches_m = matches_m1 = near = far = 0
    for block in range(begin, end, LANES):
        after = min(block + LANES, end)
        # Up to `near`, first samples match all of the block's; from `far` on, none.
        near = reach_of(table, radius, block, max(near, after))
        far = reach_of(table, radius, after - 1, max(far, near))
        if m == usual:  # the usual m gets its own code, without the loop over rows
            among = _compare(table, radius, block, block, after, every, usual)
            sure = _compare(table, radius, block, after, near, later, usual)
            unsure = _compare(table, radius, block, near, far, every, usual)
        else:
            among = _compare(table, radius, block, block, after, every, m)
            sure = _compare(table, radius, block, after, near, later, m)
            unsure = _compare(table, radius, block, near, far, every, m)
        # Within the block, each pair came twice and each template met itself.
        matches_m += (among[0] - (after - block)) // 2 + sure[0] + unsure[0]
        matches_m1 += (among[1] - (after - block)) // 2 + sure[1] + unsure[1]
    return matches_m, matches_m1


@kernel
def count_pools(
    samples: Floats,
    starts: Indices,
    lengths: Indices,
    bounds: Indices,
    step: int,
    m: int,
    radii: Floats,
    out: Indices,
) -> None:
    """Both match counts of each pool."""
    for pool in range(bounds.size - 1):
        size = kept = 0
        for segment in range(bounds[pool], bounds[pool + 1]):
            size += max(lengths[segment] - m, 0)
            kept += lengths[segment]
        # The sort visits each sample several times, so they are first packed to fit the cache.
        packed = np.empty(kept, samples.dtype)
        positions, ordered = np.empty(size, np.int64), np.empty(size, np.int64)
        filled = kept = 0
        for segment in range(bounds[pool], bounds[pool + 1]):
            start, length = starts[segment], lengths[segment]
            for k in range(length):
                packed[_at(kept + k)] = samples[_at(start + k * step)]
                if k >= m:
                    positions[_at(filled)] = kept + k - m
                    filled += 1
            kept += length
        sort_by_sample(packed, positions, ordered)
        table = np.empty((m + 1, size + LANES), samples.dtype)
        for row in range(m + 1):
            for column in range(size):
                table[row, column] = packed[_at(ordered[column] + row)]
            for column in range(size, size + LANES):
                table[row, column] = np.nan
        out[pool, 0], out[pool, 1] = count_from(table, radii[pool], np.int64(0), positions.size)
