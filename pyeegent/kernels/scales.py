"""One channel's work at several time scales, and how the CPU goes through it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.filters import Filter
from pyeegent.kernels.layouts import Layout
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, find_stretches, map_stretches
from pyeegent.kernels.threads import checkpoint

Precision = type[np.floating]


class Coarsener(Protocol):
    """The part of a back end that prepares a scale."""

    def filter(self, block: Block, filters: Sequence[Filter], padding: int) -> Block:
        """Run the filters forward and backward over each row, padded with its mean."""

    def standard_deviations(self, samples: NDArray[np.floating], layout: Layout) -> Block:
        """The SD (ddof 0) of each pool's samples, accumulated in float64."""


class Unbroken(NamedTuple):
    """The flat start, the length and the mean of gap-free stretches, by ascending length."""

    starts: Indices
    lengths: Indices
    means: Block

    @classmethod
    def of_rows(cls, block: Block) -> "Unbroken":
        """Each row of a block without gaps."""
        count, width = block.shape
        return cls(np.arange(count) * width, np.full(count, width), block.mean(axis=1))


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel's trials (trial x time, NaN in gaps), and the number of each one's group.

    Filters run over each gap-free stretch, with `padding` samples of its mean at both ends.
    """

    trials: Block
    groups: Indices
    padding: int

    @cached_property
    def complete(self) -> bool:
        """Whether there is no gap."""
        return not np.isnan(self.trials).any()

    @cached_property
    def stretches(self) -> Unbroken:
        """NumPy's order of summing decides the last bit of a mean, so all back ends take these."""
        trials, width = self.trials, self.trials.shape[1]
        if self.complete:
            return Unbroken.of_rows(trials)
        found = np.array(find_stretches(np.isfinite(trials)))
        rows, firsts, lengths = found[:, np.argsort(found[2], kind="stable")]
        means = map_stretches(lambda block: block.mean(axis=1, keepdims=True), trials)
        return Unbroken(rows * width + firsts, lengths.copy(), means[rows, firsts])

    def padding_for(self, filters: tuple[Filter, ...]) -> int:
        """Padding beyond the filters' memory changes nothing, and long recordings would pay."""
        return min(self.padding, sum(each.settling for each in filters))


class Scale(NamedTuple):
    """The filters of a time scale, in the order in which they run, and the pools taken after them.

    A scale with very many bins comes as several in a row, with the same `filters`.
    """

    filters: tuple[Filter, ...]
    layout: Layout


class RadiusRule(NamedTuple):
    """The radius is `size` times an SD (ddof 0), or without a `basis` it is `size` itself.

    The SD is that of the pool's samples (perscale_toi_sp), of all the samples in its bin's
    segments after filtering (perscale_toi) or before (per_toi), or of its group's whole filtered
    trials (per_scale). Only the last is taken before rounding to the samples' precision.
    """

    size: float
    basis: Literal["perscale_toi_sp", "perscale_toi", "per_toi", "per_scale"] | None


class Matches(NamedTuple):
    """Each pool's radius in the samples' precision, and its counts as in `count_matches`."""

    radii: NDArray[np.floating]
    counts: Indices


class Coarse(NamedTuple):
    """A signal at one scale. `samples` is the flat signal into which the layout points."""

    signal: Signal
    filtered: Block
    samples: NDArray[np.floating]
    layout: Layout

    def radii(self, rule: RadiusRule, backend: Coarsener) -> Block:
        """Each pool's radius."""
        layout = self.layout
        if rule.basis is None:
            return np.full(len(layout), rule.size)
        if rule.basis == "perscale_toi_sp":
            return rule.size * backend.standard_deviations(self.samples, layout)
        if rule.basis == "per_scale":
            groups = self.signal.groups
            centred = self.filtered - group_means(self.filtered, groups)[groups, None]
            spreads = np.sqrt(group_means(centred**2, groups))[layout.segments.groups]
        else:
            trials = self.signal.trials if rule.basis == "per_toi" else self.filtered
            samples = trials.astype(self.samples.dtype).ravel()
            spreads = backend.standard_deviations(samples, layout.segments.whole)
        return rule.size * spreads[layout.bins]


def group_means(trials: Block, groups: Indices) -> Block:
    """The mean of all the samples in each group of trials."""
    counts = np.bincount(groups, np.isfinite(trials).sum(axis=1))
    return np.bincount(groups, np.nansum(trials, axis=1)) / counts.clip(min=1)


def filtered_trials(signal: Signal, filters: tuple[Filter, ...], backend: Coarsener) -> Block:
    """The trials after the filters."""
    if not filters:
        return signal.trials
    run = partial(backend.filter, filters=filters, padding=signal.padding_for(filters))
    return map_stretches(run, signal.trials, complete=signal.complete)


def coarsen(
    signal: Signal, scales: Iterable[Scale], dtype: Precision, backend: Coarsener
) -> Iterator[Coarse]:
    """Filter, average and round the signal for each scale in turn."""
    made_for: tuple[tuple[Filter, ...], int] | None = None
    for filters, layout in scales:
        checkpoint()
        if made_for is None or made_for[0] is not filters or made_for[1] != layout.span:
            made_for, filtered = (filters, layout.span), filtered_trials(signal, filters, backend)
            source = filtered.ravel()
            if layout.span > 1:
                source = np.convolve(source, np.ones(layout.span), "valid") / layout.span
            samples = source.astype(dtype, copy=False)
        yield Coarse(signal, filtered, samples, layout)
