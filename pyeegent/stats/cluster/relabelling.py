"""The relabellings that make a test's null, and working through them in batches."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pyeegent.core.progress import progress
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import run_tasks
from pyeegent.stats.cluster.models import Model
from pyeegent.stats.permutation import MOST_PERMUTATIONS

Part = TypeVar("Part")

# A batch's size follows from the map alone, so that results do not depend on the threads.
_BINS_PER_BATCH = 2**20
_MOST_PER_BATCH = 512


@dataclass(frozen=True)
class Relabelling:
    """`total` relabellings besides the observed one: all of them, or else drawn with `seed`."""

    model: Model
    total: int
    seed: int | None
    threads: int

    @classmethod
    def of(cls, model: Model, asked: int | str, seed: int | None, threads: int) -> "Relabelling":
        """As many as were asked for, unless there are fewer. A seed is drawn if one is needed."""
        others = model.count - 1
        if asked == "all" and others > MOST_PERMUTATIONS:
            raise ValueError(
                f"numrandomization='all' would take over {MOST_PERMUTATIONS:,} permutations. Give "
                "a number, such as 10000."
            )
        total = others if asked == "all" else min(int(asked), others)
        seed = secrets.randbits(32) if seed is None and total < others else seed
        return cls(model, total, seed, threads)

    @property
    def exhaustive(self) -> bool:
        """Whether each relabelling is used once."""
        return self.total == self.model.count - 1

    def p(self, as_extreme: Indices) -> Block:
        """The p of one tail. The observed labelling is always as extreme as itself."""
        return (as_extreme + 1) / (self.total + 1)

    def each(self, work: Callable[[Block], Part], collect: Callable[[slice, Part], None]) -> None:
        """Apply `work` to each batch of maps of r, and hand its place and result to `collect`.

        Every call goes through the same relabellings, in no fixed order.
        """
        size = min(max(_BINS_PER_BATCH // self.model.maps.shape[1], 1), _MOST_PER_BATCH)
        rng = None if self.exhaustive else np.random.default_rng(self.seed)

        def done(task: tuple[int, Indices], part: Part) -> None:
            collect(slice(task[0] * size, task[0] * size + len(task[1])), part)
            advance(len(task[1]))

        with progress(self.total, "Permutations") as advance:
            tasks = enumerate(self.model.batches(self.total, size, rng))
            run_tasks(lambda task: work(self.model.correlate(task[1])), tasks, self.threads, done)

    def extremes(self, work: Callable[[Block], Block]) -> Block:
        """The two values that `work` gives for each map, as relabelling x (largest, smallest)."""
        null = np.empty((self.total, 2))
        self.each(work, null.__setitem__)
        return null
