"""The tuned CPU back end."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pyeegent.kernels import numba_counting, numba_networks
from pyeegent.kernels.filters import Filter, filter_mean_padded
from pyeegent.kernels.lanes import LANES
from pyeegent.kernels.numba_filtering import sweep
from pyeegent.kernels.numba_fuzzy import membership_sum
from pyeegent.kernels.pools import Indices, Pools, batches
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import checkpoint

# Compiled code cannot be interrupted, so one call compares at most this many samples.
_COMPARISONS_PER_CALL = 2e9
_MEMBERSHIPS_PER_CALL = 3e7
_SORT_COST = 200
_FEWEST_FILTER_ROWS, _FILTER_ROWS = 8, 64


class NumbaBackend:
    """Counts and filters with compiled kernels. Working memory is a few copies of one pool."""

    name = "numba"

    def prepare(self, job: str, dtype: DTypeLike = np.float64) -> None:
        pools, zeros = Pools.from_rows(np.zeros((1, 4), dtype)), np.zeros(4, np.int64)
        rehearsals: dict[str, Callable[[], object]] = {
            "filters": lambda: sweep(np.zeros((2, 2)), np.zeros((1, 6)), np.zeros((1, 2)), False),
            "spreads": lambda: self.standard_deviations(pools),
            "matches": lambda: self.count_matches(pools, 2, np.ones(1, dtype)),
            "fuzzy": lambda: self.membership_sum(np.zeros((2, 2)), 2),
            "paths": lambda: self.shorten_paths(np.zeros((2, 2, 2))),
            "symbols": lambda: self.symbol_entropies(zeros, 2, zeros[:1], 2, True),
        }
        rehearsals[job]()

    def filter(self, block: Block, filters: Sequence[Filter], padding: int) -> Block:
        count, length = block.shape
        margin = max(each.extension for each in filters)
        if count < _FEWEST_FILTER_ROWS or length + 2 * padding <= margin:
            return filter_mean_padded(block, filters, padding)
        out = np.empty_like(block)
        first, stop = margin, margin + length + 2 * padding
        inner = slice(first + padding, stop - padding)
        for top in range(0, count, _FILTER_ROWS):
            rows = block[top : top + _FILTER_ROWS]
            lines = np.empty((stop + margin, len(rows)))
            lines[first : inner.start] = lines[inner.stop : stop] = rows.mean(axis=1)
            lines[inner] = rows.T
            for sections, steady, reach, _ in filters:
                lines[first - reach : first] = 2 * lines[first] - lines[first + reach : first : -1]
                mirrored = lines[stop - reach - 1 : stop - 1][::-1]
                lines[stop : stop + reach] = 2 * lines[stop - 1] - mirrored
                sweep(lines[first - reach : stop + reach], sections, steady, False)
                sweep(lines[first - reach : stop + reach], sections, steady, True)
            out[top : top + _FILTER_ROWS] = lines[inner].T
        return out

    def standard_deviations(self, pools: Pools) -> NDArray[np.float64]:
        found = np.empty(len(pools))
        numba_counting.standard_deviations(
            pools.samples, pools.starts, pools.lengths, pools.bounds, pools.step, found
        )
        return found

    def count_matches(self, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
        sizes = pools.sizes
        costs = sizes * (sizes * (m / 2) + _SORT_COST)
        counts = np.zeros((len(pools), 2), np.int64)
        for first, stop in batches(costs, _COMPARISONS_PER_CALL):
            checkpoint()
            if costs[first] > _COMPARISONS_PER_CALL:
                counts[first] = _count_in_parts(pools.sorted_templates(first, m), radii[first])
                continue
            layout = pools.starts, pools.lengths, pools.bounds[first : stop + 1], pools.step
            numba_counting.count_pools(
                pools.samples, *layout, m, radii[first:stop], counts[first:stop]
            )
        return counts

    def membership_sum(self, table: Block, power: float) -> float:
        table, total = np.ascontiguousarray(table), 0.0
        stride = max(int(_MEMBERSHIPS_PER_CALL / table.size), 1)
        for begin in range(0, table.shape[1], stride):
            checkpoint()
            total += membership_sum(table, float(power), begin, min(begin + stride, table.shape[1]))
        return total

    def shorten_paths(self, lengths: Block) -> None:
        numba_networks.shorten_paths(lengths)

    def symbol_entropies(
        self, symbols: Indices, kinds: int, starts: Indices, length: int, transitions: bool
    ) -> Block:
        found = np.empty(starts.size)
        numba_networks.symbol_entropies(symbols, kinds, starts, length, transitions, found)
        return found


def _count_in_parts(templates: NDArray[np.floating], radius: np.floating) -> Indices:
    """Count one large pool in calls short enough for Ctrl-C."""
    table = np.pad(templates, ((0, 0), (0, LANES)), constant_values=np.nan)
    size = templates.shape[1]
    stride = max(int(_COMPARISONS_PER_CALL / table.size), 1)
    counts = np.zeros(2, np.int64)
    for begin in range(0, size, stride):
        checkpoint()
        counts += numba_counting.count_from(table, radius, begin, min(begin + stride, size))
    return counts
