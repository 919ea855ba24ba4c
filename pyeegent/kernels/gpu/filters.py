"""Filtering a channel's trials for several time scales at once, with the kernel of filters.cu."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyeegent.kernels.filters import Filter
from pyeegent.kernels.gpu.device import MOST_SECTIONS, TICKS, TILE, Device, OnDevice, Variant, Work
from pyeegent.kernels.pools import Indices, batches
from pyeegent.kernels.scales import Signal

Chain = tuple[Filter, ...]

BYTES_PER_LINE = 9 * 8


class Trials(NamedTuple):
    """A signal on the device, with the mean of each gap-free stretch; and where those lie."""

    values: OnDevice
    means: OnDevice
    starts: Indices
    lengths: Indices

    @classmethod
    def of(cls, device: Device, signal: Signal) -> "Trials":
        """Send the signal, unless it is there already."""
        if signal not in device.kept:
            starts, lengths, means = signal.stretches
            device.require(signal.trials.nbytes + means.nbytes)
            sent = device.send(signal.trials, np.float64), device.send(means, np.float64)
            device.kept[signal] = cls(*sent, starts, lengths)
        return device.kept[signal]


class _Lines(NamedTuple):
    """A batch of lines. The most `ticks` of each block, and `sections` of each stage x block."""

    table: OnDevice
    ticks: Indices
    sections: Indices


class Filtering:
    """The tables that run each chain of filters over each stretch, into a plane of its own."""

    def __init__(
        self, device: Device, signal: Signal, chains: Sequence[Chain], budget: float
    ) -> None:
        self._size = len(chains) * signal.trials.size
        self._batches: list[_Lines] = []
        self.scratch_bytes = 0
        if not chains:
            return
        trials, filters = Trials.of(device, signal), [each for chain in chains for each in chain]
        sections = np.array([len(each.sections) for each in filters])
        extensions = np.array([each.extension for each in filters])
        self._designs = (
            device.send_table(sections.cumsum() - sections, sections, extensions),
            device.send(
                np.vstack([np.hstack([x.sections, x.steady]) for x in filters]), np.float64
            ),
        )
        stages = np.array([len(chain) for chain in chains])
        first_filters = stages.cumsum() - stages
        paddings = np.array([signal.padding_for(chain) for chain in chains])
        margins = paddings + np.maximum.reduceat(extensions, first_filters)

        # The threads of a block wait for the slowest, so lines of like length go together.
        ticks = (2 * margins[:, None] + trials.lengths).ravel()
        order = np.argsort(-ticks, kind="stable")
        rooms = 2 * (MOST_SECTIONS + margins[order // trials.lengths.size])
        for first, stop in batches(8 * rooms, budget):
            chain, stretch = np.divmod(order[first:stop], trials.lengths.size)
            starts, room = trials.starts[stretch], rooms[first:stop]
            table = device.send_table(
                *(starts, chain * signal.trials.size + starts, trials.lengths[stretch], stretch),
                *(paddings[chain], margins[chain], room.cumsum() - room),
                *(first_filters[chain], stages[chain]),
            )
            stage, heads = np.arange(stages.max())[:, None], np.arange(0, stop - first, TILE)
            used = sections.take(first_filters[chain] + stage, mode="clip") * (
                stage < stages[chain]
            )
            dearest = np.maximum.reduceat(used, heads, axis=1)
            self._batches.append(_Lines(table, ticks[order[first + heads]], dearest))
            self.scratch_bytes = max(self.scratch_bytes, 8 * int(room.sum()))

    def run(self, device: Device, variant: Variant, trials: Trials) -> OnDevice:
        """The filtered planes. Their gaps hold anything."""
        filtered = device.empty(self._size, np.float64)
        scratch = device.empty(self.scratch_bytes // 8, np.float64)
        for table, ticks, sections in self._batches:
            given = table, table.shape[0], *self._designs, trials.values, trials.means
            for stage, backward in np.ndindex(len(sections), 2):
                for tick in range(0, ticks[0], TICKS):
                    left = np.minimum(ticks[ticks > tick] - tick, TICKS)
                    work = Work.of(1, (left + 32) * (sections[stage, : left.size] + 1))
                    arguments = *given, stage, backward, tick, scratch, filtered
                    device.launch("sweep", variant, work, *arguments)
        return filtered
