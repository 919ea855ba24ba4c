"""The vector instructions of the filter. A line holds one time point of ROWS stretches."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.cgutils import alloca_once_value, for_range
from numba.extending import intrinsic

from pyeegent.kernels.cpu.codegen import address, lane_numbers, spread, vector_of

ROWS, TILE = 16, 4
STEADY = 6  # where a section's row goes on with its two states after a long input of ones
_LINE = vector_of("float64", ROWS)


def _line_at(context: Any, b: Any, kind: Any, lines: Any, time: Any) -> Any:
    return address(context, b, kind, lines, b.mul(time, time.type(ROWS)), _LINE)


@intrinsic
def advance(
    typing: Any, lines: Any, time: Any, sections: Any, states: Any, begin: Any, end: Any
) -> Any:
    """Take one of the `lines` through the sections `begin` up to `end`, in place.

    A row of `sections` starts with SciPy's six coefficients, and has two lines in `states`.
    The arithmetic is that of the transposed direct form II, in SciPy's order of operations.
    """

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        def item(array: int, row: Any, width: int, column: int, loaded: Any) -> Any:
            place = b.add(b.mul(row, row.type(width)), row.type(column))
            return address(context, b, signature.args[array], values[array], place, loaded)

        line = _line_at(context, b, lines, values[0], values[1])
        passed = alloca_once_value(b, b.load(line, align=8))
        with for_range(b, values[5], start=values[4]) as loop:
            b0, b1, b2, a1, a2 = (
                spread(b, b.load(item(2, loop.index, STEADY + 2, k, _LINE.element)), ROWS)
                for k in (0, 1, 2, 4, 5)
            )
            near, far = (item(3, loop.index, 2 * ROWS, k * ROWS, _LINE) for k in range(2))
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
def copy_line(typing: Any, lines: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        to, start = (_line_at(context, b, lines, values[0], time) for time in values[1:])
        b.store(b.load(start, align=8), to, align=8)
        return context.get_dummy_value()

    return types.none(lines, types.int64, types.int64), generate


def _turn(array: Any, inward: bool) -> Callable[..., Any]:
    """Copy TILE lanes of TILE lines from or to TILE stretches, in the precision of the target."""

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        (lines, place, samples, starts, time), kind = values, signature.args[0]
        tile = [
            (
                address(context, b, kind, lines, b.add(place, place.type(k * ROWS)), wide),
                address(context, b, array, samples, b.add(b.extract_value(starts, k), time), own),
            )
            for k in range(TILE)
        ]
        targets, sources = list(zip(*tile, strict=True))[:: 1 if inward else -1]
        rows = [b.fptrunc(b.load(source, align=1), own) for source in sources]
        for _ in range(2):
            rows = [
                b.shuffle_vector(rows[k], rows[k + 2], lane_numbers(lanes))
                for k in range(2)
                for lanes in ([0, 4, 1, 5], [2, 6, 3, 7])
            ]
        for row, target in zip(rows, targets, strict=True):
            b.store(row, target, align=1)
        return context.get_dummy_value()

    wide, own = vector_of("float64", TILE), vector_of(str(array.dtype), TILE)
    return generate


@intrinsic
def into_lines(typing: Any, lines: Any, place: Any, samples: Any, starts: Any, time: Any) -> Any:
    """Copy a tile from `time` after four `starts` in the samples to a flat place of the lines."""
    return types.none(lines, types.int64, samples, starts, types.int64), _turn(samples, True)


@intrinsic
def out_of_lines(typing: Any, lines: Any, place: Any, samples: Any, starts: Any, time: Any) -> Any:
    """The reverse of `into_lines`, for samples of any precision."""
    return types.none(lines, types.int64, samples, starts, types.int64), _turn(samples, False)
