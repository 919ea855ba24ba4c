"""Vector values and instructions for numba kernels.

The compiler's own vectoriser handles short, ragged loops poorly, and leaves the widest registers
unused. These are plain LLVM vectors, which it lowers to whatever the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 32
BITS = 512
_ELEMENTS = {
    "float32": ir.FloatType(),
    "float64": ir.DoubleType(),
    "bool": ir.IntType(1),
    "set": ir.IntType(64),
    "int16": ir.IntType(16),
    "int32": ir.IntType(32),
    "uint32": ir.IntType(32),
    "uint64": ir.IntType(64),
    "int64": ir.IntType(64),
}


class _Vector(types.Type):
    def __init__(self, element: str) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _of(vector.element))


def _of(element: str) -> Any:
    return ir.VectorType(_ELEMENTS[element], BITS // 64 if element == "set" else LANES)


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


def _spread(builder: Any, value: Any) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(vector, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector, _of("int32")(None))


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
def at_most(typing: Any, vector: Any, limit: Any) -> Any:
    """The mask ``vector <= limit``, which is False for NaN."""
    signature = _Vector("bool")(vector, getattr(types, vector.element))
    return signature, _plain(lambda b, x, c: b.fcmp_ordered("<=", x, _spread(b, c)))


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
def tally(typing: Any, counts: Any, mask: Any, amount: Any) -> Any:
    """int32 counts, with `amount` more in the lanes of the mask."""
    signature = counts(counts, mask, types.int32)
    return signature, _plain(lambda b, x, m, n: b.select(m, b.add(x, _spread(b, n)), x))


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
        lanes = builder.sext(lanes, _of("int64")) if vector.element == "int32" else lanes
        width = lanes.type.count
        while width := width // 2:
            halves = [
                ir.VectorType(ir.IntType(32), width)(list(range(k, k + width))) for k in (0, width)
            ]
            low, high = (builder.shuffle_vector(lanes, lanes, half) for half in halves)
            lanes = builder.add(low, high) if whole else builder.fadd(low, high)
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return (types.int64 if whole else types.float64)(vector), _plain(build)


@intrinsic
def load_set(typing: Any, sets: Any, row: Any) -> Any:
    """A row of BITS bits, from a contiguous array of uint64."""
    return _Vector("set")(sets, types.int64), _in_array("set", lambda b, x: b.load(x, align=1))


@intrinsic
def store_set(typing: Any, sets: Any, row: Any, bits: Any) -> Any:
    """The inverse of `load_set`."""
    return types.none(sets, types.int64, bits), _in_array(
        "set", lambda b, x, y: b.store(y, x, align=1)
    )


@intrinsic
def union(typing: Any, first: Any, second: Any) -> Any:
    """What is in either set."""
    return first(first, second), _plain(lambda b, x, y: b.or_(x, y))


@intrinsic
def without(typing: Any, first: Any, second: Any) -> Any:
    """A set without one of its subsets."""
    return first(first, second), _plain(lambda b, x, y: b.xor(x, y))


@intrinsic
def add_members(typing: Any, counts: Any, bits: Any) -> Any:
    """Counts, whose `total` has grown by the size of a set."""
    return counts(counts, bits), _plain(lambda b, x, y: b.add(x, _call(b, "ctpop", y)))
