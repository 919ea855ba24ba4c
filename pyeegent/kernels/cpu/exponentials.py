"""Vector instructions in float64 for fuzzy memberships.

Exponentials and logarithms are written out, since the C library takes one value at a time.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pyeegent.kernels.cpu.codegen import LANES, call, in_array, plain, spread, vector_of

# Loaded from LANES - k, this is zero in the first k lanes and infinite in the others.
BLANKS = np.repeat([0.0, np.inf], LANES)
LARGEST_EXPONENT = 693.0  # e to the minus this is still a normal float64

# Adding this rounds a float64 to a whole number k, and leaves 2^k's exponent in the lowest bits.
_ROUNDER = 1.5 * 2**52 + 1023
_MANTISSA_BITS = 52


def _fit_exp2(terms: int) -> list[float]:
    """The polynomial through 2^f at Chebyshev's nodes from -0.5 to 0.5, highest power first."""
    nodes = np.cos(np.pi * (np.arange(terms) + 0.5) / terms) / 2
    return list(np.linalg.solve(np.vander(nodes), np.exp2(nodes)))


_QUICK_EXP2, _FULL_EXP2 = _fit_exp2(8), _fit_exp2(12)  # within 6e-11, and within rounding
_ATANH = [1 / k for k in range(19, 0, -2)]  # atanh(s) / s in powers of s^2


def _floats(builder: Any, value: float) -> Any:
    return spread(builder, ir.DoubleType()(float(value)))


def _words(builder: Any, value: int) -> Any:
    return spread(builder, ir.IntType(64)(value))


def _keep(builder: Any, x: Any, relation: str, limit: float) -> Any:
    """`x` where it stands in that relation to the limit, and the limit elsewhere."""
    limits = _floats(builder, limit)
    return builder.select(builder.fcmp_ordered(relation, x, limits), x, limits)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    value = _floats(builder, coefficients[0])
    for coefficient in coefficients[1:]:
        value = call(builder, "fmuladd", value, x, _floats(builder, coefficient))
    return value


def _exp(builder: Any, x: Any, sign: int, exp2: list[float]) -> Any:
    """e^(sign x), for x within LARGEST_EXPONENT of zero."""
    to_base_two, rounder = _floats(builder, sign / math.log(2)), _floats(builder, _ROUNDER)
    shifted = call(builder, "fmuladd", x, to_base_two, rounder)
    fraction = call(builder, "fmuladd", x, to_base_two, builder.fsub(rounder, shifted))
    whole = builder.shl(
        builder.bitcast(shifted, vector_of("int64")), _words(builder, _MANTISSA_BITS)
    )
    factors = _polynomial(builder, fraction, exp2), builder.bitcast(whole, x.type)
    return builder.fmul(*factors, flags=["contract"])


def _log(builder: Any, x: Any) -> Any:
    """ln x = k ln 2 + 2 atanh((f - 1) / (f + 1)), for positive x = 2^k f with f near 1."""
    subnormal = builder.fcmp_ordered("<", x, _floats(builder, 2.0**-1022))
    x = builder.select(subnormal, builder.fmul(x, _floats(builder, 2.0**64)), x)
    bits, lowest_f = builder.bitcast(x, vector_of("int64")), np.float64(0.5**0.5).view(np.int64)
    k = builder.ashr(
        builder.sub(bits, _words(builder, int(lowest_f))), _words(builder, _MANTISSA_BITS)
    )
    f = builder.bitcast(builder.sub(bits, builder.shl(k, _words(builder, _MANTISSA_BITS))), x.type)
    k = builder.sitofp(builder.trunc(k, vector_of("int32")), x.type)
    k = builder.fsub(k, builder.select(subnormal, _floats(builder, 64), _floats(builder, 0)))
    s = builder.fdiv(builder.fsub(f, _floats(builder, 1)), builder.fadd(f, _floats(builder, 1)))
    near_one = builder.fmul(builder.fadd(s, s), _polynomial(builder, builder.fmul(s, s), _ATANH))
    return call(builder, "fmuladd", k, _floats(builder, math.log(2)), near_one)


@intrinsic
def larger(typing: Any, first: Any, second: Any) -> Any:
    """The larger value in each lane; the second where one is NaN."""
    return first(first, second), plain(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def plus(typing: Any, first: Any, second: Any) -> Any:
    """``first + second``."""
    return first(first, second), plain(lambda b, x, y: b.fadd(x, y, flags=["contract"]))


@intrinsic
def times(typing: Any, first: Any, second: Any) -> Any:
    """``first * second``."""
    return first(first, second), plain(lambda b, x, y: b.fmul(x, y, flags=["contract"]))


@intrinsic
def add_at(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """``array.flat[offset : offset + LANES] += vector``."""
    add = in_array("float64", lambda b, x, y: b.store(b.fadd(b.load(x, align=1), y), x, align=1))
    return types.none(array, types.int64, vector), add


@intrinsic
def raised(typing: Any, vector: Any, power: Any) -> Any:
    """``vector ** power`` within 1e-300 to 1e300. Zero, infinity and NaN stay as they are."""

    def build(builder: Any, x: Any, p: Any) -> Any:
        exponent = builder.fmul(_log(builder, x), spread(builder, p))
        exponent = _keep(builder, exponent, "<", LARGEST_EXPONENT)
        exponent = _keep(builder, exponent, ">", -LARGEST_EXPONENT)
        ordinary = builder.fcmp_ordered("<", x, builder.fadd(x, x))
        return builder.select(ordinary, _exp(builder, exponent, 1, _FULL_EXP2), x)

    return vector(vector, types.float64), plain(build)


@intrinsic
def decay(typing: Any, vector: Any) -> Any:
    """``exp(-fmin(vector, LARGEST_EXPONENT))``, within 6e-11 of its value."""
    return vector(vector), plain(
        lambda b, x: _exp(b, _keep(b, x, "<", LARGEST_EXPONENT), -1, _QUICK_EXP2)
    )
