"""Eight doubles that kernels treat as one number.

The Kalman recursion is serial along frequency, so LLVM cannot vectorise it unaided. The values of q
are independent, though, and this type puts eight of them in one register (or as few as the CPU needs).
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

Lanes = Any  # exists only in compiled code


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    start = builder.gep(data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(start, _VECTOR.as_pointer())


def _is_table(array: Any, dtype: Any = types.float64) -> bool:
    return isinstance(array, types.Array) and array.dtype == dtype and array.layout == "C"


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return _lanes(value), lambda context, builder, _, args: _vector(
        context, builder, args[0], value
    )


@intrinsic
def load(_typing: Any, array: Any, _row: Any) -> Any:
    """Group number `row` of eight consecutive values in a contiguous float64 array."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return (_lanes(array, types.intp), generate) if _is_table(array) else None


@intrinsic
def load_singles(_typing: Any, array: Any, _start: Any) -> Any:
    """Eight values of a contiguous float32 array, from any flat index."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        start = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        singles = builder.bitcast(start, ir.VectorType(ir.FloatType(), LANES).as_pointer())
        return builder.fpext(builder.load(singles, align=4), _VECTOR)

    return (_lanes(array, types.intp), generate) if _is_table(array, types.float32) else None


@intrinsic
def store(_typing: Any, array: Any, _row: Any, _value: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1]), align=8)

    return (types.void(array, types.intp, _lanes), generate) if _is_table(array) else None


@intrinsic
def larger(_typing: Any, _left: Any, _right: Any) -> Any:
    """The larger value in each lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _lanes(_lanes, _lanes), generate


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            operands = (
                _vector(context, builder, args[0], left),
                _vector(context, builder, args[1], right),
            )
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return _lanes(left, right), generate

    @overload(python_operator, strict=False)
    def _(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None


for _operator, _instruction in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_operator, _instruction)
