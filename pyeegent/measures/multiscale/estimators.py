"""The entropies that multiscale analysis can take of its pools."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.backends import Backend
from pyeegent.kernels.pools import Pools
from pyeegent.measures.multiscale.engine import Batch, Values, group_means
from pyeegent.measures.series.fuzzy import entropy_from_sums, membership_sums
from pyeegent.measures.series.permutation import pattern_entropies
from pyeegent.measures.series.sample import entropy_from_counts, inclusive_radius


@dataclass(frozen=True)
class _WithRadius:
    m: int
    r: float | None
    recompute_r: str | None
    tolerance: float | None
    backend: Backend

    @property
    def shortest(self) -> int:
        return self.m + 1

    @property
    def dtype(self) -> type[np.floating]:
        return np.float64

    def _radii(self, batch: Batch) -> NDArray[np.float64]:
        channel, count = batch.channel, len(batch.pools)
        if self.tolerance is not None:
            return np.full(count, inclusive_radius(self.tolerance, channel.peak) * channel.gain)
        assert self.r is not None
        if self.recompute_r == "perscale_toi_sp":
            return self.r * self.backend.standard_deviations(batch.pools)
        if self.recompute_r == "per_scale":
            centred = batch.filtered - group_means(batch.filtered, channel.groups)
            first_trials = batch.pools.starts[batch.pools.bounds[:-1]] // centred.shape[1]
            return self.r * np.sqrt(group_means(centred**2, channel.groups)[first_trials, 0])
        trials = channel.trials if self.recompute_r == "per_toi" else batch.filtered
        windows = Pools(trials.astype(self.dtype).ravel(), *batch.segments)
        return self.r * self.backend.standard_deviations(windows)[batch.bins]


@dataclass(frozen=True)
class SampleEstimator(_WithRadius):
    """Sample entropy, with the matches summed over the starting points."""

    bound: bool

    @property
    def blanks(self) -> dict[str, float]:
        return {"sampen": np.nan, "r": np.nan, "matches_m": 0, "matches_m1": 0}

    @property
    def dtype(self) -> type[np.floating]:
        # The MATLAB toolbox compares in float32, which would break ties with an absolute radius.
        return np.float32 if self.tolerance is None else np.float64

    def estimate(self, batch: Batch) -> Values:
        radii = self._radii(batch).astype(self.dtype)
        counts = self.backend.count_matches(batch.pools, self.m, radii)
        matches_m, matches_m1 = (batch.total(column).astype(np.int64) for column in counts.T)
        sampen = entropy_from_counts(matches_m, matches_m1)
        if self.bound:
            # The toolbox takes n from the last starting point, which has the fewest templates.
            templates = np.full(sampen.size, np.nan)
            np.fmin.at(templates, batch.bins, batch.pools.template_counts(self.m + 1))
            pairs = np.where(templates > 1, templates * (templates - 1), np.nan)
            sampen = np.where(matches_m1 == 0, np.log(pairs), sampen)
        r = batch.mean(radii.astype(np.float64)) / batch.channel.gain
        return {"sampen": sampen, "r": r, "matches_m": matches_m, "matches_m1": matches_m1}


@dataclass(frozen=True)
class PermutationEstimator:
    """Permutation entropy, averaged over the starting points."""

    m: int
    lag: int
    normalize: bool
    backend: Backend

    dtype = np.float32

    @property
    def blanks(self) -> dict[str, float]:
        return {"permen": np.nan}

    @property
    def shortest(self) -> int:
        return max(self.m, (self.m - 1) * self.lag) + 1

    def estimate(self, batch: Batch) -> Values:
        entropies = pattern_entropies(batch.pools, self.m, self.lag, self.normalize)
        return {"permen": batch.mean(entropies)}


@dataclass(frozen=True)
class FuzzyEstimator(_WithRadius):
    """Fuzzy entropy, with the similarities summed over the starting points."""

    n: float

    @property
    def blanks(self) -> dict[str, float]:
        return {"fuzzen": np.nan, "r": np.nan}

    def estimate(self, batch: Batch) -> Values:
        radii = self._radii(batch)
        sums = membership_sums(batch.pools, self.m, radii, self.n, self.backend)
        fuzzen = entropy_from_sums(batch.total(sums[:, 0]), batch.total(sums[:, 1]))
        return {"fuzzen": fuzzen, "r": batch.mean(radii) / batch.channel.gain}
