"""Vector instructions for numba kernels.

The compiler's own vectoriser handles the short, ragged loops of template matching poorly. These
operations are plain LLVM vectors, which it lowers to whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 32


def _broadcast(builder: Any, value: Any) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(vector, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def within(typing: Any, array: Any, offset: Any, centre: Any, radius: Any) -> Any:
    """Bit k says if ``abs(array.flat[offset + k] - centre) <= radius``, for LANES values of k.

    The array must be contiguous, and reach that far.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, start, middle, reach = arguments
        data = context.make_array(signature.args[0])(context, builder, values).data
        vector = ir.VectorType(middle.type, LANES)
        address = builder.bitcast(builder.gep(data, [start]), vector.as_pointer())
        difference = builder.fsub(builder.load(address, align=1), _broadcast(builder, middle))
        name = f"llvm.fabs.v{LANES}f{array.dtype.bitwidth}"
        absolute = builder.module.globals.get(name) or ir.Function(
            builder.module, ir.FunctionType(vector, [vector]), name
        )
        distance = builder.call(absolute, [difference])
        close = builder.fcmp_ordered("<=", distance, _broadcast(builder, reach))
        return builder.zext(builder.bitcast(close, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(array, types.int64, array.dtype, array.dtype), generate


@intrinsic
def count_bits(typing: Any, bits: Any) -> Any:
    """The number of set bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate
