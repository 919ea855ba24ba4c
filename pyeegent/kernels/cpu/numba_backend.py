"""The tuned CPU back end."""

from collections.abc import Iterable, Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu import networks
from pyeegent.kernels.cpu.families import Families, Sheets
from pyeegent.kernels.cpu.filtering import filter_in_lanes
from pyeegent.kernels.cpu.fuzzy import sum_memberships
from pyeegent.kernels.cpu.matching import Plan, count_apart, count_planned
from pyeegent.kernels.cpu.scratch import Scratch
from pyeegent.kernels.cpu.spreads import pool_spreads
from pyeegent.kernels.filters import Filter, filter_mean_padded
from pyeegent.kernels.layouts import Layout, Segments
from pyeegent.kernels.pools import Indices, Pools
from pyeegent.kernels.scales import Matches, Precision, RadiusRule, Scale, Signal, coarsen
from pyeegent.kernels.stretches import Block

_FEWEST_LONG_ROWS, _LONG_ROW = 8, 2**14  # fewer leave most lanes, and their memory, idle
_SUMMED_AT_ONCE = 256


class NumbaBackend:
    """Counts and filters with compiled kernels. Working memory is a few copies of one pool."""

    name = "numba"
    samples_per_task = 2**20

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._sheets: WeakKeyDictionary[Segments, Sheets] = WeakKeyDictionary()
        self._plans: WeakKeyDictionary[Layout, Plan] = WeakKeyDictionary()

    def filter(self, block: Block, filters: Sequence[Filter], padding: int) -> Block:
        if len(block) < _FEWEST_LONG_ROWS and block.shape[1] > _LONG_ROW:
            return filter_mean_padded(block, filters, padding)
        return filter_in_lanes(block, filters, padding)

    def standard_deviations(self, samples: NDArray[np.floating], layout: Layout) -> Block:
        segments, step, found = layout.segments, layout.step, np.empty(len(layout))
        tables = segments.starts, segments.lengths, segments.bounds, step, layout.span
        work = np.empty((3, step * -(-_SUMMED_AT_ONCE // step)))
        pool_spreads(samples, *tables, layout.bins, layout.offsets, layout.sizes, work, found)
        return found

    def count_matches(self, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
        return count_apart(pools, m, radii, self._threads)

    def match_scales(
        self, signal: Signal, scales: Iterable[Scale], m: int, rule: RadiusRule, dtype: Precision
    ) -> Iterator[Matches]:
        scratch = Scratch()
        for coarse in coarsen(signal, scales, dtype, self):
            radii, plan = coarse.radii(rule, self).astype(dtype), self._plan(coarse.layout, m)
            yield Matches(radii, count_planned(coarse.samples, plan, radii, self._threads, scratch))

    def _plan(self, layout: Layout, m: int) -> Plan:
        """Kept for the next channel, for as long as its layout is."""
        plan = self._plans.get(layout)
        if plan is None or plan.m != m:
            if (sheets := self._sheets.get(layout.segments)) is None:
                sheets = self._sheets[layout.segments] = Sheets.of(layout.segments)
            plan = self._plans[layout] = Plan.of(Families.sharing(layout, sheets), m)
        return plan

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
