"""Vector instructions for fuzzy memberships."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pyeegent.kernels.cpu.lanes import _call, _of, _plain, _spread

# 2^f = e^(f ln 2) by Taylor's series, which is within 3e-10 for f from -0.5 to 0.5.
_POWER_SERIES = [math.log(2) ** k / math.factorial(k) for k in range(8, -1, -1)]
# Adding this rounds a float64 to a whole number, which then stands in its lowest bits.
_ROUNDER = 1.5 * 2**52


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def larger(typing: Any, first: Any, second: Any) -> Any:
    """The larger value in each lane."""
    return first(first, second), _plain(_larger)


@intrinsic
def square(typing: Any, vector: Any) -> Any:
    """``vector ** 2``."""
    return vector(vector), _plain(lambda b, x: b.fmul(x, x))


@intrinsic
def raised(typing: Any, vector: Any, power: Any) -> Any:
    """``vector ** power``, which is slow."""
    return vector(vector, types.float64), _plain(lambda b, x, p: _call(b, "pow", x, _spread(b, p)))


@intrinsic
def add_halvings(typing: Any, sums: Any, vector: Any) -> Any:
    """``sums + 2 ** -min(vector, 1000)`` in float64, written out since the C library is scalar."""

    def build(builder: Any, before: Any, x: Any) -> Any:
        def constant(value: float) -> Any:
            return _spread(builder, ir.DoubleType()(value))

        exponent = _larger(builder, builder.fneg(x), constant(-1000))
        shifted = builder.fadd(exponent, constant(_ROUNDER))
        fraction = builder.fsub(exponent, builder.fsub(shifted, constant(_ROUNDER)))
        value = constant(_POWER_SERIES[0])
        for coefficient in _POWER_SERIES[1:]:
            value = _call(builder, "fmuladd", value, fraction, constant(coefficient))
        words = _of("int64")
        scale = builder.shl(builder.bitcast(shifted, words), _spread(builder, ir.IntType(64)(52)))
        scaled = builder.add(builder.bitcast(value, words), scale)
        return builder.fadd(before, builder.bitcast(scaled, x.type))

    return sums(sums, vector), _plain(build)
