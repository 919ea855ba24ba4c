"""Sums of fuzzy memberships in N log N time, for powers 1 and 2 and templates of up to 3 samples.

In one row, a pair's membership splits into a factor from each value, so that a running sum of one
factor stands for all earlier columns. For a >= b, exp(-(a - b)) is exp(-a) exp(b). And
exp(-(a - b)^2) is in proportion to the integral of exp(-2 (x - a)^2) exp(-2 (x - b)^2) over x,
which a coarse grid gives with the same tiny relative error for any a and b. No term is negative.

Three samples about their mean add up to zero, and so do their differences between two templates.
The largest is then the one whose sign stands alone. So each row gives the distance of just those
pairs that the other two rows put in the same order. A sweep in the order of one finds them, with
running sums in a Fenwick tree over the ranks in the other.
"""

import math

import numpy as np

from pyeegent.kernels.cpu.codegen import LANES
from pyeegent.kernels.cpu.exponentials import BLANKS, add_at, decay, larger, plus, times
from pyeegent.kernels.cpu.jit import lean_kernel
from pyeegent.kernels.cpu.lanes import distance, load, total, zeros
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import checkpoint

# By power and rows. Fewer columns are summed sooner pair by pair.
_FEWEST_COLUMNS = {(1.0, 1): 160, (1.0, 3): 576, (2.0, 1): 256, (2.0, 3): 896}
_COLUMNS_PER_CALL = 2**18  # compiled code cannot be interrupted
_LARGEST_VALUE = 600  # whose exponential can still be summed
_LARGEST_IMBALANCE = 1e-12  # of rows that add up to zero but for rounding
_TREE_FLOATS, _TREE_FLOATS_PER_COLUMN = 2**22, 16

_LEAF_BITS = LANES.bit_length() - 1
_SPACING = 5 / 16  # the grid's relative error is 2 exp(-(pi / 2 spacing)^2), or 2e-11
_STEP = math.sqrt(2) * _SPACING
_GRID = _STEP * (np.arange(LANES) - (LANES // 2 - 1))
# Lowered by this exponent, the product of two bells sums to their membership.
_LOWERING = np.full(LANES, -math.log(2 * _SPACING / math.sqrt(math.pi)) / 2)
# Cutting the bells off at LANES points takes from a pair at most 1e-11 of this mean membership.
_LEAST_MEAN = 1e11 * math.exp(-2 * (_SPACING * LANES / 2) ** 2)


@lean_kernel
def _sweep_bells(values: Block, ranks: Indices, tree: Block, seen: Block) -> float:
    """Sum exp(-difference^2) between each value and the earlier ones of lower rank.

    Values are not negative. Each LANES ranks share a leaf of the tree, within which pairs are
    taken one by one from `seen`. If that is empty, all earlier values count, and lie in node 1.
    """
    nodes, cells = tree.shape
    sums = zeros(0.0)
    for i in range(values.size):
        value = values[np.uint64(i)]
        place = value * (1 / _SPACING)
        cell = np.int64(place)
        d = distance(load(_GRID, 0), (place - cell) * _STEP)
        bell = decay(plus(times(d, d), load(_LOWERING, 0)))
        lower = upper = 1
        if seen.size:
            rank = ranks[np.uint64(i)]
            lower, lane = rank >> _LEAF_BITS, rank & (LANES - 1)
            upper = lower + 1
            d = larger(load(BLANKS, LANES - lane), distance(load(seen, rank - lane), value))
            sums = plus(sums, decay(times(d, d)))
            seen[np.uint64(rank)] = value
        earlier = zeros(0.0)
        while lower:
            earlier = plus(earlier, load(tree, lower * cells + cell))
            lower &= lower - 1
        sums = plus(sums, times(earlier, bell))
        while upper < nodes:
            add_at(tree, upper * cells + cell, bell)
            upper += upper & -upper
    found: float = total(sums)
    return found


@lean_kernel
def _sweep_slopes(growths: Block, ranks: Indices, tree: Block) -> float:
    """Sum exp(value - earlier value) over those of lower rank. `growths` are exp(values)."""
    found = 0.0
    for i in range(len(growths)):
        lower, upper = ranks[i], ranks[i] + 1
        earlier, inverse = 0.0, 1 / growths[i]
        while lower:
            earlier += tree[lower]
            lower &= lower - 1
        found += earlier * growths[i]
        while upper < len(tree):
            tree[upper] += inverse
            upper += upper & -upper
    return found


def _sweep(values: Block, ranks: Indices, power: float) -> float:
    """Sum memberships with the earlier values of lower rank, which must be the larger ones.

    For power 2, no ranks stand for all earlier values. NaN if the tree would be too large.
    """
    if power == 1:
        sweep, values, state = _sweep_slopes, np.exp(values), [np.zeros(ranks.size)]
    else:
        sweep, values, leaves = _sweep_bells, values - values.min(), -(-ranks.size // LANES)
        nodes, cells = max(leaves, 2), int(values.max() * (1 / _SPACING)) + LANES
        if nodes * cells > max(_TREE_FLOATS, _TREE_FLOATS_PER_COLUMN * values.size):
            return math.nan
        state = [np.zeros((nodes, cells)), np.full(leaves * LANES, np.inf)]
    found = 0.0
    for first in range(0, values.size, _COLUMNS_PER_CALL):
        checkpoint()
        part = slice(first, first + _COLUMNS_PER_CALL)
        found += sweep(values[part], ranks[part], *state)
    return found


def _sum_one_row(row: Block, power: float) -> float:
    if power == 2:
        return _sweep(row, np.empty(0, np.int64), power)
    growths = np.exp(np.sort(row))
    return float((growths[:-1].cumsum() / growths[1:]).sum())


def _stable_order(values: Block) -> Indices:
    """The stable sort is several times slower, and only ties need it."""
    checkpoint()
    order = values.argsort()
    ascending = values.take(order)
    return values.argsort(kind="stable") if (ascending[1:] == ascending[:-1]).any() else order


def _sum_three_rows(table: Block, peak: float, power: float) -> float:
    # No pair may stand alike in all three orders, or it would count three times. So round two
    # rows until their sum is exact, and order the third by the reverse of that.
    rounder = math.ldexp(3, math.frexp(peak)[1])
    first, second = (table[:2] + rounder) - rounder
    orders = [_stable_order(first), _stable_order(second), _stable_order(first + second)[::-1]]
    found, ranks, ramp = 0.0, np.empty(first.size, np.int64), np.arange(first.size)
    for row in range(3):
        order, ranks[orders[row - 1]] = orders[row - 2], ramp
        found += _sweep(table[row].take(order), ranks.take(order), power)
    return found


def swept_sum(table: Block, power: float) -> float:
    """The sum of exp(-d^power) over the pairs of columns, or NaN where sweeps do not serve."""
    rows, size = table.shape
    if size < _FEWEST_COLUMNS.get((power, rows), math.inf):
        return math.nan
    if not (peak := np.abs(table).max()) <= _LARGEST_VALUE:
        return math.nan
    if rows == 1:
        found = _sum_one_row(table[0], power)
    elif np.abs(table.sum(axis=0)).max() <= _LARGEST_IMBALANCE:
        found = _sum_three_rows(table, peak, power)
    else:
        return math.nan
    return found if found >= _LEAST_MEAN * size**2 / 2 else math.nan
