"""Coarse-graining: what one channel's segments become at a time scale."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from pyeegent.kernels.backends import Backend
from pyeegent.kernels.filters import Filter
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, map_stretches


class Segments(NamedTuple):
    """Runs of samples in a flat signal. Bin ``k`` pools those from ``bounds[k]`` to the next."""

    starts: Indices
    lengths: Indices
    bounds: Indices

    def part(self, first: int, stop: int) -> "Segments":
        """The bins `first` up to `stop`."""
        inside = slice(self.bounds[first], self.bounds[stop])
        bounds = self.bounds[first : stop + 1] - self.bounds[first]
        return Segments(self.starts[inside], self.lengths[inside], bounds)


@lru_cache(maxsize=1024)
def _design(filtmethod: str, scale: int) -> tuple[Filter, ...]:
    """The filters of a scale, in the order in which they run. Cut-offs are shares of Nyquist."""

    def butterworth(order: int, cutoff: float, side: str) -> Filter:
        return Filter.of(scipy.signal.butter(order, cutoff, side, output="sos"), order)

    def chebyshev(cutoff: float, side: str) -> Filter:
        return Filter.of(scipy.signal.cheby1(4, 1, cutoff, side, output="sos"), 4)

    if filtmethod == "lp" and scale > 1:
        return (butterworth(6, 1 / scale, "lowpass"),)
    if filtmethod == "hp":
        return (butterworth(6, 1 / (scale + 1), "highpass"),)
    if filtmethod != "bp":
        return ()
    upper, lower = 1.05 / scale, 0.95 / (scale + 1)
    if scale == 1:
        return (butterworth(10, lower, "highpass"),)
    if upper - lower > 0.05:
        return butterworth(10, upper, "lowpass"), butterworth(10, lower, "highpass")
    return chebyshev(upper, "lowpass"), chebyshev(lower, "highpass")


@dataclass(frozen=True)
class Coarsening:
    """One way of coarse-graining, at one scale."""

    method: str
    filtmethod: str
    scale: int

    @property
    def step(self) -> int:
        """The distance between the samples that are kept."""
        return 1 if self.filtmethod == "hp" else self.scale

    def filter(self, trials: Block, padding: int, backend: Backend) -> Block:
        """Filter each gap-free stretch, padded at both ends with its mean."""
        filters = _design(self.filtmethod, self.scale)
        if not filters:
            return trials
        # Padding beyond the filters' memory changes nothing, and long recordings would pay for it.
        padding = min(padding, sum(each.settling for each in filters))
        return map_stretches(lambda block: backend.filter(block, filters, padding), trials)

    def source(self, filtered: Block) -> Block:
        """The flat signal from which every `step`-th sample is taken."""
        if self.method == "pointavg" and self.scale > 1:
            return np.convolve(filtered.ravel(), np.ones(self.scale), "valid") / self.scale
        return filtered.ravel()

    def split(self, segments: Segments, shortest: int, minsamples: int) -> tuple[Segments, Indices]:
        """Turn each bin into one pool for each starting point that counts.

        A starting point counts if one of its segments keeps `shortest` samples. If one that
        counts has fewer than `minsamples` in all, its bin gets no pools. Returns the pools'
        segments, and the bin of each pool.
        """
        offsets = np.arange(1 if self.method == "pointavg" else self.step)[:, None]
        spare = self.step - 1 if self.method == "filtskip" else 0
        lengths = (segments.lengths + (spare - offsets)) // self.step
        heads, per_bin = segments.bounds[:-1], np.diff(segments.bounds)
        counting = np.maximum.reduceat(lengths, heads, axis=1) >= shortest
        scarce = np.add.reduceat(lengths, heads, axis=1) < minsamples
        counting &= ~(counting & scarce).any(axis=0)
        kept = slice(None) if counting.all() else np.repeat(counting, per_bin, axis=1).ravel()
        bins = np.nonzero(counting)[1]
        bounds = np.concatenate([[0], np.cumsum(per_bin[bins])])
        starts = (segments.starts + offsets).ravel()
        return Segments(starts[kept], lengths.ravel()[kept], bounds), bins
