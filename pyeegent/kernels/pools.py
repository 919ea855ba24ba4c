"""The unit of work that every back end takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Pools:
    """Groups of segments, described as positions in one flat signal so that nothing is copied.

    Segment ``k`` is ``samples[starts[k]::step][:lengths[k]]``. Pool ``p`` holds the segments
    ``bounds[p]`` up to ``bounds[p + 1]``, and at least one sample. Templates are compared
    within a pool, and never cross a segment's end. Samples inside segments are finite.
    """

    samples: NDArray[np.floating]
    starts: Indices
    lengths: Indices
    bounds: Indices
    step: int = 1

    @classmethod
    def from_rows(cls, rows: NDArray[np.floating]) -> "Pools":
        """One pool of one segment for each row of a matrix."""
        count, length = rows.shape
        edges = np.arange(count + 1, dtype=np.int64)
        starts = edges * length
        return cls(rows.ravel(), starts[:-1], starts[1:] - starts[:-1], edges)

    def __len__(self) -> int:
        return self.bounds.size - 1

    @cached_property
    def sizes(self) -> Indices:
        """The number of samples in each pool."""
        return np.add.reduceat(self.lengths, self.bounds[:-1])

    def template_counts(self, span: int) -> Indices:
        """For each pool, how many runs of `span` samples fit inside its segments."""
        return np.add.reduceat(np.maximum(self.lengths - span + 1, 0), self.bounds[:-1])

    def template_starts(self, span: int, first: int, stop: int) -> Indices:
        """Where in `samples` each such run begins, for the pools `first` up to `stop`."""
        segments = slice(self.bounds[first], self.bounds[stop])
        counts = np.maximum(self.lengths[segments] - span + 1, 0)
        before = np.cumsum(counts) - counts
        ramp = np.arange(0, counts.sum() * self.step, self.step)
        return np.repeat(self.starts[segments] - before * self.step, counts) + ramp

    def sorted_templates(self, pool: int, m: int) -> NDArray[np.floating]:
        """One pool's templates as the columns of m + 1 rows, by ascending first sample."""
        starts = self.template_starts(m + 1, pool, pool + 1)
        starts = starts[np.argsort(self.samples[starts])]
        return self.samples[starts + self.step * np.arange(m + 1)[:, None]]


def batches(costs: NDArray[np.number], budget: float) -> list[tuple[int, int]]:
    """Split consecutive items into runs that each fit a budget; a dearer item runs alone."""
    if costs.sum() <= budget:
        return [(0, costs.size)] if costs.size else []
    spent = np.concatenate([[0.0], np.cumsum(costs, dtype=np.float64)])
    runs, first = [], 0
    while first < costs.size:
        stop = max(int(np.searchsorted(spent, spent[first] + budget, "right")) - 1, first + 1)
        runs.append((first, stop))
        first = stop
    return runs


def ramps(counts: Indices) -> tuple[Indices, Indices]:
    """For `counts[k]` items of each owner k: each item's owner, and its number there."""
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, np.arange(owners.size) - (np.cumsum(counts) - counts)[owners]
