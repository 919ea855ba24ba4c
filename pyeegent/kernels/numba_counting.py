"""Compiled kernels that count matching templates.

Templates are sorted by their first sample. Those that can match a given template then lie right
after it, and only their other samples need comparing, a vector at a time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.jit import kernel
from pyeegent.kernels.lanes import LANES, count_bits, within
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
def _sort_by_sample(samples: Floats, positions: Indices, out: Indices) -> None:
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


@kernel
def count_from(table: Floats, radius: Any, begin: int, end: int) -> tuple[int, int]:
    """The matches of templates `begin` up to `end` with the templates that follow them.

    `table` is (m + 1) x templates, ascending in its first row, and ends in LANES columns of NaN.
    """
    m, width = table.shape[0] - 1, table.shape[1]
    matches_m = matches_m1 = 0
    reach = begin
    for i in range(begin, end):
        lead, inner, last = table[0, _at(i)], table[_at(m - 1), _at(i)], table[_at(m), _at(i)]
        while True:
            gained = count_bits(within(table, reach, lead, radius))
            reach += gained
            if gained < LANES:
                break
        first = i + 1
        if m <= 2:
            while first + LANES <= reach:
                close = within(table, (m - 1) * width + first, inner, radius)
                matches_m += count_bits(close)
                matches_m1 += count_bits(close & within(table, m * width + first, last, radius))
                first += LANES
        while first < reach:
            close = (1 << min(reach - first, LANES)) - 1
            close &= within(table, (m - 1) * width + first, inner, radius)
            for row in range(1, m - 1):
                close &= within(table, row * width + first, table[_at(row), _at(i)], radius)
            matches_m += count_bits(close)
            matches_m1 += count_bits(close & within(table, m * width + first, last, radius))
            first += LANES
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
        size = 0
        for segment in range(bounds[pool], bounds[pool + 1]):
            size += max(lengths[segment] - m, 0)
        positions, ordered = np.empty(size, np.int64), np.empty(size, np.int64)
        filled = 0
        for segment in range(bounds[pool], bounds[pool + 1]):
            for k in range(lengths[segment] - m):
                positions[_at(filled)] = starts[segment] + k * step
                filled += 1
        _sort_by_sample(samples, positions, ordered)
        table = np.empty((m + 1, size + LANES), samples.dtype)
        for row in range(m + 1):
            for column in range(size):
                table[row, column] = samples[_at(ordered[column] + row * step)]
            for column in range(size, size + LANES):
                table[row, column] = np.nan
        out[pool, 0], out[pool, 1] = count_from(table, radii[pool], np.int64(0), size)
