"""Which samples each pool of a multiscale job holds, in tables that do not grow with the scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices, Pools, batches, ramps

_SEGMENTS_PER_BATCH = 2**17


class _Lengths(NamedTuple):
    """Bin ``k`` has ``counts`` segments of each of ``lengths``, from ``bounds[k]`` to the next."""

    lengths: Indices
    counts: Indices
    bounds: Indices


@dataclass(frozen=True, eq=False)
class Segments:
    """Runs of finite samples in the rows of a matrix, by their flat positions.

    Bin ``k`` has those from ``bounds[k]`` to the next: at least one, ascending and apart. Bins may
    overlap. `groups` numbers each bin's group of rows, and `width` is the length of a row.
    """

    starts: Indices
    lengths: Indices
    bounds: Indices
    groups: Indices
    width: int

    def __len__(self) -> int:
        return self.bounds.size - 1

    def part(self, first: int, stop: int) -> "Segments":
        """The bins `first` up to `stop`."""
        if stop - first == len(self):
            return self
        inside = slice(self.bounds[first], self.bounds[stop])
        bounds = self.bounds[first : stop + 1] - self.bounds[first]
        groups = self.groups[first:stop]
        return Segments(self.starts[inside], self.lengths[inside], bounds, groups, self.width)

    @cached_property
    def owners(self) -> Indices:
        """Each segment's bin."""
        return np.repeat(np.arange(len(self)), np.diff(self.bounds))

    @cached_property
    def distinct(self) -> _Lengths:
        """Each bin's different lengths, ascending. Windows have only one or two."""
        keys, counts = np.unique(self.owners * (self.width + 1) + self.lengths, return_counts=True)
        owners, lengths = np.divmod(keys, self.width + 1)
        return _Lengths(lengths, counts, np.searchsorted(owners, np.arange(len(self) + 1)))

    @cached_property
    def whole(self) -> "Layout":
        """One pool for each bin, with all its samples."""
        return Layout(self, 1, 1, np.arange(len(self)), np.zeros(len(self), np.int64))


def kept_samples(lengths: Indices, offsets: Indices, step: int, span: int) -> Indices:
    """How many samples a pool takes from a segment. See `Layout`."""
    return np.maximum((lengths - offsets - span) // step + 1, 0)


@dataclass(frozen=True, eq=False)
class Layout:
    """Pools that take every `step`-th sample from the segments of a bin.

    Pool ``p`` begins ``offsets[p]`` samples into each segment of the bin ``bins[p]``, and holds at
    least one sample. Each sample is the mean of the `span` from there on, which must all lie in
    the segment. Pools ascend by bin, and then by offset, which is below `step`.
    """

    segments: Segments
    step: int
    span: int
    bins: Indices
    offsets: Indices

    def __len__(self) -> int:
        return self.bins.size

    def template_counts(self, length: int) -> Indices:
        """For each pool, how many runs of `length` samples fit inside its segments."""
        lengths, counts, bounds = self.segments.distinct
        pools, places = ramps(np.diff(bounds)[self.bins])
        places += bounds[self.bins][pools]
        kept = kept_samples(lengths[places], self.offsets[pools], self.step, self.span)
        fitting = np.maximum(kept - length + 1, 0) * counts[places]
        return np.bincount(pools, fitting).astype(np.int64)

    @cached_property
    def sizes(self) -> Indices:
        """The number of samples in each pool."""
        return self.template_counts(1)

    def pools(self, samples: NDArray[np.floating]) -> Iterator[tuple[slice, Pools]]:
        """The pools with each segment spelt out, a bounded number at a time, and their place."""
        segments = self.segments
        counts = np.diff(segments.bounds)[self.bins]
        for first, stop in batches(counts, _SEGMENTS_PER_BATCH):
            place = slice(first, stop)
            pools, chosen = ramps(counts[place])
            chosen += segments.bounds[self.bins[place]][pools]
            offsets = self.offsets[place][pools]
            lengths = kept_samples(segments.lengths[chosen], offsets, self.step, self.span)
            starts, bounds = segments.starts[chosen] + offsets, np.append(0, counts[place].cumsum())
            yield place, Pools(samples, starts, lengths, bounds, self.step)
