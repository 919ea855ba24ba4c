"""Several scales for each call of a kernel, so that threads seldom wait for the interpreter."""

import weakref
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from pyeegent.kernels.cpu.families import Families, Sheets
from pyeegent.kernels.cpu.filtering import Chains
from pyeegent.kernels.cpu.matching import Plan, count_planned
from pyeegent.kernels.cpu.scratch import Scratch
from pyeegent.kernels.cpu.sorting import Floats
from pyeegent.kernels.cpu.spreads import Spreads
from pyeegent.kernels.scales import Matches, Scale, Signal

_SAMPLES_PER_BUNDLE = 2**19


def in_bundles(signal: Signal, scales: Sequence[Scale]) -> Iterator[list[Scale]]:
    """Consecutive scales of the same segments, whose samples together fit the cache."""
    most = max(_SAMPLES_PER_BUNDLE // signal.trials.size, 1)
    for _, group in groupby(scales, lambda scale: scale.layout.segments):
        alike = list(group)
        yield from (alike[first : first + most] for first in range(0, len(alike), most))


def _purpose(signal: Signal, scales: Sequence[Scale], m: int) -> tuple[object, ...]:
    """All that the tables rest on. A layout must be free to go, and to take them along."""
    each = [(id(filters), weakref.ref(layout)) for filters, layout in scales]
    return signal.trials.size, signal.padding, m, each


class Bundle:
    """The tables for some scales. Each has a plane of samples, as large as the signal's trials."""

    def __init__(self, signal: Signal, scales: Sequence[Scale], m: int, sheets: Sheets) -> None:
        self._purpose, size = _purpose(signal, scales, m), signal.trials.size
        self._filters = [filters for filters, _ in scales]  # which keeps their ids their own
        placed = [(layout, k * size) for k, (_, layout) in enumerate(scales)]
        chains = [(x, signal.padding_for(x), k * size) for k, x in enumerate(self._filters) if x]
        self._chains = Chains.of(chains) if chains else None
        self._edges = np.cumsum([0] + [len(layout) for layout, _ in placed]).tolist()
        families = [Families.sharing(layout, sheets, origin) for layout, origin in placed]
        self._plan = Plan.of(Families.joined(families), m)
        self.spreads = Spreads.of(placed)

    def serves(self, signal: Signal, scales: Sequence[Scale], m: int) -> bool:
        """Whether it was made for such work, as it is for all channels with the same gaps."""
        return self._purpose == _purpose(signal, scales, m)

    def planes(self, signal: Signal, dtype: type[np.floating], scratch: Scratch) -> Floats:
        """The filtered and rounded samples of scales that do not average. Gaps hold anything."""
        flat = signal.trials.ravel()
        planes = scratch.at_least("planes", dtype, len(self._filters) * flat.size)
        for k, filters in enumerate(self._filters):
            if not filters:
                planes[k * flat.size : (k + 1) * flat.size] = flat
        if self._chains is not None:
            self._chains.run(flat, signal.stretches, planes)
        return planes

    def match(self, planes: Floats, radii: Floats, threads: int, scratch: Scratch) -> list[Matches]:
        """Each scale's matches, given the radii of all their pools."""
        counts = count_planned(planes, self._plan, radii, threads, scratch)
        return [Matches(radii[a:b], counts[a:b]) for a, b in pairwise(self._edges)]
