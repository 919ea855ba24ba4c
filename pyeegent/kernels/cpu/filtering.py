"""A compiled zero-phase filter that runs many rows at once, one in each vector lane."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core.cgutils import alloca_once_value, for_range
from numba.extending import intrinsic

from pyeegent.kernels.cpu.codegen import address, spread, vector_of
from pyeegent.kernels.cpu.jit import lean_kernel
from pyeegent.kernels.cpu.scratch import aligned
from pyeegent.kernels.filters import Filter
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block

ROWS = 16
_at = np.uint64


@intrinsic
def _advance(
    typing: Any, lines: Any, time: Any, sections: Any, states: Any, begin: Any, end: Any
) -> Any:
    """Take one of the `lines` through the sections `begin` up to `end`, in place.

    The arithmetic is that of the transposed direct form II, in SciPy's order of operations.
    """
    kind = vector_of("float64", ROWS)

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        def item(array: int, row: Any, width: int, column: int, loaded: Any) -> Any:
            place = b.add(b.mul(row, row.type(width)), row.type(column))
            return address(context, b, signature.args[array], values[array], place, loaded)

        line = item(0, values[1], ROWS, 0, kind)
        passed = alloca_once_value(b, b.load(line, align=8))
        with for_range(b, values[5], start=values[4]) as loop:
            b0, b1, b2, a1, a2 = (
                spread(b, b.load(item(2, loop.index, 6, k, kind.element)), ROWS)
                for k in (0, 1, 2, 4, 5)
            )
            near, far = (item(3, loop.index, 2 * ROWS, k * ROWS, kind) for k in range(2))
            x = b.load(passed)
            y = b.fadd(b.fmul(b0, x), b.load(near, align=8))
            sooner = b.fadd(b.fsub(b.fmul(b1, x), b.fmul(a1, y)), b.load(far, align=8))
            b.store(sooner, near, align=8)
            b.store(b.fsub(b.fmul(b2, x), b.fmul(a2, y)), far, align=8)
            b.store(y, passed)
        b.store(b.load(passed), line, align=8)
        return context.get_dummy_value()

    return types.none(lines, types.int64, sections, states, types.int64, types.int64), generate


@intrinsic
def _copy_line(typing: Any, lines: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        to, start = (
            address(
                context, b, lines, values[0], b.mul(t, t.type(ROWS)), vector_of("float64", ROWS)
            )
            for t in values[1:]
        )
        b.store(b.load(start, align=8), to, align=8)
        return context.get_dummy_value()

    return types.none(lines, types.int64, types.int64), generate


@lean_kernel
def filter_rows(
    block: Block,
    means: Block,
    padding: int,
    sections: Block,
    steady: Block,
    filters: Indices,
    lines: Block,
    states: Block,
    out: Block,
) -> None:
    """As `filter_mean_padded`. Each of `filters` gives its number of sections and its extension.

    `lines` is time x ROWS, with room for the padding and the largest extension at both ends.
    `states` has two rows of ROWS for each section, as `steady` has two values.
    """
    count, length = block.shape
    inner = (len(lines) - length) // 2
    first, last = inner - padding, inner + length + padding - 1
    for top in range(0, count, ROWS):
        rows = min(ROWS, count - top)
        for lane in range(ROWS):
            lines[_at(first), _at(lane)] = means[_at(top + lane)] if lane < rows else 0
        for t in range(first + 1, last + 1):
            _copy_line(lines, t, first)
        for t in range(length):
            for lane in range(rows):
                lines[_at(inner + t), _at(lane)] = block[_at(top + lane), _at(t)]
        end = 0
        for each in range(len(filters)):
            begin, end, reach = end, end + filters[_at(each), 0], filters[_at(each), 1]
            for edge, outward in ((first, -1), (last, 1)):
                for k in range(1, reach + 1):
                    for lane in range(ROWS):
                        lines[_at(edge + outward * k), _at(lane)] = (
                            2 * lines[_at(edge), _at(lane)]
                            - lines[_at(edge - outward * k), _at(lane)]
                        )
            # Nothing needs the padding once the last pass has left the samples.
            needed = inner if each == len(filters) - 1 else first
            forward, backward = (first - reach, last + reach + 1, 1), (last + reach, needed - 1, -1)
            for start, stop, direction in (forward, backward):
                for section in range(2 * begin, 2 * end):
                    for lane in range(ROWS):
                        states[_at(section), _at(lane)] = (
                            steady[_at(section)] * lines[_at(start), _at(lane)]
                        )
                for t in range(start, stop, direction):
                    _advance(lines, t, sections, states, begin, end)
        for t in range(length):
            for lane in range(rows):
                out[_at(top + lane), _at(t)] = lines[_at(inner + t), _at(lane)]


def filter_in_lanes(block: Block, filters: Sequence[Filter], padding: int) -> Block:
    """As `filter_mean_padded`."""
    length = block.shape[1]
    padded, out = length + 2 * padding, np.empty(block.shape)
    sizes = np.array([(len(each.sections), min(each.extension, padded - 1)) for each in filters])
    sections = np.concatenate([each.sections for each in filters])
    steady = np.concatenate([each.steady for each in filters], axis=None)
    margin = max(each.extension for each in filters)
    space = aligned(float, steady.size + padded + 2 * margin, ROWS)
    means, states, lines = block.sum(axis=1) / length, space[: steady.size], space[steady.size :]
    filter_rows(block, means, padding, sections, steady, sizes, lines, states, out)
    return out
