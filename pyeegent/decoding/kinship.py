"""Trials that are not independent: pieces of one trial, overlapping pieces, and copies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from pyeegent.core.repeats import first_copies, parent_trials
from pyeegent.decoding.features import Mask
from pyeegent.decoding.order import seconds
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block

# With both classes and over this share of all pieces, a parent is a recording and not a trial.
_LARGEST_TRIAL = 1 / 8


def _merged(*groupings: Indices) -> Indices:
    """Numbers from 0, in order of appearance, for trials that any of the groupings links."""
    own = np.arange(groupings[0].size)
    firsts = [pd.Series(own).groupby(x).transform("first") for x in groupings]
    ends = np.tile(own, len(firsts)), np.concatenate(firsts)
    links = scipy.sparse.coo_array((np.ones(ends[0].size), ends), (own.size, own.size))
    return np.asarray(pd.factorize(scipy.sparse.csgraph.connected_components(links)[1])[0])


@dataclass(frozen=True)
class Kinship:
    """Each array has one entry a trial."""

    families: Indices  # those with one number stay on one side of a fold
    units: Indices  # those with one number have one class, also after a shuffle
    parents: Indices
    begins: Block  # seconds within the parent
    duration: float  # from a trial's first sample to its last, and half a sample more

    @classmethod
    def of(cls, data: xr.DataArray, starts: Block, duration: float, second: Mask) -> "Kinship":
        """The kinship of a recording's trials, which have these own first times and classes."""
        parents, shifts = parent_trials(data), seconds(data, "shift")
        begins = starts if shifts is None else starts + shifts
        sizes, seconds_in = np.bincount(parents), np.bincount(parents, second)
        pure = ((seconds_in == 0) | (seconds_in == sizes))[parents]
        small = sizes[parents] <= _LARGEST_TRIAL * parents.size
        alone, copies = -1 - np.arange(parents.size), first_copies(data.values)
        # Overlapping pieces of one class form a chain.
        order, chains = np.lexsort((begins, second, parents)), np.zeros_like(parents)
        ends = np.diff(parents[order] * 2 + second[order]) != 0
        chains[order[1:]] = np.cumsum(ends | (np.diff(begins[order]) >= duration))
        families = _merged(np.where(pure | small, parents, alone), copies)
        units = _merged(np.where(pure, parents, alone), copies * 2 + second, chains)
        return cls(families, units, parents, begins, duration)

    def divides(self, train: Indices, test: Indices) -> bool:
        """Whether a fold has members of one family on both sides."""
        return bool(np.isin(self.families[test], self.families[train]).any())

    def overlapping(self, train: Indices, test: Indices) -> Mask:
        """Which training pieces share samples with a test piece."""
        # Parents are laid end to end, far enough apart never to overlap.
        places = self.begins + self.parents * (np.ptp(self.begins) + 2 * self.duration)
        tested = np.sort(places[test])
        before = np.searchsorted(tested, places[train] - self.duration)
        return np.asarray(np.searchsorted(tested, places[train] + self.duration) > before)
