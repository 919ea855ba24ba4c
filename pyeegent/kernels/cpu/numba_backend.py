"""The tuned CPU back end."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu import networks
from pyeegent.kernels.cpu.bundles import Bundle, in_bundles
from pyeegent.kernels.cpu.families import Sheets
from pyeegent.kernels.cpu.filtering import filter_in_lanes
from pyeegent.kernels.cpu.fuzzy import sum_memberships
from pyeegent.kernels.cpu.matching import count_apart
from pyeegent.kernels.cpu.scratch import Scratch
from pyeegent.kernels.cpu.spreads import Spreads
from pyeegent.kernels.filters import Filter, filter_mean_padded
from pyeegent.kernels.layouts import Layout, Segments
from pyeegent.kernels.pools import Indices, Pools
from pyeegent.kernels.scales import Matches, Precision, RadiusRule, Scale, Signal, coarsen
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import checkpoint

_FEWEST_LONG_ROWS, _LONG_ROW = 8, 2**14  # fewer leave most lanes, and their memory, idle


class NumbaBackend:
    """Counts and filters with compiled kernels. Working memory is a few copies of one pool."""

    name = "numba"
    samples_per_task = 2**20

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._sheets: WeakKeyDictionary[Segments, Sheets] = WeakKeyDictionary()
        self._bundles: WeakKeyDictionary[Layout, Bundle] = WeakKeyDictionary()

    def filter(self, block: Block, filters: Sequence[Filter], padding: int) -> Block:
        if len(block) < _FEWEST_LONG_ROWS and block.shape[1] > _LONG_ROW:
            return filter_mean_padded(block, filters, padding)
        return filter_in_lanes(block, filters, padding)

    def standard_deviations(self, samples: NDArray[np.floating], layout: Layout) -> Block:
        return Spreads.of([(layout, 0)]).take(samples)

    def count_matches(self, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
        return count_apart(pools, m, radii, self._threads)

    def match_scales(
        self, signal: Signal, scales: Sequence[Scale], m: int, rule: RadiusRule, dtype: Precision
    ) -> list[Matches]:
        found, scratch = [], Scratch()
        usual = rule.basis == "perscale_toi_sp" and all(x.layout.span == 1 for x in scales)
        if usual and signal.trials.shape[1] <= _LONG_ROW:
            for some in in_bundles(signal, scales):
                checkpoint()
                bundle = self._bundle(signal, some, m)
                planes = bundle.planes(signal, dtype, scratch)
                radii = (rule.size * bundle.spreads.take(planes)).astype(dtype)
                found += bundle.match(planes, radii, self._threads, scratch)
        else:
            for coarse in coarsen(signal, scales, dtype, self):
                bundle = self._bundle(signal, [Scale((), coarse.layout)], m)
                radii = coarse.radii(rule, self).astype(dtype)
                found += bundle.match(coarse.samples, radii, self._threads, scratch)
        return found

    def _bundle(self, signal: Signal, scales: Sequence[Scale], m: int) -> Bundle:
        """Kept for the next channel, for as long as its first layout is."""
        layout = scales[0].layout
        bundle = self._bundles.get(layout)
        if bundle is None or not bundle.serves(signal, scales, m):
            if (sheets := self._sheets.get(layout.segments)) is None:
                sheets = self._sheets[layout.segments] = Sheets.of(layout.segments)
            bundle = self._bundles[layout] = Bundle(signal, scales, m, sheets)
        return bundle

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
