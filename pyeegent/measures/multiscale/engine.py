"""Modified multiscale entropy of one channel, over discontinuous segments."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.backends import Backend
from pyeegent.kernels.filters import remove_polynomial
from pyeegent.kernels.layouts import Segments
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.scales import Scale, Signal, group_means
from pyeegent.kernels.stretches import Block, map_stretches
from pyeegent.measures.inputs import unit_gain
from pyeegent.measures.multiscale.coarsening import Coarsening

Values = dict[str, NDArray[np.number]]

_ROUNDING = 64 * np.finfo(np.float64).eps
_POOLS_PER_BATCH, _MOST_POOLS_KEPT = 2**15, 2**17


@dataclass(frozen=True, eq=False)
class Channel(Signal):
    """One channel's detrended trials, multiplied by `gain` to lie near 1.

    A bin pools trials of one group only.
    """

    gain: float
    peak: float

    @classmethod
    def prepare(cls, raw: Block, groups: Indices, polyremoval: int, padding: int) -> "Channel":
        """Detrend and scale trials whose gaps are NaN, and which hold at least one sample."""
        peak = float(np.nanmax(np.abs(raw)))
        gain = float(unit_gain(peak))
        scaled = raw * gain
        if polyremoval >= 0:
            trials = map_stretches(lambda block: remove_polynomial(block, polyremoval), scaled)
        else:  # a common offset changes no difference, but would use up float32's digits
            trials = scaled - group_means(scaled, groups)[groups, None]
        return cls(trials, groups, padding, gain, peak)

    def flat_bins(self, raw: Block, segments: Segments) -> NDArray[np.bool_]:
        """The bins whose segments are all constant, before or after detrending.

        Filters turn those into rounding noise or ringing, whose entropy would look plausible.
        """
        samples = raw.ravel()
        flat = np.zeros(len(segments), bool)
        rounding = _ROUNDING * self.gain * np.fmax.reduce(np.abs(raw), axis=1, keepdims=True)
        detrended_steps = np.abs(np.diff(self.trials, axis=1, append=np.nan)) > rounding
        for steps in samples[1:] != samples[:-1], detrended_steps.ravel():
            before = np.concatenate([[0], np.cumsum(steps)])
            inside = before[segments.starts + segments.lengths - 1] - before[segments.starts]
            flat |= np.add.reduceat(inside, segments.bounds[:-1]) == 0
        return flat & (np.maximum.reduceat(segments.lengths, segments.bounds[:-1]) > 1)


@dataclass(frozen=True)
class Batch:
    """Some scales with all their pools in a row, and the bins that those fill.

    `owners` gives each pool's bin, and `places` each bin's flat place in scale x bin.
    """

    scales: Sequence[Scale]
    owners: Indices
    places: Indices

    @classmethod
    def of(cls, scales: Sequence[Scale], firsts: Sequence[int]) -> "Batch":
        """`firsts` gives the place of each scale's first bin."""
        bins = [first + scale.layout.bins for scale, first in zip(scales, firsts, strict=True)]
        places, owners = np.unique(np.concatenate(bins), return_inverse=True)
        return cls(scales, owners, places)

    def total(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sum over each bin's starting points."""
        totals = np.zeros(self.places.size, values.dtype)
        np.add.at(totals, self.owners, values)
        return totals

    def mean(self, values: Block) -> Block:
        """Average over each bin's starting points."""
        return self.total(values) / np.bincount(self.owners)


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

    def estimate(self, channel: Channel, batch: Batch) -> Values:
        """Each variable's value in each bin of the batch."""


@dataclass(eq=False)
class Pooling:
    """The pools that some segments give. Channels with the same gaps share one, and its tables."""

    segments: Segments
    shortest: int
    minsamples: int
    _kept: dict[tuple[Coarsening, ...], list[Batch]] = field(default_factory=dict)
    _pools_kept: int = 0

    def works_at(self, coarsening: Coarsening) -> bool:
        """Whether any bin has enough samples."""
        return any(coarsening.split(self.segments, self.shortest, self.minsamples))

    def batches(self, coarsenings: tuple[Coarsening, ...]) -> Iterable[Batch]:
        """The pools of some scales, a bounded number at a time."""
        if coarsenings not in self._kept:
            most = len(self.segments) * sum(coarsening.step for coarsening in coarsenings)
            if self._pools_kept + most > _MOST_POOLS_KEPT:
                return self._make_batches(coarsenings)
            self._pools_kept += most
            self._kept[coarsenings] = list(self._make_batches(coarsenings))
        return self._kept[coarsenings]

    def _make_batches(self, coarsenings: Sequence[Coarsening]) -> Iterator[Batch]:
        scales, firsts, pools = [], [], 0
        for index, coarsening in enumerate(coarsenings):
            for first, layout in coarsening.split(self.segments, self.shortest, self.minsamples):
                scales.append(Scale(coarsening.filters, layout))
                firsts.append(index * len(self.segments) + first)
                if (pools := pools + len(layout)) >= _POOLS_PER_BATCH:
                    yield Batch.of(scales, firsts)
                    scales, firsts, pools = [], [], 0
        if scales:
            yield Batch.of(scales, firsts)


def entropy_at_scales(
    channel: Channel, pooling: Pooling, coarsenings: tuple[Coarsening, ...], estimator: Estimator
) -> tuple[Values, NDArray[np.bool_]]:
    """Each variable as scale x bin, and which of those had enough samples."""
    shape = len(coarsenings), len(pooling.segments)
    found = {name: np.full(shape, blank) for name, blank in estimator.blanks.items()}
    enough = np.zeros(shape, bool)
    for batch in pooling.batches(coarsenings):
        for name, values in estimator.estimate(channel, batch).items():
            found[name].ravel()[batch.places] = values
        enough.ravel()[batch.places] = True
    return found, enough
