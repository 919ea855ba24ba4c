"""Trials that are not independent: pieces of one trial, overlapping pieces, and copies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pyeegent.core.overlap import Clocks
from pyeegent.core.repeats import first_copies, merged
from pyeegent.decoding.features import Mask
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block

# With both classes and over this share of all pieces, a parent is a recording and not a trial.
_LARGEST_TRIAL = 1 / 8
# Event-related epochs often overlap at their ends. They are sliding windows once over a quarter
# of them share more than this with the next.
_MERE_END = 0.4


def _slide(clocks: Clocks, begins: Block, duration: float) -> bool:
    """Whether different trials hold much of the same stretch of a recording."""
    order = np.lexsort((begins, clocks.numbers))
    rivals = (np.diff(clocks.numbers[order]) == 0) & (np.diff(clocks.parents[order]) != 0)
    close = np.diff(begins[order]) < (1 - _MERE_END) * duration
    return bool((rivals & close).sum() > (clocks.parents.max() + 1) / 4)


@dataclass(frozen=True)
class Kinship:
    """Each array has one entry a trial."""

    families: Indices  # those with one number stay on one side of a fold
    units: Indices  # those with one number have one class, also after a shuffle
    parents: Indices
    recordings: Indices
    clocks: Indices  # only those with one number can overlap
    begins: Block  # seconds on that clock
    duration: float  # from a trial's first sample to its last, and half a sample more

    @classmethod
    def of(cls, data: xr.DataArray, starts: Block, duration: float, second: Mask) -> "Kinship":
        """The kinship of a recording's trials, which have these own first times and classes."""
        found = Clocks.of(data)
        parents, begins = found.parents, starts + found.zeros
        clocks = found.numbers if _slide(found, begins, duration) else parents
        sizes, seconds_in = np.bincount(parents), np.bincount(parents, second)
        pure = ((seconds_in == 0) | (seconds_in == sizes))[parents]
        small = sizes[parents] <= _LARGEST_TRIAL * parents.size
        alone, copies = -1 - np.arange(parents.size), first_copies(data.values)
        # Overlapping pieces of one class form a chain.
        order, chains = np.lexsort((begins, second, clocks)), np.zeros_like(parents)
        ends = np.diff(clocks[order] * 2 + second[order]) != 0
        chains[order[1:]] = np.cumsum(ends | (np.diff(begins[order]) >= duration))
        families = merged(np.where(pure | small, parents, alone), copies)
        units = merged(np.where(pure, parents, alone), copies * 2 + second, chains)
        return cls(families, units, parents, found.recordings, clocks, begins, duration)

    def are_trials(self, blocks: Sequence[Indices]) -> bool:
        """Whether the blocks are single trials, and not recordings, and enough to split."""
        whole = all(np.ptp(self.families[rows]) == 0 for rows in blocks)
        return whole and len(blocks) >= 4 and self.parents.max() > self.recordings.max()

    def divides(self, train: Indices, test: Indices) -> bool:
        """Whether a fold has members of one family on both sides."""
        return bool(np.isin(self.families[test], self.families[train]).any())

    def overlapping(self, train: Indices, test: Indices) -> Mask:
        """Which training pieces share samples with a test piece."""
        # Clocks are laid end to end, far enough apart never to overlap.
        places = self.begins + self.clocks * (np.ptp(self.begins) + 2 * self.duration)
        tested = np.sort(places[test])
        before = np.searchsorted(tested, places[train] - self.duration)
        return np.asarray(np.searchsorted(tested, places[train] + self.duration) > before)
