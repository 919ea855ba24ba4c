"""Modified multiscale entropy of one channel, over discontinuous segments."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import tee
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.backends import Backend
from pyeegent.kernels.filters import remove_polynomial
from pyeegent.kernels.layouts import Layout, Segments
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.scales import Scale, Signal, group_means
from pyeegent.kernels.stretches import Block, map_stretches
from pyeegent.measures.inputs import unit_gain
from pyeegent.measures.multiscale.coarsening import Coarsening

Values = dict[str, NDArray[np.number]]

_ROUNDING = 64 * np.finfo(np.float64).eps
_MOST_POOLS_KEPT = 2**17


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


def bin_totals(layout: Layout, values: NDArray[Any]) -> NDArray[Any]:
    """Sum the pools' values over each bin's starting points."""
    totals = np.zeros(len(layout.segments), values.dtype)
    np.add.at(totals, layout.bins, values)
    return totals


def bin_means(layout: Layout, values: Block) -> Block:
    """Average the pools' values over each bin's starting points; NaN where it has none."""
    starting_points = np.bincount(layout.bins, minlength=len(layout.segments))
    return bin_totals(layout, values) / np.where(starting_points > 0, starting_points, np.nan)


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

    def estimate(self, channel: Channel, scales: Iterable[Scale]) -> Iterator[Values]:
        """For each scale in turn, each variable's value in each of its bins."""


@dataclass(eq=False)
class Pooling:
    """The pools that some segments give. Channels with the same gaps share one, and its tables."""

    segments: Segments
    shortest: int
    minsamples: int
    _kept: dict[Coarsening, list[tuple[slice, Layout]]] = field(default_factory=dict)
    _pools_kept: int = 0

    def layouts(self, coarsening: Coarsening) -> Iterable[tuple[slice, Layout]]:
        """As `Coarsening.split`."""
        if coarsening not in self._kept:
            found = coarsening.split(self.segments, self.shortest, self.minsamples)
            most = len(self.segments) * coarsening.step
            if self._pools_kept + most > _MOST_POOLS_KEPT:
                return found
            self._pools_kept += most
            self._kept[coarsening] = list(found)
        return self._kept[coarsening]


def entropy_at_scales(
    channel: Channel, pooling: Pooling, coarsenings: Sequence[Coarsening], estimator: Estimator
) -> tuple[Values, NDArray[np.bool_]]:
    """Each variable as scale x bin, and which of those had enough samples."""
    shape = len(coarsenings), len(pooling.segments)
    found = {name: np.full(shape, blank) for name, blank in estimator.blanks.items()}
    enough = np.zeros(shape, bool)
    asked, answered = tee(
        ((index, place), Scale(coarsening.filters, layout))
        for index, coarsening in enumerate(coarsenings)
        for place, layout in pooling.layouts(coarsening)
    )
    estimates = estimator.estimate(channel, (scale for _, scale in asked))
    for variables, (place, scale) in zip(estimates, answered, strict=True):
        for name, values in variables.items():
            found[name][place] = values
        enough[place][scale.layout.bins] = True
    return found, enough
