"""One cluster test on flat arrays: the observed clusters, their null and their p."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyeegent.kernels.lattice import Lattice
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.stats.cluster.conditions import Variance
from pyeegent.stats.cluster.relabelling import Relabelling
from pyeegent.stats.cluster.rules import Rules
from pyeegent.stats.cluster.thresholds import null_quantiles

# Masses this close are a tie: equal sums need not round alike.
_TIE = 1e-9


class Clusters(NamedTuple):
    """Each bin's cluster, counting from 1; and each cluster's mass and one-sided p."""

    labels: Indices
    masses: Block  # a mass of 0 keeps its cluster's sign
    p: Block
    null: Block  # relabelling x (largest mass, smallest mass)


def thresholds(rules: Rules, relabelling: Relabelling) -> tuple[Any, Any]:
    """The low and the high threshold, each one number or one a bin; infinite on an idle side."""
    model, share = relabelling.model, (rules.clusteralpha or 0) / rules._sides
    low: Any
    high: Any
    if rules.clustercritval is not None:
        low, high = -abs(rules.clustercritval[0]), abs(rules.clustercritval[-1])
    elif rules.clusterthreshold == "parametric":
        high = model.critical(share, model.df)
        low = -high
    else:
        common = rules.clusterthreshold == "nonparametric_common"
        low, high = null_quantiles(relabelling, share, common)
    return low if rules.tail <= 0 else -np.inf, high if rules.tail >= 0 else np.inf


@dataclass(frozen=True)
class ClusterJob:
    """A model's maps on a lattice, with the rules and thresholds that form clusters."""

    relabelling: Relabelling
    lattice: Lattice
    rules: Rules
    low: Any
    high: Any

    def _weights(self, stat: Block) -> tuple[Block, Block]:
        """The sign of each bin that reaches its threshold, and what it adds to its cluster."""
        above, below = stat >= self.high - _TIE, stat <= self.low + _TIE
        signs = 1.0 * (above & (stat > 0)) - (below & (stat < 0))
        if self.rules.clusterstatistic == "maxsize":
            return signs, signs
        if self.rules.clusterstatistic == "wcm":
            excess = np.maximum(stat - self.high, self.low - stat)
            return signs, signs * np.where(excess > _TIE, excess, 0) ** self.rules.wcm_weight
        return signs, stat

    def _clusters(self, r: Block, labels: Indices) -> tuple[Block, Block | None]:
        """Each map's extreme masses, and the bins' weights unless those are plain t."""
        from pyeegent.kernels.cpu.clusters import find_clusters

        model, rules = self.relabelling.model, self.rules
        df, links = float(model.df), (tuple(self.lattice), rules.minnbchan, labels)
        if rules._is_usual and not isinstance(model, Variance):
            t = min(-self.low, self.high)
            cut = t / math.sqrt(df + t**2)
            low, high = -cut if rules.tail <= 0 else -np.inf, cut if rules.tail >= 0 else np.inf
            return find_clusters(r, df, low, high, *links, None, False), None
        signs, weights = self._weights(model.stat(r))
        peak = rules.clusterstatistic == "max"
        return find_clusters(signs, df, -0.5, 0.5, *links, weights, peak), weights

    def run(self) -> Clusters:
        """Test the observed clusters against the most extreme one of each relabelling."""
        r = self.relabelling.model.observed()
        stat, labels = self.relabelling.model.stat(r[0]), np.zeros(r.size, np.int64)
        weights = self._clusters(r, labels)[1]
        sizes = np.zeros(labels.max() + 1)
        gather = np.maximum if self.rules.clusterstatistic == "max" else np.add
        gather.at(sizes, labels, np.abs(stat if weights is None else weights[0]))
        masses = np.copysign(sizes, np.bincount(labels, stat))[1:]

        null = self.relabelling.extremes(lambda r: self._clusters(r, np.empty(0, np.int64))[0])
        below = [np.searchsorted(np.sort(np.abs(x)), sizes[1:] * (1 - _TIE)) for x in null.T]
        as_extreme = len(null) - np.where(np.signbit(masses), below[1], below[0])
        return Clusters(labels, masses, self.relabelling.p(as_extreme), null)
