"""Coarse-graining: what one channel's segments become at a time scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from pyeegent.kernels.butterworth import butterworth_sections
from pyeegent.kernels.filters import Filter
from pyeegent.kernels.layouts import Layout, Segments, kept_samples
from pyeegent.kernels.pools import batches

_LENGTHS_PER_BATCH = 2**16


@lru_cache(maxsize=1024)
def _design(filtmethod: str, scale: int) -> tuple[Filter, ...]:
    """The filters of a scale, in the order in which they run. Cut-offs are shares of Nyquist."""

    def butterworth(order: int, cutoff: float, side: str) -> Filter:
        return Filter.of(butterworth_sections(order, cutoff, side), order)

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

    @property
    def filters(self) -> tuple[Filter, ...]:
        """What runs over the whole trials first."""
        return _design(self.filtmethod, self.scale)

    def split(
        self, segments: Segments, shortest: int, minsamples: int
    ) -> Iterator[tuple[int, Layout]]:
        """Turn each bin into one pool for each starting point that counts.

        A starting point counts if one of its segments keeps `shortest` samples. If one that
        counts has fewer than `minsamples` in all, its bin gets no pools. Yields a bounded number
        of bins at a time, with the first one's number, unless they have no pool.
        """
        if self.step * (shortest - 1) >= segments.distinct.lengths.max():
            return
        span, points = (self.scale, 1) if self.method == "pointavg" else (1, self.step)
        for first, stop in batches(np.diff(segments.distinct.bounds) * points, _LENGTHS_PER_BATCH):
            part = segments.part(first, stop)
            lengths, counts, bounds = part.distinct
            kept = kept_samples(lengths[:, None], np.arange(points), self.step, span)
            counting = kept[bounds[1:] - 1] >= shortest
            scarce = np.add.reduceat(kept * counts[:, None], bounds[:-1]) < minsamples
            counting &= ~(counting & scarce).any(axis=1, keepdims=True)
            if counting.any():
                bins, offsets = np.divmod(np.flatnonzero(counting), points)
                yield first, Layout(part, self.step, span, bins, offsets)
