"""One cluster test on flat arrays: the observed clusters, their null and their p."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from pyeegent.core.progress import progress
from pyeegent.kernels.lattice import Lattice
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import run_tasks
from pyeegent.stats.cluster.models import Model

# A batch's size follows from the map alone, so that results do not depend on the threads.
_BINS_PER_BATCH = 2**20
_MOST_PER_BATCH = 512
# Masses this close are a tie: equal sums need not round alike.
_TIE = 1e-9


class Clusters(NamedTuple):
    """Maps over bins, in which `labels` counts from 1 by rising p; and each cluster's figures."""

    r: Block
    t: Block
    labels: Indices
    masses: Block
    p: Block
    null: Block  # relabelling x (largest mass, smallest mass)


@dataclass(frozen=True)
class ClusterJob:
    """A model's maps on a lattice, with the rules that form clusters."""

    model: Model
    lattice: Lattice
    clusteralpha: float
    tail: int
    minnbchan: int

    @property
    def sides(self) -> int:
        """The tails that are tested."""
        return 1 if self.tail else 2

    @property
    def critical_t(self) -> float:
        """The size of t that a bin must exceed."""
        return float(scipy.stats.t.isf(self.clusteralpha / self.sides, self.model.df))

    def run(self, total: int, rng: np.random.Generator | None, threads: int) -> Clusters:
        """Test against `total` relabellings: random ones, or without a generator all others."""
        from pyeegent.kernels.cpu.clusters import find_clusters, t_of

        model, df = self.model, float(self.model.df)
        cut = self.critical_t / math.sqrt(df + self.critical_t**2)
        low, high = -cut if self.tail <= 0 else -np.inf, cut if self.tail >= 0 else np.inf
        rules = df, low, high, tuple(self.lattice), self.minnbchan

        r = model.correlate(np.array([next(model.every())]))
        labels = np.zeros(r.size, np.int64)
        find_clusters(r, *rules, labels)
        t = t_of(r[0], df)
        masses = np.bincount(labels, t)[1:].astype(np.float64)

        null = np.empty((total, 2))
        size = min(max(_BINS_PER_BATCH // r.size, 1), _MOST_PER_BATCH)

        def work(task: tuple[int, Indices]) -> Block:
            return find_clusters(model.correlate(task[1]), *rules, np.empty(0, np.int64))

        def collect(task: tuple[int, Indices], extremes: Block) -> None:
            null[task[0] * size : (task[0] + 1) * size] = extremes
            advance(len(extremes))

        with progress(total, "Permutations") as advance:
            run_tasks(work, enumerate(model.batches(total, size, rng)), threads, collect)

        reach = np.abs(masses) * (1 - _TIE)
        below = [np.searchsorted(np.sort(np.abs(side)), reach) for side in null.T]
        as_extreme = total - np.where(masses > 0, *below)
        p = np.minimum(self.sides * (as_extreme + 1) / (total + 1), 1.0)
        order = np.lexsort((-np.abs(masses), p))
        numbers = np.concatenate([[0], np.argsort(order) + 1])
        return Clusters(r[0].clip(-1, 1), t, numbers[labels], masses[order], p[order], null)
