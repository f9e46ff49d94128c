"""Eight doubles that kernels treat as one number.

The Kalman recursion is serial along frequency, so LLVM cannot vectorise it unaided. The values of
q are independent, though, and this type puts eight of them in one register (or as few as the CPU
needs). Lanes can be added, subtracted, multiplied and divided, by each other or by a number.

This uses only `numba.extending`, numba's public interface for new types. Each intrinsic is called
with the *types* of its arguments, and returns a signature and a function that generates the code,
or None to refuse those types. Nothing here checks an array's bounds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

if TYPE_CHECKING:
    from numba.core.base import BaseContext

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

Lanes = Any  # exists only in compiled code
_Values = Sequence[ir.Value]
_Definition = tuple[object, Callable[..., object]] | None


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _vector(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, numba_type: types.Type
) -> ir.Value:
    """`value` as lanes: itself, or a number copied to all of them."""
    if numba_type == _lanes:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    all_from_lane_zero = ir.VectorType(ir.IntType(32), LANES)(None)
    return builder.shuffle_vector(first, first, all_from_lane_zero)


def _address(
    context: BaseContext, builder: ir.IRBuilder, array_type: types.Type, args: _Values
) -> ir.Value:
    """Where a group of lanes starts, given `args` that begin with an array and a group's number."""
    array, group, *_ = args
    data = context.make_array(array_type)(context, builder, array).data
    start = builder.gep(data, [builder.mul(group, group.type(LANES))])
    return builder.bitcast(start, _VECTOR.as_pointer())


def _is_contiguous(array: types.Type, dtype: types.Type) -> bool:
    return isinstance(array, types.Array) and array.dtype == dtype and array.layout == "C"


@intrinsic
def splat(_typing: object, value: types.Type) -> _Definition:
    """One number in every lane."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        (number,) = args
        return _vector(context, builder, number, value)

    return _lanes(value), generate


@intrinsic
def load(_typing: object, array: types.Type, _group: types.Type) -> _Definition:
    """Group number `group` of eight consecutive values in a contiguous float64 array."""
    if not _is_contiguous(array, types.float64):
        return None

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        return builder.load(_address(context, builder, array, args), align=8)

    return _lanes(array, types.intp), generate


@intrinsic
def load_singles(_typing: object, array: types.Type, _start: types.Type) -> _Definition:
    """Eight values of a contiguous float32 array, from any flat index."""
    if not _is_contiguous(array, types.float32):
        return None

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        values, index = args
        start = builder.gep(context.make_array(array)(context, builder, values).data, [index])
        singles = builder.bitcast(start, ir.VectorType(ir.FloatType(), LANES).as_pointer())
        return builder.fpext(builder.load(singles, align=4), _VECTOR)

    return _lanes(array, types.intp), generate


@intrinsic
def store(
    _typing: object, array: types.Type, _group: types.Type, _value: types.Type
) -> _Definition:
    """The inverse of `load`."""
    if not _is_contiguous(array, types.float64):
        return None

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> None:
        _array, _group, value = args
        builder.store(value, _address(context, builder, array, args), align=8)

    return types.void(array, types.intp, _lanes), generate


@intrinsic
def larger(_typing: object, _left: types.Type, _right: types.Type) -> _Definition:
    """The larger value in each lane."""

    def generate(_context: object, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        left, right = args
        return builder.select(builder.fcmp_ordered(">", left, right), left, right)

    return _lanes(_lanes, _lanes), generate


def _define(python_operator: Callable[..., object], instruction: str) -> None:
    """Make an operator compile to an LLVM instruction when either operand is lanes."""

    @intrinsic
    def apply(_typing: object, left: types.Type, right: types.Type) -> _Definition:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values
        ) -> ir.Value:
            left_value, right_value = args
            return getattr(builder, instruction)(
                _vector(context, builder, left_value, left),
                _vector(context, builder, right_value, right),
                flags=("contract",),  # a multiplication and an addition may be fused
            )

        return _lanes(left, right), generate

    @overload(python_operator, strict=False)
    def choose(left: types.Type, right: types.Type) -> Callable[..., object] | None:
        if _lanes not in (left, right):
            return None
        return lambda left, right: apply(left, right)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
