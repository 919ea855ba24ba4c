"""A compiled kernel that replaces one pool's samples by ranks.

"Within the radius" then becomes a range of ranks, which is exact and needs no more arithmetic.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu import lanes, rank_lanes
from pyeegent.kernels.cpu.jit import lean_kernel
from pyeegent.kernels.cpu.rank_lanes import CANDIDATES, PICKED, QUERIES
from pyeegent.kernels.cpu.sorting import HELD, LEADS, PLACE, Floats, Tags

Records = NDArray[np.unsignedinteger]

_at = np.uint64
# The rows of `work`. The templates' places stay there, and tell the segment of each.
TEMPLATE_PLACES, _PLACES, _HIGHS, _ENDED = range(4)
SPARE = 64  # columns that vectors may touch beyond the last


@lean_kernel
def rank_pool(
    values: Floats,
    tags: Tags,
    begin: int,
    end: int,
    slot: int,
    radius: Any,
    own: Floats,
    work: Tags,
    records: Records,
) -> int:
    """Write the records of a pool's samples at their places. Returns how many templates it has.

    The pool has the bit `slot` among the sorted samples `begin` up to `end`. The first row of
    `work` gets the templates' places, by ascending first sample. `records`, `own` and each row of
    `work` have room for the family and SPARE more.
    """
    row, stride = tags.shape[1], work.shape[1]
    size = count = 0
    for k in range(begin, end, PICKED):
        picked = rank_lanes.pick(tags, HELD * row + k, slot)
        rank_lanes.append(own, size, values, k, picked)
        size += rank_lanes.append(work, _PLACES * stride + size, tags, PLACE * row + k, picked)
        picked = rank_lanes.pick(tags, LEADS * row + k, slot)
        count += rank_lanes.append(work, count, tags, PLACE * row + k, picked)
    lanes.fill(own, size, np.nan)

    high = 0
    for rank in range(0, size, QUERIES):
        last = min(rank + QUERIES, size) - 1
        highs = rank_lanes.same_counts(high)
        while True:
            highs = rank_lanes.count_reached(highs, own, rank, high, radius)
            high += CANDIDATES
            if not own[_at(high - 1)] - own[_at(last)] <= radius:
                break
        lanes.store(work, _HIGHS * stride + rank, highs)
        lanes.store(work, _ENDED * stride + rank, rank_lanes.same_counts(0))
        high -= CANDIDATES  # a later start would have to wait for the counts

    # Matching is mutual, so the ranks below a range are those whose own ranges have ended.
    for rank in range(size):
        work[_ENDED, work[_HIGHS, _at(rank)]] = rank + 1
    lanes.fill(work, _PLACES * stride + size, end - begin)  # beyond all places
    low = np.uint32(0)
    for rank in range(0, size, PICKED):
        places, ended, tops = _PLACES * stride, _ENDED * stride, _HIGHS * stride
        low = rank_lanes.put_records(
            records, work, places + rank, ended + rank, tops + rank, rank, low
        )
    return count
