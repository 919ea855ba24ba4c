"""The portable back end: NumPy with numexpr, in tiles of bounded size."""

from collections.abc import Sequence

import numexpr
import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent.kernels.filters import filter_mean_padded
from pyeegent.kernels.layouts import Layout
from pyeegent.kernels.pools import Indices, Pools
from pyeegent.kernels.scales import Matches, Precision, RadiusRule, Scale, Signal, coarsen
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import checkpoint

_TILE_ROWS = 256
_LARGEST_TILE = 2**21  # bytes; larger tiles leave the cache and gain nothing
_FIRST = "abs(a - b) <= radius"
_FURTHER = "close & (abs(a - b) <= radius)"


class NumpyBackend:
    """Compares tiles of templates at once. Needs no compilation."""

    name = "numpy"
    samples_per_task = 2**16
    filter = staticmethod(filter_mean_padded)

    def __init__(self, memory: float) -> None:
        # A tile is one byte a pair. Half of the allowance is left for the templates.
        self._tile = int(min(max(memory / 2, _TILE_ROWS), _LARGEST_TILE))

    def standard_deviations(self, samples: NDArray[np.floating], layout: Layout) -> Block:
        return np.array(
            [
                samples[pools.template_starts(1, p, p + 1)].astype(np.float64).std()
                for _, pools in layout.pools(samples)
                for p in range(len(pools))
            ]
        )

    def match_scales(
        self, signal: Signal, scales: Sequence[Scale], m: int, rule: RadiusRule, dtype: Precision
    ) -> list[Matches]:
        found = []
        for coarse in coarsen(signal, scales, dtype, self):
            radii = coarse.radii(rule, self).astype(dtype)
            pooled = coarse.layout.pools(coarse.samples)
            counts = [self.count_matches(pools, m, radii[place]) for place, pools in pooled]
            found.append(Matches(radii, np.concatenate(counts)))
        return found

    def count_matches(self, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
        counts = np.zeros((len(pools), 2), np.int64)
        for pool, radius in enumerate(radii):
            counts[pool] = self._count_sorted(pools.sorted_templates(pool, m), radius)
        return counts

    def membership_sums(self, tables: Sequence[Block], power: float) -> Block:
        return np.array([self._membership_sum(table, power) for table in tables])

    def _membership_sum(self, table: Block, power: float) -> float:
        size, total = table.shape[1], 0.0
        stride = max(self._tile // (16 * size), 1)
        for top in range(0, size, stride):
            checkpoint()
            d = np.zeros((min(stride, size - top), size - top))
            for row in table:
                np.maximum(d, np.abs(row[top : top + stride, None] - row[top:]), out=d)
            d[np.tril_indices(len(d))] = np.inf
            total += numexpr.evaluate("exp(-(d**power))", {"d": d, "power": float(power)}, {}).sum()
        return total

    def shorten_paths(self, lengths: Block) -> None:
        for k in range(len(lengths)):
            np.minimum(lengths, lengths[:, k, None] + lengths[k], out=lengths)

    def symbol_entropies(
        self, symbols: Indices, kinds: int, starts: Indices, length: int, transitions: bool
    ) -> Block:
        found = np.empty(starts.size)
        for index, start in enumerate(starts):
            window = symbols[start : start + length]
            shares = np.bincount(window, minlength=kinds) / length
            if transitions:
                pairs, counts = np.unique(window[:-1] * kinds + window[1:], return_counts=True)
                rows = pairs // kinds
                found[index] = shares[rows] @ scipy.special.entr(
                    counts / np.bincount(rows, counts)[rows]
                )
            else:
                found[index] = scipy.special.entr(shares).sum()
        return found / np.log(2)

    def _count_sorted(self, table: NDArray[np.floating], radius: np.floating) -> Indices:
        """Count in an (m + 1) x n table of templates that ascend by their first sample."""
        lead = table[0]
        counts = np.zeros(2, np.int64)
        width = self._tile // _TILE_ROWS
        for top in range(0, lead.size, _TILE_ROWS):
            rows = table[:, top : top + _TILE_ROWS]
            after = top + rows.shape[1]
            # Within the rows, each pair comes twice and each template meets itself.
            counts += (self._count_tile(rows, rows, radius) - rows.shape[1]) // 2
            reach = after + int(np.count_nonzero(lead[after:] - lead[after - 1] <= radius))
            for left in range(after, reach, width):
                counts += self._count_tile(rows, table[:, left : min(left + width, reach)], radius)
        return counts

    @staticmethod
    def _count_tile(
        rows: NDArray[np.floating], columns: NDArray[np.floating], radius: np.floating
    ) -> Indices:
        checkpoint()
        close = np.empty((rows.shape[1], columns.shape[1]), bool)
        matching = []
        for k, (a, b) in enumerate(zip(rows, columns, strict=True)):
            operands = {"a": a[:, None], "b": b[None, :], "radius": radius, "close": close}
            numexpr.evaluate(_FURTHER if k else _FIRST, operands, {}, out=close)
            matching.append(np.count_nonzero(close))
        return np.array(matching[-2:], np.int64)
