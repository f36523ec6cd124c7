"""A vector type for numba, which does not vectorise plain loops over the lanes.

The vectors are LLVM's generic ones, so LLVM picks the instructions for the machine. A number beside a vector stands
for that number in every lane. `<=` gives a vector of booleans.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

LANES = 16  # of 32 bits: one cache line
WORDS = LANES // 2  # of 64 bits, in as many bytes
_CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Any:
    """A row that straddles two cache lines is twice as slow."""
    room = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, dtype=np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % _CACHE_LINE)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, WORDS if dtype == types.uint64 else LANES
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    blank = context.get_value_type(vector)(None)
    first = builder.insert_element(blank, context.cast(builder, value, given, vector.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), vector.count)(None))


def _define(operation: Callable[..., Any], on_integers: str, on_floats: str = "") -> None:
    """Give vectors an operator, by the names of the IR builder's methods. Integers wrap around."""

    def result_type(left: Any, right: Any) -> Any:
        vector = next((side for side in (left, right) if isinstance(side, Vector)), None)
        return Vector(types.boolean) if vector and operation is operator.le else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = next(side for side in signature.args if isinstance(side, Vector))
        sides = [_as_vector(context, builder, *side, vector) for side in zip(values, signature.args, strict=True)]
        is_float = isinstance(vector.dtype, types.Float)
        emit = getattr(builder, on_floats if is_float else on_integers)
        if operation is operator.le:
            return emit("<=", *sides)
        return emit(*sides, flags=["contract"] if is_float else [])

    type_callable(operation)(lambda _: result_type)
    for sides in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(operation, *sides)(lower)


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.le, "icmp_signed", "fcmp_ordered")
_define(operator.and_, "and_")
_define(operator.xor, "xor")
_define(operator.or_, "or_")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")


def _row_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = signature.args[:2]
    rows = context.get_value_type(Vector(array.dtype))
    first = builder.bitcast(context.make_array(array)(context, builder, values[0]).data, rows.as_pointer())
    return builder.gep(first, [context.cast(builder, values[1], index, types.intp)])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous array whose rows are as long as a vector."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, values), align=array.dtype.bitwidth // 8)

    return Vector(array.dtype)(array, row), lower


@intrinsic
def store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = _as_vector(context, builder, values[2], vector, Vector(array.dtype))
        builder.store(value, _row_address(context, builder, signature, values), align=array.dtype.bitwidth // 8)

    return types.none(array, row, vector), lower


@intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """Start to bring a row into the cache, for writing."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_row_address(context, builder, signature, values), ir.IntType(8).as_pointer())
        hints = [ir.IntType(32)(hint) for hint in (1, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [part.type for part in (address, *hints)])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind), [address, *hints])

    return types.none(array, row), lower


@intrinsic
def where(_: Any, mask: Any, inside: Any, outside: Any) -> Any:
    """`inside` in the lanes of `mask`, and the vector `outside` in the others. An integer masks by its bits."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = values[0]
        if not isinstance(mask, Vector):  # shifting each bit to its lane's sign is quicker than a cast
            width = outside.dtype.bitwidth
            bits = _as_vector(context, builder, chosen, mask, Vector(types.Integer.from_bitwidth(width)))
            shifted = builder.shl(bits, bits.type([width - 1 - lane for lane in range(LANES)]))
            chosen = builder.icmp_signed("<", shifted, bits.type(None))
        return builder.select(chosen, _as_vector(context, builder, values[1], inside, outside), values[2])

    return outside(mask, inside, outside), lower


@intrinsic
def as_mask(_: Any, bits: Any) -> Any:
    """A vector of booleans, from an integer with a bit for each lane."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitcast(builder.trunc(values[0], ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES))

    return Vector(types.boolean)(bits), lower


@intrinsic
def as_bits(_: Any, mask: Any) -> Any:
    """An integer with a bit for each lane."""
    return types.uint16(mask), lambda _, builder, __, values: builder.bitcast(values[0], ir.IntType(LANES))


@intrinsic
def zeros_like(_: Any, vector: Any) -> Any:
    return vector(vector), lambda context, *_: context.get_value_type(vector)(None)


@intrinsic
def as_float32(_: Any, integers: Any) -> Any:
    result = Vector(types.float32)
    return result(integers), lambda context, builder, _, values: builder.sitofp(*values, context.get_value_type(result))


@intrinsic
def scaled(_: Any, like: Any, floats: Any, factor: Any) -> Any:
    """`floats` times `factor`, with the type of `like`: clipped and rounded down, if that is whole."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = context.get_value_type(like)
        if like.dtype == types.float64:
            return builder.fmul(builder.fpext(values[1], result), _as_vector(context, builder, values[2], factor, like))
        product = builder.fmul(values[1], _as_vector(context, builder, values[2], factor, floats))
        highest = product.type([float(3 << like.dtype.bitwidth - 3)] * LANES)
        for keep, limit in (("<", highest), (">", builder.fneg(highest))):
            product = builder.select(builder.fcmp_ordered(keep, product, limit), product, limit)
        kind = ir.FunctionType(product.type, [product.type])
        floor = builder.module.declare_intrinsic(f"llvm.floor.v{LANES}f32", fnty=kind)
        return builder.fptosi(builder.call(floor, [product]), result)

    return like(like, floats, factor), lower


@intrinsic
def reinterpreted(_: Any, vector: Any) -> Any:
    """The bits of float32 as int32, or the reverse."""
    result = Vector(types.int32 if vector.dtype == types.float32 else types.float32)
    return result(vector), lambda context, builder, _, values: builder.bitcast(*values, context.get_value_type(result))


@intrinsic
def halves(_: Any, words: Any) -> Any:
    """Each lane's 32 bits of a vector of 64-bit words."""
    result = Vector(types.int32)
    return result(words), lambda context, builder, _, values: builder.bitcast(*values, context.get_value_type(result))


@intrinsic
def first_lane(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return bits(bits), lower
