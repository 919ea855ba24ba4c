"""The entropies that multiscale analysis can take of its pools."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyeegent.kernels.backends import Backend
from pyeegent.kernels.scales import RadiusRule, coarsen
from pyeegent.measures.multiscale.engine import Batch, Channel, Values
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

    def estimate(self, channel: Channel, batch: Batch) -> Values:
        # The MATLAB toolbox compares in float32, which would break ties with an absolute radius.
        dtype = np.float32 if self.tolerance is None else np.float64
        found = self.backend.match_scales(channel, batch.scales, self.m, self._rule(channel), dtype)
        radii, counts = map(np.concatenate, zip(*found, strict=True))
        matches_m, matches_m1 = (batch.total(column) for column in counts.T)
        sampen = entropy_from_counts(matches_m, matches_m1)
        if self.bound:
            # The toolbox takes n from the last starting point, which has the fewest templates.
            each = [scale.layout.template_counts(self.m + 1) for scale in batch.scales]
            templates = np.full(sampen.size, np.nan)
            np.fmin.at(templates, batch.owners, np.concatenate(each))
            pairs = np.where(templates > 1, templates * (templates - 1), np.nan)
            sampen = np.where(matches_m1 == 0, np.log(pairs), sampen)
        r = batch.mean(radii.astype(np.float64)) / channel.gain
        return {"sampen": sampen, "r": r, "matches_m": matches_m, "matches_m1": matches_m1}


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

    def estimate(self, channel: Channel, batch: Batch) -> Values:
        entropies = [
            pattern_entropies(pools, self.m, self.lag, self.normalize)
            for coarse in coarsen(channel, batch.scales, np.float32, self.backend)
            for _, pools in coarse.layout.pools(coarse.samples)
        ]
        return {"permen": batch.mean(np.concatenate(entropies))}


@dataclass(frozen=True)
class FuzzyEstimator(_WithRadius):
    """Fuzzy entropy, with the similarities summed over the starting points."""

    n: float

    @property
    def blanks(self) -> dict[str, float]:
        return {"fuzzen": np.nan, "r": np.nan}

    def estimate(self, channel: Channel, batch: Batch) -> Values:
        radii, sums = [], []
        for coarse in coarsen(channel, batch.scales, np.float64, self.backend):
            radii.append(coarse.radii(self._rule(channel), self.backend))
            for place, pools in coarse.layout.pools(coarse.samples):
                sums.append(membership_sums(pools, self.m, radii[-1][place], self.n, self.backend))
        fuzzen = entropy_from_sums(*(batch.total(column) for column in np.concatenate(sums).T))
        return {"fuzzen": fuzzen, "r": batch.mean(np.concatenate(radii)) / channel.gain}
