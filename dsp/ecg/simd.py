"""Two sums written as vector instructions.

numba vectorises only long loops, and the detector's time goes into sums of a few dozen terms. Both take contiguous
float32 arrays, and check no bounds.
"""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
_FLAGS = ("contract",)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _vector_at(builder: Any, data: Any, offset: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


@intrinsic
def dot(_: Any, a: Any, a_start: Any, b: Any, b_start: Any, count: Any) -> Any:
    """The sum of `a.flat[a_start + i] * b.flat[b_start + i]` over `range(count)`, a multiple of `LANES`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), LANES)
        sides = [(_data(context, builder, signature.args[k], arguments[k]), arguments[k + 1]) for k in (0, 2)]
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range_slice(builder, cgutils.intp_t(0), arguments[4], cgutils.intp_t(LANES)) as (i, _):
            x, y = (builder.load(_vector_at(builder, data, builder.add(at, i), vector), align=4) for data, at in sides)
            builder.store(builder.fadd(builder.load(total), builder.fmul(x, y, flags=_FLAGS), flags=_FLAGS), total)
        lanes = builder.load(total)
        for half in (4, 2, 1):
            low, high = (_shuffle(builder, lanes, list(range(start, start + half))) for start in (0, half))
            lanes = builder.fadd(low, high)
        return builder.extract_element(lanes, cgutils.int32_t(0))

    return types.float32(a, types.intp, b, types.intp, types.intp), generate


@intrinsic
def rectified_layer(_: Any, inputs: Any, count: Any, weights: Any, bias: Any, out: Any) -> Any:
    """`out[:len(bias)] = maximum(inputs[:count] @ weights[:count] + bias, 0)`. `bias` is a field of a record."""
    width = bias.shape[0]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, zero = ir.VectorType(ir.FloatType(), width), cgutils.intp_t(0)
        x, rows, start, result = (_data(context, builder, signature.args[k], arguments[k]) for k in (0, 2, 3, 4))
        total = cgutils.alloca_once_value(builder, builder.load(_vector_at(builder, start, zero, vector), align=4))
        with cgutils.for_range(builder, arguments[1]) as loop:
            value = builder.insert_element(vector(None), builder.load(builder.gep(x, [loop.index])), zero)
            row = builder.load(_vector_at(builder, rows, builder.mul(loop.index, zero.type(width)), vector), align=4)
            term = builder.fmul(_shuffle(builder, value, [0] * width), row, flags=_FLAGS)
            builder.store(builder.fadd(builder.load(total), term, flags=_FLAGS), total)
        sums = builder.load(total)
        rectified = builder.select(builder.fcmp_ordered(">", sums, vector(None)), sums, vector(None))
        builder.store(rectified, _vector_at(builder, result, zero, vector), align=4)
        return context.get_dummy_value()

    return types.void(inputs, types.intp, weights, bias, out), generate
