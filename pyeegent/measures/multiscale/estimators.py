"""The entropies that multiscale analysis can take of its pools."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import tee
from typing import Any

import numpy as np

from pyeegent.kernels.backends import Backend
from pyeegent.kernels.layouts import Layout
from pyeegent.kernels.scales import RadiusRule, Scale, coarsen
from pyeegent.measures.multiscale.engine import Channel, Values, bin_means, bin_totals
from pyeegent.measures.series.fuzzy import entropy_from_sums, membership_sums
from pyeegent.measures.series.permutation import pattern_entropies
from pyeegent.measures.series.sample import entropy_from_counts, inclusive_radius


@dataclass(frozen=True)
class _WithRadius:
    m: int
    r: float | None
    recompute_r: Any
    tolerance: float | None
    backend: Backend

    @property
    def shortest(self) -> int:
        return self.m + 1

    def _rule(self, channel: Channel) -> RadiusRule:
        if self.tolerance is not None:
            size = inclusive_radius(self.tolerance, channel.peak) * channel.gain
            return RadiusRule(float(size), None)
        assert self.r is not None
        return RadiusRule(self.r, self.recompute_r)


@dataclass(frozen=True)
class SampleEstimator(_WithRadius):
    """Sample entropy, with the matches summed over the starting points."""

    bound: bool

    @property
    def blanks(self) -> dict[str, float]:
        return {"sampen": np.nan, "r": np.nan, "matches_m": 0, "matches_m1": 0}

    def estimate(self, channel: Channel, scales: Iterable[Scale]) -> Iterator[Values]:
        # The MATLAB toolbox compares in float32, which would break ties with an absolute radius.
        dtype = np.float32 if self.tolerance is None else np.float64
        asked, answered = tee(scales)
        found = self.backend.match_scales(channel, asked, self.m, self._rule(channel), dtype)
        for (radii, counts), (_, layout) in zip(found, answered, strict=True):
            matches_m, matches_m1 = (bin_totals(layout, column) for column in counts.T)
            sampen = entropy_from_counts(matches_m, matches_m1)
            if self.bound:
                sampen = np.where(matches_m1 == 0, self._bounds(layout), sampen)
            r = bin_means(layout, radii.astype(np.float64)) / channel.gain
            yield {"sampen": sampen, "r": r, "matches_m": matches_m, "matches_m1": matches_m1}

    def _bounds(self, layout: Layout) -> Any:
        """The toolbox takes n from the last starting point, which has the fewest templates."""
        templates = np.full(len(layout.segments), np.nan)
        np.fmin.at(templates, layout.bins, layout.template_counts(self.m + 1))
        return np.log(np.where(templates > 1, templates * (templates - 1), np.nan))


@dataclass(frozen=True)
class PermutationEstimator:
    """Permutation entropy, averaged over the starting points."""

    m: int
    lag: int
    normalize: bool
    backend: Backend

    @property
    def blanks(self) -> dict[str, float]:
        return {"permen": np.nan}

    @property
    def shortest(self) -> int:
        return max(self.m, (self.m - 1) * self.lag) + 1

    def estimate(self, channel: Channel, scales: Iterable[Scale]) -> Iterator[Values]:
        for coarse in coarsen(channel, scales, np.float32, self.backend):
            entropies = np.empty(len(coarse.layout))
            for place, pools in coarse.layout.pools(coarse.samples):
                entropies[place] = pattern_entropies(pools, self.m, self.lag, self.normalize)
            yield {"permen": bin_means(coarse.layout, entropies)}


@dataclass(frozen=True)
class FuzzyEstimator(_WithRadius):
    """Fuzzy entropy, with the similarities summed over the starting points."""

    n: float

    @property
    def blanks(self) -> dict[str, float]:
        return {"fuzzen": np.nan, "r": np.nan}

    def estimate(self, channel: Channel, scales: Iterable[Scale]) -> Iterator[Values]:
        for coarse in coarsen(channel, scales, np.float64, self.backend):
            layout, radii = coarse.layout, coarse.radii(self._rule(channel), self.backend)
            sums = np.empty((len(layout), 2))
            for place, pools in layout.pools(coarse.samples):
                sums[place] = membership_sums(pools, self.m, radii[place], self.n, self.backend)
            fuzzen = entropy_from_sums(*(bin_totals(layout, column) for column in sums.T))
            yield {"fuzzen": fuzzen, "r": bin_means(layout, radii) / channel.gain}
