"""The vector instructions that several kernels use."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pyeegent.kernels.cpu.codegen import (
    LANES,
    Vector,
    address,
    call,
    in_array,
    lane_numbers,
    plain,
    spread,
    vector_of,
)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """``array.flat[offset : offset + LANES]``. The array must be contiguous, and reach that far."""

    element = str(array.dtype)
    return Vector(element)(array, types.int64), in_array(element, lambda b, x: b.load(x, align=1))


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector of any length to ``array.flat[offset:]``."""

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        b.store(
            values[2], address(context, b, array, values[0], values[1], values[2].type), align=1
        )
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), generate


@intrinsic
def fill(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """``array.flat[offset : offset + LANES] = value``."""
    store = in_array(str(array.dtype), lambda b, x, one: b.store(spread(b, one), x, align=1))
    return types.none(array, types.int64, array.dtype), store


@intrinsic
def zeros(typing: Any, like: Any) -> Any:
    """Zeros of the type of a scalar."""
    return Vector(str(like))(like), plain(lambda builder, _: vector_of(str(like))(None))


@intrinsic
def distance(typing: Any, vector: Any, centre: Any) -> Any:
    """``abs(vector - centre)``."""
    signature = vector(vector, getattr(types, vector.element))
    return signature, plain(lambda b, x, c: call(b, "fabs", b.fsub(x, spread(b, c))))


@intrinsic
def bits_within(typing: Any, vector: Any, bits: Any, low: Any, high: Any) -> Any:
    """The mask ``low <= vector & bits < high``, for unsigned integers with ``low <= high``."""

    def build(b: Any, x: Any, mask: Any, first: Any, stop: Any) -> Any:
        above = b.sub(b.and_(x, spread(b, mask)), spread(b, first))
        return b.icmp_unsigned("<", above, spread(b, b.sub(stop, first)))

    return Vector("bool")(vector, *[getattr(types, vector.element)] * 3), plain(build)


@intrinsic
def both(typing: Any, first: Any, second: Any) -> Any:
    """What is in both masks, or in both sets."""
    return first(first, second), plain(lambda b, x, y: b.and_(x, y))


@intrinsic
def count_first(typing: Any, mask: Any, limit: Any) -> Any:
    """How many of the first `limit` lanes are in the mask. `limit` is from 0 to LANES."""
    word = ir.IntType(64)

    def build(builder: Any, lanes: Any, count: Any) -> Any:
        bits = builder.zext(builder.bitcast(lanes, ir.IntType(LANES)), word)
        return builder.ctpop(builder.and_(bits, builder.sub(builder.shl(word(1), count), word(1))))

    return types.int64(mask, types.int64), plain(build)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, as int64 or float64."""
    whole = vector.element != "float64"

    def build(builder: Any, lanes: Any) -> Any:
        width = lanes.type.count
        while width := width // 2:
            halves = [lane_numbers(range(k, k + width)) for k in (0, width)]
            low, high = (builder.shuffle_vector(lanes, lanes, half) for half in halves)
            lanes = builder.add(low, high) if whole else builder.fadd(low, high)
        found = builder.extract_element(lanes, ir.IntType(32)(0))
        return builder.sext(found, ir.IntType(64)) if whole else found

    return (types.int64 if whole else types.float64)(vector), plain(build)
