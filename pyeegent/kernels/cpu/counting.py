"""A compiled kernel that counts the matches in short pools, by comparing 16-bit ranks.

Templates ascend by their first sample. Those that can match a given one then lie right after it,
and only those are compared, each with a block of templates at a time. A lane counts for one
template of the block.
"""

from typing import Any

import numpy as np

from pyeegent.kernels.cpu import lanes, rank_lanes
from pyeegent.kernels.cpu.families import FAMILY, NUMBER, SLOT
from pyeegent.kernels.cpu.jit import inlined, lean_kernel
from pyeegent.kernels.cpu.lanes import both
from pyeegent.kernels.cpu.rank_lanes import BLOCK, HIGH, RANK, WORDS, tally, within
from pyeegent.kernels.cpu.ranks import Records, rank_pool
from pyeegent.kernels.cpu.sorting import Floats, Tags
from pyeegent.kernels.pools import Indices

_at = np.uint64
MOST_SAMPLES = 2**15 - 1  # ranks and a lane's counts are signed 16-bit numbers
_AT_ONCE = 4


@inlined
def _count_block(
    records: Records, work: Tags, ranges: Records, block: int, last: int, m: int
) -> tuple[Any, Any]:
    """For each of the templates `block` to `last`, its matches with those that follow it."""
    for k in range(m + 1):
        rank_lanes.put_ranges(ranges, records, work, block, k)
    short = long = rank_lanes.no_matches()
    near = records[_at(work[0, _at(block)] * WORDS + HIGH)]
    far = records[_at(work[0, _at(last)] * WORDS + HIGH)]
    j = block
    while True:
        for i in range(_AT_ONCE):
            place = work[0, _at(j + i)]
            close = within(ranges, records, place, 0)
            for k in range(1, m):
                close = both(close, within(ranges, records, place, k))
            short = tally(short, close, last)
            long = tally(long, both(close, within(ranges, records, place, m)), last)
        j += _AT_ONCE
        if j <= last:
            continue
        # These first samples match all of the block's.
        while m > 1 and records[_at(work[0, _at(j + _AT_ONCE - 1)] * WORDS + RANK)] < near:
            for i in range(_AT_ONCE):
                place = work[0, _at(j + i)]
                close = within(ranges, records, place, 1)
                for k in range(2, m):
                    close = both(close, within(ranges, records, place, k))
                short = tally(short, close, last)
                long = tally(long, both(close, within(ranges, records, place, m)), last)
            j += _AT_ONCE
        if records[_at(work[0, _at(j)] * WORDS + RANK)] >= far:
            return short, long


@lean_kernel
def count_pools(
    values: Floats,
    tags: Tags,
    edges: Indices,
    pools: Indices,
    radii: Floats,
    own: Floats,
    work: Tags,
    records: Records,
    ranges: Records,
    out: Indices,
) -> None:
    """Both counts of each pool. `ranges` is (m + 1) x 2 BLOCK; for the rest, see `rank_pool`."""
    m = len(ranges) - 1
    for pool in range(len(pools)):
        family, number = pools[_at(pool), FAMILY], _at(pools[_at(pool), NUMBER])
        begin, end, slot = edges[_at(family)], edges[_at(family + 1)], pools[_at(pool), SLOT]
        count = rank_pool(values, tags, begin, end, slot, radii[number], own, work, records)
        # The last block is filled up with a template that matches nothing.
        nothing = end - begin
        lanes.fill(work, count, nothing)
        lanes.fill(work, count + _AT_ONCE, nothing)
        records[_at(nothing * WORDS + HIGH)] = MOST_SAMPLES + 1
        records[_at(nothing * WORDS + RANK)] = records[_at(nothing * WORDS + RANK + 1)] = (
            MOST_SAMPLES
        )
        matches_m = matches_m1 = rank_lanes.same_counts(0)
        for block in range(0, count, BLOCK):
            last = min(block + BLOCK, count) - 1
            # The usual m gets its own code, without the loops over samples.
            if m == 2:
                short, long = _count_block(records, work, ranges, block, last, np.int64(2))
            else:
                short, long = _count_block(records, work, ranges, block, last, m)
            matches_m = rank_lanes.add_up(matches_m, short)
            matches_m1 = rank_lanes.add_up(matches_m1, long)
        out[number, 0], out[number, 1] = lanes.total(matches_m), lanes.total(matches_m1)
