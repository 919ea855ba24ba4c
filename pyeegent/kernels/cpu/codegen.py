"""Vector values for numba kernels, and the parts from which their instructions are built.

The compiler's own vectoriser handles short, ragged loops poorly, and leaves the widest registers
unused. These are plain LLVM vectors, which it lowers to whatever the processor has.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, register_model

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


class Vector(types.Type):
    def __init__(self, element: str, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector_of(vector.element, vector.count))


def vector_of(element: str, count: int = LANES) -> Any:
    return ir.VectorType(_ELEMENTS[element], BITS // 64 if element == "set" else count)


def address(context: Any, builder: Any, kind: Any, array: Any, place: Any, loaded: Any) -> Any:
    """A pointer to what is `loaded` at a flat place of a contiguous array of that kind."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), loaded.as_pointer())


def lane_numbers(numbers: Sequence[int]) -> Any:
    """The constant with which a shuffle picks those lanes."""
    return vector_of("int32", len(numbers))(list(numbers))


def plain(build: Callable[..., Any]) -> Callable[..., Any]:
    """numba's form of a code generator, from one that takes only the builder and the values."""
    return lambda context, builder, signature, values: build(builder, *values)


def in_array(element: str, build: Callable[..., Any]) -> Callable[..., Any]:
    """As `plain`, where the first two values, an array and a place, become a vector's address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        pointer = vector_of(element).as_pointer()
        if element == "set":  # sets are the rows of their array
            address = builder.gep(
                builder.bitcast(data, pointer), [values[1]], source_etype=vector_of(element)
            )
        else:
            address = builder.bitcast(builder.gep(data, [values[1]]), pointer)
        found = build(builder, address, *values[2:])
        return context.get_dummy_value() if signature.return_type == types.none else found

    return generate


def spread(builder: Any, value: Any, count: int = LANES) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, count), ir.Undefined)
    first = builder.insert_element(vector, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector, vector_of("int32", count)(None))


def call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, vectors)
