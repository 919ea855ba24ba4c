"""A compiled kernel that sorts the samples of each family of pools."""

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu.families import (
    BITS,
    FIRST,
    FIRST_POOL,
    FIRST_ROW,
    LENGTH,
    ORIGIN,
    PHASE,
    SLOT,
    SPAN,
    START,
    STEP,
    STOP,
    STOP_POOL,
    STOP_ROW,
    WIDTH,
)
from pyeegent.kernels.cpu.jit import lean_kernel
from pyeegent.kernels.cpu.rank_lanes import PICKED, order_pairs
from pyeegent.kernels.pools import Indices

Floats = NDArray[np.floating]
Tags = NDArray[np.uint32]

# Unsigned indices spare numba's test for negative ones.
_at = np.uint64
# The rows of tags: a sample's place in time order, and the bits of the pools that hold it, and of
# those in which it begins a template.
PLACE, HELD, LEADS = range(3)
# Further rows of `work`: the earlier samples in each one's bucket, and the places by bucket.
_EARLIER, _DEALT, WORK_ROWS = 3, 4, 5
_SWAPS = 8


@lean_kernel
def sort_families(
    samples: Floats,
    rows: Indices,
    families: Indices,
    pools: Indices,
    m: int,
    values: Floats,
    tags: Tags,
    edges: Indices,
    loose: Floats,
    work: Tags,
    buckets: Tags,
) -> None:
    """Write family ``k``'s ascending `values`, and their `tags`, from ``edges[k]`` to the next.

    Each family is filled up to whole vectors with samples that no pool holds. There is room for one
    more vector after the last. `loose`, `buckets` and each row of `work` hold a family and m more.
    """
    base = edges[0] = 0
    for family in range(len(families)):
        own = _at(family)
        width, phase = families[own, WIDTH], families[own, PHASE]
        step, span, origin = families[own, STEP], families[own, SPAN], families[own, ORIGIN]
        for k in range(width + m):
            work[PLACE, _at(k)] = 0
        for pool in range(families[own, FIRST_POOL], families[own, STOP_POOL]):
            bit = 1 << pools[_at(pool), SLOT]
            for k in range(pools[_at(pool), FIRST], pools[_at(pool), STOP]):
                work[PLACE, _at(k)] |= bit
        low, high = loose.dtype.type(np.inf), loose.dtype.type(-np.inf)
        size, length, count = 0, -1, 0
        for row in range(families[own, FIRST_ROW], families[own, STOP_ROW]):
            start, bits = rows[_at(row), START] + phase + origin, rows[_at(row), BITS]
            if rows[_at(row), LENGTH] != length:  # a division takes as long as a short row
                length = rows[_at(row), LENGTH]
                count = min((length - phase - span) // step + 1, width)
            for k in range(count):
                held = work[PLACE, _at(k)] & bits
                if held:
                    sample = loose[_at(size)] = samples[_at(start + k * step)]
                    low, high = sample if sample < low else low, sample if sample > high else high
                    work[HELD, _at(size)] = held
                    work[LEADS, _at(size)] = held & work[PLACE, _at(k + m)] if k + m < count else 0
                    size += 1

        # Deal the samples into narrow buckets.
        least = np.float64(low)
        density = size / (high - least + 1e-300 * size)
        for i in range(size):
            work[PLACE, _at(i)] = np.int32((loose[_at(i)] - least) * density)
        for bucket in range(size + 1):
            buckets[_at(bucket)] = 0
        for i in range(size):
            earlier = work[_EARLIER, _at(i)] = buckets[work[PLACE, _at(i)]]
            buckets[work[PLACE, _at(i)]] = earlier + 1
        filled, gap = 0, 1
        for bucket in range(size + 1):
            count = buckets[_at(bucket)]
            buckets[_at(bucket)], filled, gap = filled, filled + count, max(gap, count)
        for i in range(size):
            work[_DEALT, buckets[work[PLACE, _at(i)]] + work[_EARLIER, _at(i)]] = i
        filled = base + size
        for i in range(size):
            place = tags[PLACE, _at(base + i)] = work[_DEALT, _at(i)]
            values[_at(base + i)] = loose[place]

        # Swapping neighbours takes no branch, and leaves only a few crowded buckets out of order.
        for i in range(filled, filled + PICKED):
            values[_at(i)] = np.inf
        for turn in range(min(gap, _SWAPS)):
            for i in range(base + turn % 2, filled, PICKED):
                order_pairs(values, tags, i)

        # Insertion does the rest. A spike crowds a bucket, and then wider gaps come first.
        while gap > 1:
            gap = (gap * 5 // 11) | 1 if gap > 24 else 1
            for i in range(base + gap, filled):
                if values[_at(i - gap)] <= values[_at(i)]:
                    continue
                sample, place, j = values[_at(i)], tags[PLACE, _at(i)], i
                while j - gap >= base and values[_at(j - gap)] > sample:
                    values[_at(j)] = values[_at(j - gap)]
                    tags[PLACE, _at(j)] = tags[PLACE, _at(j - gap)]
                    j -= gap
                values[_at(j)], tags[PLACE, _at(j)] = sample, place
        for i in range(base, filled):
            place = tags[PLACE, _at(i)]
            tags[HELD, _at(i)], tags[LEADS, _at(i)] = work[HELD, place], work[LEADS, place]
        base = edges[_at(family + 1)] = (filled + PICKED - 1) & -PICKED
        for i in range(filled, base):
            tags[HELD, _at(i)] = tags[LEADS, _at(i)] = 0
