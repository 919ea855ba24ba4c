"""A channel's time scales on a device: its trials go there, and only radii and counts come back."""

import weakref
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pyeegent.kernels.gpu.device import TILE, Device, OnDevice, Variant, Work
from pyeegent.kernels.gpu.filters import BYTES_PER_LINE, Chain, Filtering, Trials
from pyeegent.kernels.gpu.pairs import count_templates, store_samples
from pyeegent.kernels.gpu.pools import Runs
from pyeegent.kernels.layouts import Layout, Segments
from pyeegent.kernels.pools import Indices, batches
from pyeegent.kernels.scales import Matches, RadiusRule, Scale, Signal

_BYTES_PER_POOL = 200  # its tables, moments, radius and counts


def _identity(chain: Chain) -> Hashable:
    return tuple((each.sections.tobytes(), each.extension, each.settling) for each in chain)


def _whole_trials(signal: Signal, trials: Trials) -> Segments:
    """One bin for each group, with all its stretches."""
    width = signal.trials.shape[1]
    owners = signal.groups[trials.starts // width]
    order = np.lexsort((trials.starts, owners))
    groups, heads = np.unique(owners[order], return_index=True)
    bounds = np.append(heads, order.size)
    return Segments(trials.starts[order], trials.lengths[order], bounds, groups, width)


class _Plan:
    """The tables for a batch of scales. They serve every channel that has the same gaps."""

    def __init__(
        self,
        device: Device,
        signal: Signal,
        scales: Sequence[Scale],
        variant: Variant,
        basis: str | None,
        budget: float,
    ) -> None:
        self._variant, self._size = variant, signal.trials.size
        self._averages: dict[tuple[int, int], int] = {}
        keys = [_identity(filters) for filters, _ in scales]
        chains = {key: scale.filters for key, scale in zip(keys, scales, strict=True) if key}
        planes = {key: plane for plane, key in enumerate([(), *chains])}
        sources = [(x.layout, planes[key]) for key, x in zip(keys, scales, strict=True)]
        pooled = [(layout, self._stored(plane, layout.span)) for layout, plane in sources]
        self._filtering = Filtering(device, signal, list(chains.values()), budget)
        self._templates = Runs.of_layouts(pooled).templates(device, variant.rows)

        measured: dict[tuple[Layout, int], int] = {}
        chosen, count = [], 0
        for placed, pools in self._bases(basis, signal, Trials.of(device, signal), sources):
            if placed not in measured:
                measured[placed], count = count, count + len(placed[0])
            chosen.append(measured[placed] + pools)
        if basis is not None:
            self._measured = Runs.of_layouts(list(measured)).samples(device)
            self._chosen = device.send(np.concatenate(chosen), np.int64)
        per_sample = 8 * len(chains) + variant.dtype.itemsize * len(self._averages)
        self._bytes = per_sample * self._size + self._filtering.scratch_bytes

    def _stored(self, plane: int, span: int) -> int:
        """Where the rounded means of `span` samples of a plane will begin."""
        return self._averages.setdefault((plane, span), len(self._averages)) * self._size

    def _bases(
        self, basis: str | None, signal: Signal, trials: Trials, sources: list[tuple[Layout, int]]
    ) -> Iterator[tuple[tuple[Layout, int], Indices]]:
        """For each scale: the pools whose SDs it needs, their origin, and each own pool's one."""
        groups = _whole_trials(signal, trials) if basis == "per_scale" else None
        for layout, plane in sources:
            if groups is not None:
                bins = np.searchsorted(groups.groups, layout.segments.groups[layout.bins])
                yield (groups.whole, plane * self._size), bins
            elif basis == "perscale_toi_sp":
                yield (layout, self._stored(plane, layout.span)), np.arange(len(layout))
            elif basis is not None:
                origin = self._stored(0 if basis == "per_toi" else plane, 1)
                yield (layout.segments.whole, origin), layout.bins

    def _radii(self, device: Device, planes: tuple[Any, ...], rule: RadiusRule) -> OnDevice:
        variant, count = self._variant, self._templates.size
        if rule.basis is None:
            return device.send(np.full(count, rule.size, variant.dtype), np.float64)
        tables, work, _ = self._measured
        moments, radii = device.empty(2 * work.size, np.float64), device.empty(count, np.float64)
        unrounded = rule.basis == "per_scale"
        device.launch("sum_moments", variant, work, *tables, *planes, unrounded, moments)
        work = Work.of(-(-count // TILE), np.diff(work.blocks).max() + 8)
        arguments = tables[0], moments, self._chosen, count, float(rule.size), radii
        device.launch("take_radii", variant, work, *arguments)
        return radii

    def run(self, device: Device, trials: Trials, rule: RadiusRule) -> Matches:
        """The pools of all the scales, one after the other."""
        variant = self._variant
        device.require(self._bytes)
        filtered = self._filtering.run(device, variant, trials)
        samples = store_samples(device, variant, trials.values, filtered, list(self._averages))
        radii = self._radii(device, (trials.values, filtered, self._size, samples), rule)
        counts = count_templates(device, variant, self._templates, samples, radii)
        return Matches(device.fetch(radii).astype(variant.dtype), counts)


def match_scales(
    device: Device, signal: Signal, scales: Sequence[Scale], variant: Variant, rule: RadiusRule
) -> list[Matches]:
    """As `Backend.match_scales`."""
    trials, found = Trials.of(device, signal), []
    budget = device.budget() // 2  # for the planes, and as much for the filters' margins
    each = signal.trials.size * (8 + variant.dtype.itemsize) + BYTES_PER_LINE * trials.starts.size
    gaps = trials.starts.tobytes(), trials.lengths.tobytes(), signal.trials.shape
    shared = gaps, signal.groups.tobytes(), signal.padding, variant, rule.basis
    sizes = np.array([len(layout) for _, layout in scales])
    for first, stop in batches(each + _BYTES_PER_POOL * sizes, budget):
        batch, owner = scales[first:stop], scales[first].layout
        key = shared, [(_identity(filters), weakref.ref(layout)) for filters, layout in batch]
        if owner not in device.kept or device.kept[owner][0] != key:
            device.kept[owner] = key, _Plan(device, signal, batch, variant, rule.basis, budget)
        radii, counts = device.kept[owner][1].run(device, trials, rule)
        edges = np.append(0, sizes[first:stop].cumsum()).tolist()
        found += [Matches(radii[a:b], counts[a:b]) for a, b in pairwise(edges)]
    return found
