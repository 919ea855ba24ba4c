"""Compiled kernels that count the matches of ranked templates without visiting pairs.

The templates are swept in the order of their first sample. Those within reach are kept in a grid
over the ranks of their other two samples. A query's rectangle covers whole cells, which a Fenwick
tree sums, and four partly covered strips, which are scanned a vector at a time. With about sqrt(n)
strips a side, time grows as n^1.5 at worst, and memory as n.
"""

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu import lanes
from pyeegent.kernels.cpu.codegen import LANES
from pyeegent.kernels.cpu.jit import inlined, kernel, lean_kernel
from pyeegent.kernels.cpu.rank_lanes import HIGH, LOW, RANK, WORDS
from pyeegent.kernels.cpu.ranks import Records
from pyeegent.kernels.cpu.sorting import Tags

Words = NDArray[np.int32]
Keys = NDArray[np.unsignedinteger]

_at = np.uint64
# The columns of a template's row: the ranks of its last two samples, the ranges of ranks that
# match them (without their upper end), and the first template whose first sample is too large.
INNER, INNER_LOW, INNER_HIGH, LAST, LAST_LOW, LAST_HIGH, REACH = range(7)


@lean_kernel
def describe_templates(records: Records, work: Tags, m: int, templates: Words) -> None:
    """Fill each template's row from what `rank_pool` has left. `work`'s second row is used up."""
    for i in range(len(templates)):
        first = work[0, _at(i)] * WORDS
        work[1, _at(i)], templates[_at(i), REACH] = (
            records[_at(first + RANK)],
            records[_at(first + HIGH)],
        )
        for column, place in ((INNER, first + (m - 1) * WORDS), (LAST, first + m * WORDS)):
            templates[_at(i), _at(column)] = records[_at(place + RANK)]
            templates[_at(i), _at(column + 1)] = records[_at(place + LOW)]
            templates[_at(i), _at(column + 2)] = records[_at(place + HIGH)]
    reach = 0
    for i in range(len(templates)):
        while reach < len(templates) and work[1, _at(reach)] < templates[_at(i), REACH]:
            reach += 1
        templates[_at(i), REACH] = reach


@kernel
def fill_strips(templates: Words, shift: int, strips: Keys) -> None:
    """Sort the templates into strips of 2^shift ranks, keeping their order within each.

    `strips` has a row of strips by the inner rank, and one by the last. Scanning them is bound by
    memory, so a template is one word: its other rank, above its place among the strip's ranks.
    """
    filled = np.zeros((2, strips.shape[1] >> shift), np.int64)
    for i in range(len(templates)):
        for side in range(2):
            rank, other = templates[i, LAST * side], np.int64(templates[i, LAST * (1 - side)])
            strip = rank >> shift
            place = _at((strip << shift) + filled[side, _at(strip)])
            filled[side, _at(strip)] += 1
            strips[side, place] = (other << shift) + rank - (strip << shift)


@inlined
def _change(tree: Words, row: int, column: int, amount: int) -> None:
    """Update the Fenwick tree. Column 0, which it does not use, holds that of the rows alone."""
    size = len(tree)
    row += 1
    while row < size:
        tree[_at(row), 0] += amount
        k = column + 1
        while k < size:
            tree[_at(row), _at(k)] += amount
            k += k & -k
        row += row & -row


@inlined
def _cells(tree: Words, top: int, bottom: int, left: int, right: int) -> tuple[int, int]:
    """The templates in the rows `top` up to `bottom`, and of those the ones in the columns."""
    in_rows = in_cells = 0
    # The two ends' paths through the tree cancel from where they meet.
    while top != bottom:
        row, sign = (bottom, 1) if bottom > top else (top, -1)
        top, bottom = (top, row & (row - 1)) if bottom > top else (row & (row - 1), bottom)
        in_rows += sign * tree[_at(row), 0]
        k = right
        while k > left:
            in_cells += sign * tree[_at(row), _at(k)]
            k &= k - 1
        j = left
        while j > k:
            in_cells -= sign * tree[_at(row), _at(j)]
            j &= j - 1
    return in_rows, in_cells


@inlined
def _scan(
    strips: Keys, shift: int, begin: int, end: int, low: int, high: int, first: int, stop: int
) -> tuple[int, int]:
    """Among the flat places `begin` up to `end` of one strip, count those whose place among its
    ranks is from `low` up to `high`; and of those, the ones whose other rank is in its range."""
    in_range = in_both = 0
    size = 1 << shift
    for place in range(begin, end, LANES):
        keys = lanes.load(strips, place)
        close = lanes.bits_within(keys, size - 1, max(low, 0), min(high, size))
        both = lanes.both(close, lanes.bits_within(keys, -1, first << shift, stop << shift))
        in_range += lanes.count_first(close, min(end - place, LANES))
        in_both += lanes.count_first(both, min(end - place, LANES))
    return in_range, in_both


@kernel
def count_ranges(
    templates: Words, strips: Keys, shift: int, begin: int, end: int
) -> tuple[int, int]:
    """The matches of the templates `begin` up to `end` with those that follow them."""
    count = strips.shape[1] >> shift
    tree = np.zeros((count + 1, count + 1), np.int32)
    # Templates enter and leave a strip in its order, so those in reach lie from head to tail.
    heads, tails = np.empty((2, count), np.int64), np.empty((2, count), np.int64)
    for side in range(2):
        for strip in range(count):
            heads[side, strip] = tails[side, strip] = side * strips.shape[1] + (strip << shift)
        for i in range(begin):
            heads[side, _at(templates[i, LAST * side] >> shift)] += 1
            tails[side, _at(templates[i, LAST * side] >> shift)] += 1
    matches_m = matches_m1 = 0
    reach = begin
    for i in range(begin, end):
        own = templates[_at(i)]
        while reach < own[REACH]:
            row, column = (
                templates[_at(reach), INNER] >> shift,
                templates[_at(reach), LAST] >> shift,
            )
            _change(tree, row, column, np.int64(1))
            tails[0, _at(row)] += 1
            tails[1, _at(column)] += 1
            reach += 1
        _change(tree, own[INNER] >> shift, own[LAST] >> shift, np.int64(-1))
        heads[0, _at(own[INNER] >> shift)] += 1
        heads[1, _at(own[LAST] >> shift)] += 1

        low, high = int(own[INNER_LOW]), int(own[INNER_HIGH])
        first, stop = int(own[LAST_LOW]), int(own[LAST_HIGH])
        top, bottom, left, right = (
            low >> shift,
            (high - 1) >> shift,
            first >> shift,
            (stop - 1) >> shift,
        )
        for row in range(top, bottom + 1, max(bottom - top, 1)):
            head, tail, base = heads[0, _at(row)], tails[0, _at(row)], row << shift
            short, long = _scan(strips, shift, head, tail, low - base, high - base, first, stop)
            matches_m, matches_m1 = matches_m + short, matches_m1 + long
        if bottom - top > 1:
            short, long = _cells(tree, top + 1, bottom, left + 1, max(right, left + 1))
            matches_m, matches_m1 = matches_m + short, matches_m1 + long
            low, high = (top + 1) << shift, bottom << shift
            for column in range(left, right + 1, max(right - left, 1)):
                head, tail, base = heads[1, _at(column)], tails[1, _at(column)], column << shift
                found = _scan(strips, shift, head, tail, first - base, stop - base, low, high)
                matches_m1 += found[1]
    return matches_m, matches_m1
