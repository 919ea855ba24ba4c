"""A compiled kernel that counts the matches of ranked templates with sets of bits.

The templates, in the order of their first sample, are cut into blocks of BITS. For each of the
other two samples, a block keeps the set of its k lowest templates for every k. The templates that
match a query are then the difference of two sets, and one instruction intersects BITS of them.
"""

import numpy as np

from pyeegent.kernels.cpu import lanes
from pyeegent.kernels.cpu.jit import inlined, kernel
from pyeegent.kernels.cpu.lanes import BITS, LANES
from pyeegent.kernels.cpu.ranks import (
    INNER_HIGH,
    INNER_LOW,
    LAST,
    LAST_HIGH,
    LAST_LOW,
    REACH,
    Words,
)

_at = np.uint64
# Row k is the set of a block's first k templates.
_FIRST = np.packbits(np.tri(BITS + 1, BITS, -1, bool), axis=1).view(np.uint64)


@inlined
def _between(sets: np.ndarray, low: int, high: int) -> object:
    return lanes.without(lanes.load_set(sets, high), lanes.load_set(sets, low))


@kernel
def count_bitsets(templates: Words, samples: int, begin: int, end: int) -> tuple[int, int]:
    """The matches of the templates `begin` up to `end` with those before them.

    `samples` is the number of ranks, and `begin` a multiple of BITS.
    """
    # Each block's members, by ascending rank of either sample.
    members, owners = np.empty((2, end - begin + BITS), np.int32), np.empty(samples, np.int32)
    filled = np.empty((end - begin) // BITS + 2, np.int32)
    for side in range(2):
        for rank in range(samples):
            owners[rank] = -1
        for i in range(begin, end):
            owners[_at(templates[_at(i), LAST * side])] = i
        for block in range(filled.size):
            filled[block] = block * BITS
        for rank in range(samples):
            if owners[rank] >= 0:
                home = _at(owners[rank] - begin) // _at(BITS)
                members[side, _at(filled[home])] = owners[rank]
                filled[home] += 1

    sets = np.empty((2 * (BITS + 1), BITS // 64), np.uint64)
    below = np.empty((2, samples + 1 + LANES), np.int16)  # for each rank, the row of its set
    short = long = lanes.load_set(_FIRST, 0)
    matches_m = query = whole = 0
    for first in range(begin, end, BITS):
        stop = min(first + BITS, end)
        for side in range(2):
            lowest, rank = lanes.load_set(_FIRST, 0), 0
            for k in range(stop - first + 1):
                row, until = side * (BITS + 1) + k, samples
                lanes.store_set(sets, row, lowest)
                if first + k < stop:
                    member = members[side, _at(first - begin + k)]
                    until = templates[_at(member), LAST * side]
                    lowest = lanes.union(
                        lowest, _between(_FIRST, member - first, member - first + 1)
                    )
                for place in range(rank, until + 1, LANES):
                    lanes.fill(below, side * below.shape[1] + place, np.int16(row))
                rank = until + 1
        # From `query` on, templates reach into this block; from `whole` on, through it.
        while templates[_at(query), REACH] <= first:
            query += 1
        while whole < first and templates[_at(whole), REACH] < stop:
            whole += 1
        for i in range(_at(query), _at(stop)):
            low, high = (
                below[0, _at(templates[i, INNER_LOW])],
                below[0, _at(templates[i, INNER_HIGH])],
            )
            close = _between(sets, low, high)
            if whole <= np.int64(i) < first:
                matches_m += high - low
            else:
                reach = min(templates[i, REACH], stop) - first
                close = lanes.both(close, _between(_FIRST, max(np.int64(i) + 1 - first, 0), reach))
                short = lanes.add_members(short, close)
            low, high = (
                below[1, _at(templates[i, LAST_LOW])],
                below[1, _at(templates[i, LAST_HIGH])],
            )
            long = lanes.add_members(long, lanes.both(close, _between(sets, low, high)))
    return matches_m + lanes.total(short), lanes.total(long)
