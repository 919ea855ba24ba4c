"""A compiled zero-phase filter that runs many stretches at once, one in each vector lane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyeegent.kernels.cpu.filter_lanes import (
    ROWS,
    STEADY,
    TILE,
    advance,
    copy_line,
    into_lines,
    out_of_lines,
)
from pyeegent.kernels.cpu.jit import inlined, lean_kernel
from pyeegent.kernels.cpu.scratch import aligned
from pyeegent.kernels.cpu.sorting import Floats
from pyeegent.kernels.filters import Filter
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.scales import Unbroken
from pyeegent.kernels.stretches import Block

_at = np.uint64
# The columns of the table of filters.
_STOP_SECTION, _EXTENSION, _PADDING, _OPENS, _TARGET = range(5)
_PASSED_ON = -1


@inlined
def _tile_starts(starts: Indices, top: int, last: int) -> tuple[int, int, int, int]:
    """Spare lanes repeat the last stretch."""
    return (
        starts[_at(min(top, last))],
        starts[_at(min(top + 1, last))],
        starts[_at(min(top + 2, last))],
        starts[_at(min(top + 3, last))],
    )


@lean_kernel
def _filter_stretches(
    samples: Block,
    starts: Indices,
    lengths: Indices,
    means: Block,
    filters: Indices,
    sections: Block,
    lines: Block,
    states: Block,
    out: Floats,
) -> None:
    """As `Chains.run`. The stretches lie in the middle of the `lines`, whose first is spare."""
    stop = 0
    while stop < starts.size:
        top, length, end = stop, lengths[_at(stop)], 0
        while stop < min(top + ROWS, starts.size) and lengths[_at(stop)] == length:
            stop += 1
        inner, tiled = (len(lines) - length) // 2, length - length % TILE
        for each in range(len(filters)):
            begin, end = end, filters[_at(each), _STOP_SECTION]
            padding, target = filters[_at(each), _PADDING], filters[_at(each), _TARGET]
            first, last = inner - padding, inner + length + padding - 1
            if filters[_at(each), _OPENS]:
                for lane in range(ROWS):
                    own = _at(min(top + lane, stop - 1))
                    lines[0, _at(lane)] = means[own]
                    for t in range(tiled, length):
                        lines[_at(inner + t), _at(lane)] = samples[_at(starts[own] + t)]
                for t in range(padding):
                    copy_line(lines, first + t, 0)
                    copy_line(lines, last - t, 0)
                for t in range(0, tiled, TILE):
                    for lane in range(0, ROWS, TILE):
                        four = _tile_starts(starts, top + lane, stop - 1)
                        into_lines(lines, (inner + t) * ROWS + lane, samples, four, t)

            reach = min(filters[_at(each), _EXTENSION], last - first)
            for edge, outward in ((first, -1), (last, 1)):
                for k in range(1, reach + 1):
                    for lane in range(ROWS):
                        lines[_at(edge + outward * k), _at(lane)] = (
                            2 * lines[_at(edge), _at(lane)]
                            - lines[_at(edge - outward * k), _at(lane)]
                        )
            # Nothing needs the padding once the last pass has left the samples.
            needed = first if target == _PASSED_ON else inner
            forward, backward = (first - reach, last + reach + 1, 1), (last + reach, needed - 1, -1)
            for start, beyond, direction in (forward, backward):
                for state in range(2 * begin, 2 * end):
                    steady = sections[_at(state // 2), _at(STEADY + state % 2)]
                    for lane in range(ROWS):
                        states[_at(state), _at(lane)] = steady * lines[_at(start), _at(lane)]
                for t in range(start, beyond, direction):
                    advance(lines, t, sections, states, begin, end)

            if target != _PASSED_ON:
                for lane in range(0, stop - top, TILE):
                    four = _tile_starts(starts, top + lane, stop - 1)
                    for t in range(0, tiled, TILE):
                        out_of_lines(lines, (inner + t) * ROWS + lane, out, four, target + t)
                for lane in range(stop - top):
                    for t in range(tiled, length):
                        place = target + starts[_at(top + lane)] + t
                        out[_at(place)] = lines[_at(inner + t), _at(lane)]


class Chains(NamedTuple):
    """Chains of filters, each with its padding and the place of its output, as tables."""

    filters: Indices
    sections: Block

    @classmethod
    def of(cls, chains: Sequence[tuple[Sequence[Filter], int, int]]) -> "Chains":
        """There is at least one chain, and none is empty."""
        rows, sections = [], []
        for chain, padding, target in chains:
            for stage, each in enumerate(chain):
                sections += np.hstack([each.sections, each.steady]).tolist()
                written = target if stage == len(chain) - 1 else _PASSED_ON
                rows.append((len(sections), each.extension, padding, stage == 0, written))
        return cls(np.array(rows, np.int64), np.array(sections))

    def run(self, samples: Block, stretches: Unbroken, out: Floats) -> None:
        """As `filter_mean_padded` of each stretch, at its start after each chain's place."""
        margin = self.filters[:, _PADDING].max() + self.filters[:, _EXTENSION].max() + 1
        kept = 2 * len(self.sections)
        space = aligned(float, int(kept + stretches.lengths.max() + 2 * margin), ROWS)
        _filter_stretches(samples, *stretches, *self, space[kept:], space[:kept], out)


def filter_in_lanes(block: Block, filters: Sequence[Filter], padding: int) -> Block:
    """As `filter_mean_padded`."""
    rows, out = Unbroken.of_rows(block), np.empty(block.shape)
    Chains.of([(filters, padding, 0)]).run(block.ravel(), rows, out.ravel())
    return out
