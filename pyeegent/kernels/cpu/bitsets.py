"""A compiled kernel that counts the matches of ranked templates with sets of bits.

The templates, in the order of their first sample, are cut into blocks of BITS. For each of the
other samples, a block keeps the set of its k lowest templates for every k. The templates that
match a query are then the difference of two sets, and one instruction intersects BITS of them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu import lanes, set_lanes
from pyeegent.kernels.cpu.codegen import BITS
from pyeegent.kernels.cpu.jit import inlined, lean_kernel
from pyeegent.kernels.cpu.rank_lanes import COPIED, HIGH, LOW, RANK, WORDS, copy_records
from pyeegent.kernels.cpu.ranks import Records
from pyeegent.kernels.cpu.sorting import Tags

Words = NDArray[np.uint64]

_at = np.uint64
SETS = BITS + 1


@lean_kernel
def lay_out(records: Records, work: Tags, count: int, m: int, table: Records) -> None:
    """Copy the m + 1 records of each template that `rank_pool` has found, one after the other."""
    for i in range(count):
        for k in range(0, m + 1, COPIED):
            copy_records(table, i * (m + 1) + k, records, work[0, _at(i)] + k)


@inlined
def _mark(ranks: Records, marks: Words, first: int, stop: int, stride: int, base: int) -> None:
    """Mark some ranks, so that `marks_below` counts them from `base` on."""
    for word in range(marks.size):
        marks[_at(word)] = 0
    for i in range(first, stop, stride):
        marks[_at(2 * (ranks[_at(i)] >> 5))] |= 1 << (ranks[_at(i)] & 31)
    for word in range(0, marks.size, 2):
        base += set_lanes.count_bits(marks[_at(word)])
        marks[_at(word + 1)] = base


@inlined
def _first_beyond(table: Records, stride: int, low: int, high: int, rank: int) -> int:
    """The first template from `low` up to `high` whose first sample reaches beyond a rank."""
    while low < high:
        middle = (low + high) >> 1
        if table[_at(middle * stride + HIGH)] <= rank:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _matching(table: Records, sets: Words, marks: Words, row: int, k: int) -> tuple[Any, int]:
    """The block's templates whose sample `k` matches that of a row, and how many they are."""
    low = set_lanes.marks_below(marks, k * marks.shape[1], table[_at(row + k * WORDS + LOW)])
    high = set_lanes.marks_below(marks, k * marks.shape[1], table[_at(row + k * WORDS + HIGH)])
    return set_lanes.between(sets, low, high), high - low


@inlined
def _count_edge(
    table: Records, sets: Words, marks: Words, begin: int, end: int, first: int, stop: int, m: int
) -> tuple[int, int]:
    """The matches of the templates `begin` up to `end` with later ones in the block."""
    short = long = set_lanes.first_members(0)
    for i in range(begin, end):
        row = i * (m + 1) * WORDS
        reach = min(set_lanes.marks_below(marks, 0, table[_at(row + HIGH)]), stop)
        close = set_lanes.first_members(reach - first)
        if begin == first:
            close = set_lanes.without(close, set_lanes.first_members(i + 1 - first))
        for k in range(1, m):
            close = lanes.both(close, _matching(table, sets, marks, row, k)[0])
        short = set_lanes.add_members(short, close)
        close = lanes.both(close, _matching(table, sets, marks, row, m)[0])
        long = set_lanes.add_members(long, close)
    return lanes.total(short), lanes.total(long)


@inlined
def _count_whole(
    table: Records, sets: Words, marks: Words, begin: int, end: int
) -> tuple[int, int]:
    """For m = 2, the matches of the templates `begin` up to `end` with all of the block's."""
    short, long = 0, set_lanes.first_members(0)
    for row in range(begin * 3 * WORDS, end * 3 * WORDS, 3 * WORDS):
        close, count = _matching(table, sets, marks, row, np.int64(1))
        short += count
        close = lanes.both(close, _matching(table, sets, marks, row, np.int64(2))[0])
        long = set_lanes.add_members(long, close)
    return short, lanes.total(long)


@lean_kernel
def count_bitsets(
    table: Records, sets: Words, marks: Words, begin: int, end: int
) -> tuple[int, int]:
    """The matches of the templates `begin` up to `end` with those before them.

    `table` is that of `lay_out`. `sets` is flat, with room for m x SETS sets and BITS words more.
    `marks` is (m + 1) x 2 (ranks // 32 + 1).
    """
    m = len(marks) - 1
    stride, order = (m + 1) * WORDS, m * SETS * (BITS // 64)
    matches_m = matches_m1 = 0
    query = whole = np.int64(0)  # a literal would compile its users twice
    _mark(table, marks[0], begin * stride + RANK, end * stride, stride, begin)
    for first in range(begin, end, BITS):
        stop = min(first + BITS, end)
        for k in range(1, m + 1):
            base, lowest, place = (k - 1) * SETS, set_lanes.first_members(0), k * WORDS + RANK
            _mark(table, marks[k], first * stride + place, stop * stride, stride, base)
            for i in range(first, stop):
                row = set_lanes.marks_below(
                    marks, k * marks.shape[1], table[_at(i * stride + place)]
                )
                sets[_at(order + row - base)] = i - first
            set_lanes.store_set(sets, base, lowest)
            for row in range(base + 1, base + 1 + stop - first):
                member = set_lanes.only_member(sets[_at(order + row - base - 1)])
                lowest = set_lanes.union(lowest, member)
                set_lanes.store_set(sets, row, lowest)

        # From `query` on, templates reach into this block; from `whole` on, through it.
        least, most = table[_at(first * stride + RANK)], table[_at((stop - 1) * stride + RANK)]
        query = _first_beyond(table, stride, query, first, least)
        whole = _first_beyond(table, stride, whole, first, most)
        for top, through, bottom in ((query, whole, first), (first, first, stop)):
            if m == 2:  # the usual m gets its own code, and a shorter way where no edge is near
                if bottom == stop and table[_at(first * stride + HIGH)] <= most:
                    through = stop
                short, long = _count_whole(table, sets, marks, through, bottom)
                if bottom == stop:  # each pair came twice, and each template met itself
                    short, long = (short - bottom + through) // 2, (long - bottom + through) // 2
                edge = _count_edge(table, sets, marks, top, through, first, stop, np.int64(2))
            else:
                short = long = 0
                edge = _count_edge(table, sets, marks, top, bottom, first, stop, m)
            matches_m, matches_m1 = matches_m + short + edge[0], matches_m1 + long + edge[1]
    return matches_m, matches_m1
