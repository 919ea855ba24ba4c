"""The tuned CPU back end.

Matches are counted in one of three ways, by the size of the pool: by comparing vectors of templates
(counting.py), with sets of bits (bitsets.py), or in a grid (ranges.py). The last two serve
m = 1 and 2.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu import counting, networks, ranges, ranks
from pyeegent.kernels.cpu.bitsets import count_bitsets
from pyeegent.kernels.cpu.filtering import sweep
from pyeegent.kernels.cpu.fuzzy import sum_memberships
from pyeegent.kernels.cpu.lanes import BITS, LANES
from pyeegent.kernels.filters import Filter, filter_mean_padded
from pyeegent.kernels.layouts import Layout
from pyeegent.kernels.pools import Indices, Pools, batches
from pyeegent.kernels.scales import Matches, Precision, RadiusRule, Scale, Signal, coarsen
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import checkpoint, run_tasks

# Compiled code cannot be interrupted, so one call compares at most this many samples.
_COMPARISONS_PER_CALL = 2e9
_QUERIES_PER_CALL = 2**18
_BITSETS_FROM, _THREADS_FROM, RANGES_FROM = 9000, 20_000, 80_000  # samples in a pool
_STRIP_BITS = 2
_SORT_COST = 200
_FEWEST_FILTER_ROWS, _FILTER_ROWS = 8, 64


class NumbaBackend:
    """Counts and filters with compiled kernels. Working memory is a few copies of one pool."""

    name = "numba"
    samples_per_task = 2**20

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads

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

    def standard_deviations(self, samples: NDArray[np.floating], layout: Layout) -> Block:
        found = np.empty(len(layout))
        for place, pools in layout.pools(samples):
            counting.standard_deviations(
                samples, pools.starts, pools.lengths, pools.bounds, pools.step, found[place]
            )
        return found

    def match_scales(
        self, signal: Signal, scales: Iterable[Scale], m: int, rule: RadiusRule, dtype: Precision
    ) -> Iterator[Matches]:
        for coarse in coarsen(signal, scales, dtype, self):
            radii = coarse.radii(rule, self).astype(dtype)
            pooled = coarse.layout.pools(coarse.samples)
            counts = [self.count_matches(pools, m, radii[place]) for place, pools in pooled]
            yield Matches(radii, np.concatenate(counts))

    def count_matches(self, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
        sizes = pools.sizes
        costs = sizes * (sizes * (m / 2) + _SORT_COST)
        if m <= 2:
            costs[sizes >= _BITSETS_FROM] = 2 * _COMPARISONS_PER_CALL
        counts = np.zeros((len(pools), 2), np.int64)
        for first, stop in batches(costs, _COMPARISONS_PER_CALL):
            checkpoint()
            if costs[first] > _COMPARISONS_PER_CALL:
                count = self._count_ranked if m <= 2 else self._count_pairs
                counts[first] = count(pools, first, m, radii[first])
                continue
            layout = pools.starts, pools.lengths, pools.bounds[first : stop + 1], pools.step
            counting.count_pools(pools.samples, *layout, m, radii[first:stop], counts[first:stop])
        return counts

    def _in_parts(self, work: Callable[[int, int], Any], size: int, stride: int) -> Any:
        """Sum work over ranges that are short enough for Ctrl-C, in the order of the ranges."""

        def part(begin: int) -> Any:
            checkpoint()
            return work(begin, min(begin + stride, size))

        begins = range(0, size, stride)
        found: dict[int, Any] = {}
        run_tasks(part, begins, min(self._threads, max(len(begins), 1)), found.__setitem__)
        return np.sum([found[begin] for begin in begins], axis=0)

    def _count_pairs(self, pools: Pools, pool: int, m: int, radius: np.floating) -> Any:
        table = np.pad(
            pools.sorted_templates(pool, m), ((0, 0), (0, LANES)), constant_values=np.nan
        )
        stride = LANES * max(int(_COMPARISONS_PER_CALL / table.size / LANES), 1)
        count = partial(counting.count_from, table, radius)
        return self._in_parts(count, table.shape[1] - LANES, stride)

    def _count_ranked(self, pools: Pools, pool: int, m: int, radius: np.floating) -> Any:
        segments = slice(*pools.bounds[pool : pool + 2])
        layout = pools.starts[segments], pools.lengths[segments], pools.step
        values, leads = ranks.gather(pools.samples, *layout, m)
        if values.size < RANGES_FROM:
            order = np.empty(values.size, np.int64)
            counting.sort_by_sample(values, np.arange(values.size), order)
        else:  # our own sort is quick only while it fits the cache
            order = np.argsort(values)
        templates = ranks.rank_templates(values, order, leads, m, radius)
        if not len(templates):
            return 0
        if values.size < RANGES_FROM:
            # Later blocks have more templates before them, so there are more parts than threads.
            parts = 1 if self._threads == 1 or values.size < _THREADS_FROM else 2 * self._threads
            stride = BITS * -(-len(templates) // (BITS * parts))
            return self._in_parts(
                partial(count_bitsets, templates, values.size), len(templates), stride
            )
        shift = int(np.log2(values.size) / 2 + _STRIP_BITS)
        width = (((values.size >> shift) + 1) << shift) + LANES
        strips = np.zeros((2, width), np.uint32 if width << shift < 2**32 else np.uint64)
        ranges.fill_strips(templates, shift, strips)
        parts = self._threads * -(-len(templates) // (self._threads * _QUERIES_PER_CALL))
        count = partial(ranges.count_ranges, templates, strips, shift)
        return self._in_parts(count, len(templates), max(-(-len(templates) // max(parts, 1)), 1))

    def membership_sums(self, tables: Sequence[Block], power: float) -> Block:
        return sum_memberships(tables, float(power), self._threads)

    def shorten_paths(self, lengths: Block) -> None:
        networks.shorten_paths(lengths)

    def symbol_entropies(
        self, symbols: Indices, kinds: int, starts: Indices, length: int, transitions: bool
    ) -> Block:
        found = np.empty(starts.size)
        networks.symbol_entropies(symbols, kinds, starts, length, transitions, found)
        return found
