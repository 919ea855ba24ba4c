"""Modified multiscale entropy of one channel, over discontinuous segments."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.backends import Backend
from pyeegent.kernels.filters import remove_polynomial
from pyeegent.kernels.pools import Indices, Pools, batches
from pyeegent.kernels.stretches import Block, map_stretches
from pyeegent.measures.inputs import unit_gain
from pyeegent.measures.multiscale.coarsening import Coarsening, Segments

Values = dict[str, NDArray[np.number]]

_SEGMENTS_PER_BATCH = 2**17
_ROUNDING = 64 * np.finfo(np.float64).eps


def group_means(trials: Block, groups: Indices) -> Block:
    """For each trial, the mean of all samples in its group, as a column."""
    counts = np.bincount(groups, np.isfinite(trials).sum(axis=1))
    return (np.bincount(groups, np.nansum(trials, axis=1)) / counts.clip(min=1))[groups, None]


@dataclass(frozen=True)
class Channel:
    """One channel's detrended trials (trial x time), multiplied by `gain` to lie near 1.

    `groups` numbers each trial's group. A bin pools trials of one group only.
    """

    trials: Block
    groups: Indices
    gain: float
    peak: float
    padding: int

    @classmethod
    def prepare(cls, raw: Block, groups: Indices, polyremoval: int, padding: int) -> "Channel":
        """Detrend and scale trials whose gaps are NaN, and which hold at least one sample."""
        peak = float(np.nanmax(np.abs(raw)))
        gain = float(unit_gain(peak))
        scaled = raw * gain
        if polyremoval >= 0:
            trials = map_stretches(lambda block: remove_polynomial(block, polyremoval), scaled)
        else:  # a common offset changes no difference, but would use up float32's digits
            trials = scaled - group_means(scaled, groups)
        return cls(trials, groups, gain, peak, padding)

    def flat_bins(self, raw: Block, segments: Segments) -> NDArray[np.bool_]:
        """The bins whose segments are all constant, before or after detrending.

        Filters turn those into rounding noise or ringing, whose entropy would look plausible.
        """
        samples = raw.ravel()
        flat = np.zeros(segments.bounds.size - 1, bool)
        rounding = _ROUNDING * self.gain * np.fmax.reduce(np.abs(raw), axis=1, keepdims=True)
        detrended_steps = np.abs(np.diff(self.trials, axis=1, append=np.nan)) > rounding
        for steps in samples[1:] != samples[:-1], detrended_steps.ravel():
            before = np.concatenate([[0], np.cumsum(steps)])
            inside = before[segments.starts + segments.lengths - 1] - before[segments.starts]
            flat |= np.add.reduceat(inside, segments.bounds[:-1]) == 0
        return flat & (np.maximum.reduceat(segments.lengths, segments.bounds[:-1]) > 1)


@dataclass(frozen=True)
class Batch:
    """Some bins of one channel at one scale: their segments, and the pools made from them."""

    channel: Channel
    filtered: Block
    segments: Segments
    pools: Pools
    bins: Indices

    def total(self, values: NDArray[np.number]) -> NDArray[np.number]:
        """Sum over each bin's starting points."""
        totals = np.zeros(self.segments.bounds.size - 1, values.dtype)
        np.add.at(totals, self.bins, values)
        return totals

    def mean(self, values: NDArray[np.floating]) -> NDArray[np.floating]:
        """Average over each bin's starting points; NaN where it has none."""
        starting_points = self.total(np.ones(self.bins.size))
        return self.total(values) / np.where(starting_points > 0, starting_points, np.nan)


class Estimator(Protocol):
    """An entropy of pooled segments."""

    @property
    def backend(self) -> Backend:
        """What filters and counts."""

    @property
    def blanks(self) -> dict[str, float]:
        """Each variable's value in a bin that cannot be computed."""

    @property
    def shortest(self) -> int:
        """The samples that a segment must keep."""

    @property
    def dtype(self) -> type[np.floating]:
        """The precision in which samples are compared."""

    def estimate(self, batch: Batch) -> Values:
        """Each variable's value in each bin of the batch."""


def split_in_batches(
    segments: Segments, coarsening: Coarsening, shortest: int, minsamples: int
) -> Iterator[tuple[slice, Segments, Segments, Indices]]:
    """`Coarsening.split` for a few bins at a time, which bounds the size of its tables.

    Yields the bins' place, their segments, the pools' segments and each pool's bin.
    """
    if coarsening.step * (shortest - 1) >= segments.lengths.max():
        return
    for first, stop in batches(np.diff(segments.bounds) * coarsening.step, _SEGMENTS_PER_BATCH):
        part = segments.part(first, stop)
        pooled, bins = coarsening.split(part, shortest, minsamples)
        if bins.size:
            yield slice(first, stop), part, pooled, bins


def entropy_at_scale(
    channel: Channel,
    segments: Segments,
    coarsening: Coarsening,
    estimator: Estimator,
    minsamples: int,
) -> tuple[Values, NDArray[np.bool_]]:
    """Each variable in each bin, and which bins had enough samples."""
    size = segments.bounds.size - 1
    found = {name: np.full(size, blank) for name, blank in estimator.blanks.items()}
    enough = np.zeros(size, bool)
    filtered = None
    for place, part, pooled, bins in split_in_batches(
        segments, coarsening, estimator.shortest, minsamples
    ):
        if filtered is None:
            filtered = coarsening.filter(channel.trials, channel.padding, estimator.backend)
            samples = coarsening.source(filtered).astype(estimator.dtype)
        batch = Batch(channel, filtered, part, Pools(samples, *pooled, coarsening.step), bins)
        for name, values in estimator.estimate(batch).items():
            found[name][place] = values
        enough[place][bins] = True
    return found, enough
