"""The vector instructions on sets of BITS bits, and on the marks of ranks."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import make_bytearray
from numba.extending import intrinsic

from pyeegent.kernels.cpu.codegen import (
    BITS,
    Vector,
    address,
    call,
    in_array,
    plain,
    vector_of,
)


@intrinsic
def between(typing: Any, sets: Any, smaller: Any, larger: Any) -> Any:
    """A set without one of its subsets. Both are rows of BITS bits in an array of uint64."""

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        places = (b.mul(row, row.type(BITS // 64)) for row in values[1:])
        rows = (address(context, b, sets, values[0], place, vector_of("set")) for place in places)
        return b.xor(*(b.load(row, align=1) for row in rows))

    return Vector("set")(sets, types.int64, types.int64), generate


def _sliding_set(before: int, byte: Callable[[int], int]) -> Callable[..., Any]:
    """Code that loads a set whose bytes are `before`, then ``byte(n % 8)`` at n // 8, then 0.

    Eight rows of bytes serve every n, and stay in the cache.
    """
    size, number = BITS // 8, ir.IntType(64)
    rows = bytearray(x for k in range(8) for x in [before] * size + [byte(k)] + [0] * (size - 1))

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        table = context.insert_unique_const(b.module, f"sets_{before}", make_bytearray(rows))
        row = b.mul(b.and_(values[0], number(7)), number(2 * size))
        place = b.sub(b.add(row, number(size)), b.lshr(values[0], number(3)))
        found = b.gep(table, [number(0), place])
        return b.load(b.bitcast(found, vector_of("set").as_pointer()), align=1)

    return generate


@intrinsic
def first_members(typing: Any, count: Any) -> Any:
    """The set of the first `count` members, from none to BITS."""
    return Vector("set")(types.int64), _sliding_set(255, lambda k: 2**k - 1)


@intrinsic
def only_member(typing: Any, number: Any) -> Any:
    """The set of one member."""
    return Vector("set")(types.int64), _sliding_set(0, lambda k: 2**k)


@intrinsic
def without(typing: Any, first: Any, second: Any) -> Any:
    """A set without one of its subsets."""
    return first(first, second), plain(lambda b, x, y: b.xor(x, y))


@intrinsic
def store_set(typing: Any, sets: Any, row: Any, bits: Any) -> Any:
    """Write a set as a row of an array of uint64."""
    return types.none(sets, types.int64, bits), in_array(
        "set", lambda b, x, y: b.store(y, x, align=1)
    )


@intrinsic
def union(typing: Any, first: Any, second: Any) -> Any:
    """What is in either set."""
    return first(first, second), plain(lambda b, x, y: b.or_(x, y))


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    """How many bits are set."""
    return types.int64(types.uint64), plain(lambda b, x: b.ctpop(x))


@intrinsic
def marks_below(typing: Any, marks: Any, offset: Any, rank: Any) -> Any:
    """How many ranks below `rank` are marked, in the words from ``marks.flat[offset]`` on.

    The words come in pairs: the marks of 32 ranks, and the count of all marks up to their end.
    """
    half, whole = ir.IntType(32), ir.IntType(64)

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        pair = b.add(values[1], b.shl(b.lshr(values[2], whole(5)), whole(1)))
        bits, count = (
            b.load(address(context, b, marks, values[0], b.add(pair, whole(k)), half))
            for k in range(2)
        )
        above = b.ctpop(b.lshr(bits, b.and_(b.trunc(values[2], half), half(31))))
        return b.zext(b.sub(count, above), whole)

    return types.int64(marks, types.int64, types.int64), generate


@intrinsic
def add_members(typing: Any, counts: Any, bits: Any) -> Any:
    """Counts, whose `total` has grown by the size of a set."""
    return counts(counts, bits), plain(lambda b, x, y: b.add(x, call(b, "ctpop", y)))
