"""Vector values and instructions for numba kernels.

The compiler's own vectoriser handles short, ragged loops poorly, and leaves the widest registers
unused. These are plain LLVM vectors, which it lowers to whatever the processor has.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core.cgutils import make_bytearray
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
HAS_AVX2, HAS_AVX512 = "+avx2" in _FEATURES, "+avx512bw" in _FEATURES
LANES = 32
BITS = 512
_ELEMENTS = {
    "float32": ir.FloatType(),
    "float64": ir.DoubleType(),
    "bool": ir.IntType(1),
    "set": ir.IntType(64),
    "int16": ir.IntType(16),
    "uint16": ir.IntType(16),
    "int32": ir.IntType(32),
    "uint32": ir.IntType(32),
    "uint64": ir.IntType(64),
    "int64": ir.IntType(64),
}


class _Vector(types.Type):
    def __init__(self, element: str, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector({element}, {count})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _of(vector.element, vector.count))


def _of(element: str, count: int = LANES) -> Any:
    return ir.VectorType(_ELEMENTS[element], BITS // 64 if element == "set" else count)


def address(context: Any, builder: Any, kind: Any, array: Any, place: Any, loaded: Any) -> Any:
    """A pointer to what is `loaded` at a flat place of a contiguous array of that kind."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), loaded.as_pointer())


def lane_numbers(numbers: Sequence[int]) -> Any:
    """The constant with which a shuffle picks those lanes."""
    return _of("int32", len(numbers))(list(numbers))


def _plain(build: Callable[..., Any]) -> Callable[..., Any]:
    """numba's form of a code generator, from one that takes only the builder and the values."""
    return lambda context, builder, signature, values: build(builder, *values)


def _in_array(element: str, build: Callable[..., Any]) -> Callable[..., Any]:
    """As `_plain`, where the first two values, an array and a place, become a vector's address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        pointer = _of(element).as_pointer()
        if element == "set":  # sets are the rows of their array
            address = builder.gep(
                builder.bitcast(data, pointer), [values[1]], source_etype=_of(element)
            )
        else:
            address = builder.bitcast(builder.gep(data, [values[1]]), pointer)
        found = build(builder, address, *values[2:])
        return context.get_dummy_value() if signature.return_type == types.none else found

    return generate


def _spread(builder: Any, value: Any, count: int = LANES) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, count), ir.Undefined)
    first = builder.insert_element(vector, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector, _of("int32", count)(None))


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, vectors)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """``array.flat[offset : offset + LANES]``. The array must be contiguous, and reach that far."""

    element = str(array.dtype)
    return _Vector(element)(array, types.int64), _in_array(element, lambda b, x: b.load(x, align=1))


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
    store = _in_array(str(array.dtype), lambda b, x, one: b.store(_spread(b, one), x, align=1))
    return types.none(array, types.int64, array.dtype), store


@intrinsic
def zeros(typing: Any, like: Any) -> Any:
    """Zeros of the type of a scalar."""
    return _Vector(str(like))(like), _plain(lambda builder, _: _of(str(like))(None))


@intrinsic
def distance(typing: Any, vector: Any, centre: Any) -> Any:
    """``abs(vector - centre)``."""
    signature = vector(vector, getattr(types, vector.element))
    return signature, _plain(lambda b, x, c: _call(b, "fabs", b.fsub(x, _spread(b, c))))


@intrinsic
def bits_within(typing: Any, vector: Any, bits: Any, low: Any, high: Any) -> Any:
    """The mask ``low <= vector & bits < high``, for unsigned integers with ``low <= high``."""

    def build(b: Any, x: Any, mask: Any, first: Any, stop: Any) -> Any:
        above = b.sub(b.and_(x, _spread(b, mask)), _spread(b, first))
        return b.icmp_unsigned("<", above, _spread(b, b.sub(stop, first)))

    return _Vector("bool")(vector, *[getattr(types, vector.element)] * 3), _plain(build)


@intrinsic
def both(typing: Any, first: Any, second: Any) -> Any:
    """What is in both masks, or in both sets."""
    return first(first, second), _plain(lambda b, x, y: b.and_(x, y))


@intrinsic
def count_first(typing: Any, mask: Any, limit: Any) -> Any:
    """How many of the first `limit` lanes are in the mask. `limit` is from 0 to LANES."""
    word = ir.IntType(64)

    def build(builder: Any, lanes: Any, count: Any) -> Any:
        bits = builder.zext(builder.bitcast(lanes, ir.IntType(LANES)), word)
        return builder.ctpop(builder.and_(bits, builder.sub(builder.shl(word(1), count), word(1))))

    return types.int64(mask, types.int64), _plain(build)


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

    return (types.int64 if whole else types.float64)(vector), _plain(build)


@intrinsic
def between(typing: Any, sets: Any, smaller: Any, larger: Any) -> Any:
    """A set without one of its subsets. Both are rows of BITS bits in an array of uint64."""

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        places = (b.mul(row, row.type(BITS // 64)) for row in values[1:])
        rows = (address(context, b, sets, values[0], place, _of("set")) for place in places)
        return b.xor(*(b.load(row, align=1) for row in rows))

    return _Vector("set")(sets, types.int64, types.int64), generate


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
        return b.load(b.bitcast(found, _of("set").as_pointer()), align=1)

    return generate


@intrinsic
def first_members(typing: Any, count: Any) -> Any:
    """The set of the first `count` members, from none to BITS."""
    return _Vector("set")(types.int64), _sliding_set(255, lambda k: 2**k - 1)


@intrinsic
def only_member(typing: Any, number: Any) -> Any:
    """The set of one member."""
    return _Vector("set")(types.int64), _sliding_set(0, lambda k: 2**k)


@intrinsic
def without(typing: Any, first: Any, second: Any) -> Any:
    """A set without one of its subsets."""
    return first(first, second), _plain(lambda b, x, y: b.xor(x, y))


@intrinsic
def store_set(typing: Any, sets: Any, row: Any, bits: Any) -> Any:
    """Write a set as a row of an array of uint64."""
    return types.none(sets, types.int64, bits), _in_array(
        "set", lambda b, x, y: b.store(y, x, align=1)
    )


@intrinsic
def union(typing: Any, first: Any, second: Any) -> Any:
    """What is in either set."""
    return first(first, second), _plain(lambda b, x, y: b.or_(x, y))


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    """How many bits are set."""
    return types.int64(types.uint64), _plain(lambda b, x: b.ctpop(x))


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
    return counts(counts, bits), _plain(lambda b, x, y: b.add(x, _call(b, "ctpop", y)))
