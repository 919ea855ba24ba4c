"""Counting matches with the compiled kernels: their working memory, and which one a pool gets.

Each family of pools is sorted once (sorting.py), and each pool's samples become ranks (ranks.py).
Short pools then compare vectors of ranks (counting.py), and long ones intersect sets of bits
(bitsets.py). With m up to 2, very long ones count in a grid (ranges.py).
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyeegent.kernels.cpu import ranges
from pyeegent.kernels.cpu.bitsets import SETS, count_bitsets, lay_out
from pyeegent.kernels.cpu.codegen import BITS, LANES
from pyeegent.kernels.cpu.counting import count_pools
from pyeegent.kernels.cpu.families import FIRST_POOL, STOP_POOL, Families
from pyeegent.kernels.cpu.rank_lanes import BLOCK, COPIED, PICKED, WORDS
from pyeegent.kernels.cpu.ranks import SPARE, Records, rank_pool
from pyeegent.kernels.cpu.scratch import Scratch, thread_scratch
from pyeegent.kernels.cpu.sorting import WORK_ROWS, Floats, Tags, sort_families
from pyeegent.kernels.pools import Indices, Pools, batches
from pyeegent.kernels.threads import checkpoint, sum_in_parts

_BITSETS_FROM, _THREADS_FROM, _GRID_FROM = 4600, 20_000, 350_000  # samples in a pool
_WIDE_FROM = 2**16
_SAMPLES_PER_SORT = 2**17
# Compiled code cannot be interrupted, so one call gets a bounded amount of work.
_COMPARISONS_PER_CALL = 2e10
_QUERIES_PER_CALL = 2**18
_STRIP_BITS = 2


class Round(NamedTuple):
    """The families from `first` on that are sorted together, with their pools by algorithm.

    `total` and `largest` are the room for all their samples, and for those of one.
    """

    first: int
    families: Indices
    total: int
    largest: int
    short: list[Indices]
    long: list[tuple[list[int], int]]  # each with its size


class Plan(NamedTuple):
    """All that counting in some pools takes besides the samples, worked out once."""

    tables: Families
    m: int
    rounds: list[Round]

    @classmethod
    def of(cls, tables: Families, m: int) -> "Plan":
        """Split the work into calls that fit the cache, and leave room for Ctrl-C."""
        rounds = []
        for first, stop in batches(tables.room, _SAMPLES_PER_SORT):
            families, room = tables.families[first:stop], tables.room[first:stop]
            inside = slice(families[0, FIRST_POOL], families[-1, STOP_POOL])
            pools, sizes = tables.pools[inside], tables.sizes[inside]
            most, long = int(sizes.max()), []
            if most >= _BITSETS_FROM:
                is_long = sizes >= _BITSETS_FROM
                long = list(zip(pools[is_long].tolist(), sizes[is_long].tolist(), strict=True))
                pools, most = pools[~is_long], int(sizes.max(where=~is_long, initial=1))
            stride = max(int(_COMPARISONS_PER_CALL / (m * most * most)), 1)
            short = [pools[top : top + stride] for top in range(0, len(pools), stride)]
            total = PICKED * (int(room.sum()) // PICKED + room.size + 2)
            largest = SPARE * ((int(room.max()) + m) // SPARE + 3)
            rounds.append(Round(first, families, total, largest, short, long))
        return cls(tables, m, rounds)


def count_planned(
    samples: Floats, plan: Plan, radii: Floats, threads: int, scratch: Scratch
) -> Indices:
    """As `Backend.count_matches`."""
    tables, m, rounds = plan
    counts, edges = np.empty((radii.size, 2), np.int64), np.empty(tables.room.size + 1, np.int64)
    real, space = samples.dtype, scratch.at_least
    for first, families, total, largest, short, long in rounds:
        checkpoint()
        values, tags = space("values", real, total), space("tags", "u4", 3, total)
        own, work = space("own", real, largest), space("work", "u4", WORK_ROWS, largest)
        given = samples, tables.rows, families, tables.pools, m
        buckets = space("buckets", "u4", largest)
        sort_families(*given, values, tags, edges[first:], own, work, buckets)
        for pools in short:
            checkpoint()
            records = space("records", "u2", largest * WORDS)
            spaces = own, work, records, space("ranges", "u2", m + 1, 2 * BLOCK)
            count_pools(values, tags, edges, pools, radii, *spaces, counts)
        for (family, slot, _, _, number), size in long:
            word = "u2" if size < _WIDE_FROM else "u4"
            records = space("records", word, largest * WORDS)
            pool = edges[family], edges[family + 1], slot, radii[number]
            count = rank_pool(values, tags, *pool, own, work, records)
            if not count:
                counts[number] = 0
            elif m <= 2 and size >= _GRID_FROM:
                counts[number] = _count_in_grid(records, work, count, size, m, threads)
            else:
                counts[number] = _count_by_sets(records, work, count, size, m, threads, scratch)
    return counts


def count_apart(pools: Pools, m: int, radii: Floats, threads: int) -> Indices:
    """As `Backend.count_matches`, for pools that share no samples."""
    plan = Plan.of(Families.apart(pools), m)
    # On a short series, making the arrays takes longer than counting. No other thread sees these.
    short = len(plan.rounds) == 1 and m * plan.rounds[0].total < _THREADS_FROM
    return count_planned(
        pools.samples, plan, radii, threads, thread_scratch() if short else Scratch()
    )


def _count_by_sets(
    records: Records, work: Tags, count: int, size: int, m: int, threads: int, scratch: Scratch
) -> Any:
    """Both counts of a ranked pool of `count` templates and `size` samples."""
    table = scratch.at_least("table", records.dtype, (size * (m + 1) + COPIED) * WORDS)
    lay_out(records, work, count, m, table)
    threads, words = threads if size >= _THREADS_FROM else 1, 2 * (size // 32 + 1)

    def part(begin: int, end: int) -> tuple[int, int]:
        space = (scratch if threads == 1 else Scratch()).at_least
        sets = space("sets", "u8", m * SETS * BITS // 64 + BITS)
        marks = space("marks", "u4", (m + 1) * words)[: (m + 1) * words].reshape(m + 1, words)
        return count_bitsets(table, sets, marks, begin, end)

    # Blocks differ in how many templates reach into them, so there are more parts than threads.
    parts = max(1 if threads == 1 else 4 * threads, m * count * count / _COMPARISONS_PER_CALL)
    return sum_in_parts(part, count, BITS * math.ceil(count / (BITS * parts)), threads)


def _count_in_grid(
    records: Records, work: Tags, count: int, size: int, m: int, threads: int
) -> Any:
    templates = np.empty((count, ranges.REACH + 1), np.int32)
    ranges.describe_templates(records, work, m, templates)
    shift = int(np.log2(size) / 2 + _STRIP_BITS)
    width = (((size >> shift) + 1) << shift) + LANES
    strips = np.zeros((2, width), np.uint32 if width << shift < 2**32 else np.uint64)
    ranges.fill_strips(templates, shift, strips)
    parts = threads * math.ceil(count / (threads * _QUERIES_PER_CALL))
    part = partial(ranges.count_ranges, templates, strips, shift)
    return sum_in_parts(part, count, math.ceil(count / parts), threads)
