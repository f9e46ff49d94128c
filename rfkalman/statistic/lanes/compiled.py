"""Lanes as one of LLVM's vectors. `plain` says what each function does.

This uses only `numba.extending`, numba's public interface for new types. Each intrinsic is called
with the *types* of its arguments, and returns a signature and a function that generates the code,
or None to refuse those types. Nothing here checks an array's bounds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .plain import LANES

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Signature

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)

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
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INT(0))
    all_from_lane_zero = ir.VectorType(_INT, LANES)(None)
    return builder.shuffle_vector(first, first, all_from_lane_zero)


def _data(
    context: BaseContext, builder: ir.IRBuilder, array_type: types.Type, array: ir.Value
) -> ir.Value:
    """Where an array starts, or what `registers` has given."""
    if isinstance(array_type, types.CPointer):
        return array
    return context.make_array(array_type)(context, builder, array).data


def _address(
    context: BaseContext, builder: ir.IRBuilder, array_type: types.Type, args: _Values
) -> ir.Value:
    """Where a group of lanes starts, given `args` that begin with an array and a group's number."""
    array, group, *_ = args
    data = _data(context, builder, array_type, array)
    start = builder.gep(data, [builder.mul(group, group.type(LANES))])
    return builder.bitcast(start, _VECTOR.as_pointer())


def _is_contiguous(array: types.Type, dtype: types.Type) -> bool:
    if isinstance(array, types.CPointer):
        return array.dtype == dtype
    return isinstance(array, types.Array) and array.dtype == dtype and array.layout == "C"


@intrinsic
def splat(_typing: object, value: types.Type) -> _Definition:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        (number,) = args
        return _vector(context, builder, number, value)

    return _lanes(value), generate


@intrinsic
def load(_typing: object, array: types.Type, _group: types.Type) -> _Definition:
    if not _is_contiguous(array, types.float64):
        return None

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        return builder.load(_address(context, builder, array, args), align=8)

    return _lanes(array, types.intp), generate


@intrinsic
def load_from(_typing: object, array: types.Type, _start: types.Type) -> _Definition:
    is_single = _is_contiguous(array, types.float32)
    if not is_single and not _is_contiguous(array, types.float64):
        return None

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        values, index = args
        start = builder.gep(_data(context, builder, array, values), [index])
        stored = ir.VectorType(ir.FloatType(), LANES) if is_single else _VECTOR
        loaded = builder.load(builder.bitcast(start, stored.as_pointer()), align=4)
        return builder.fpext(loaded, _VECTOR) if is_single else loaded

    return _lanes(array, types.intp), generate


@intrinsic
def transpose(_typing: object, square: types.Type) -> _Definition:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> None:
        half = LANES // 2
        riffles = [
            ir.VectorType(_INT, LANES)([start + k // 2 + k % 2 * LANES for k in range(LANES)])
            for start in (0, half)
        ]
        places = [_address(context, builder, square, (*args, _INT(k))) for k in range(LANES)]
        groups = [builder.load(place) for place in places]
        for _round in range(3):  # three perfect shuffles of 64 values transpose them
            pairs = zip(groups[:half], groups[half:], strict=True)
            groups = [builder.shuffle_vector(*pair, riffle) for pair in pairs for riffle in riffles]
        for group, place in zip(groups, places, strict=True):
            builder.store(group, place)

    return types.void(square), generate


@intrinsic
def prefetch(_typing: object, array: types.Type, _index: types.Type) -> _Definition:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> None:
        values, index = args
        place = builder.gep(_data(context, builder, array, values), [index])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        ask = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        to_read, second_cache, is_data = map(_INT, (0, 2, 1))
        builder.call(
            ask, [builder.bitcast(place, cgutils.voidptr_t), to_read, second_cache, is_data]
        )

    return types.void(array, types.intp), generate


@intrinsic
def registers(_typing: object) -> _Definition:
    """In a loop of fixed length LLVM keeps these in registers, as it never would an array."""

    def generate(_context: object, builder: ir.IRBuilder, _: object, _args: _Values) -> ir.Value:
        room = cgutils.alloca_once(builder, ir.ArrayType(_VECTOR, LANES))
        for group in range(LANES):
            builder.store(_VECTOR(None), builder.gep(room, [_INT(0), _INT(group)]))
        return builder.bitcast(room, ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(), generate


@intrinsic
def lane(_typing: object, _values: types.Type, _number: types.Type) -> _Definition:
    def generate(_context: object, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        return builder.extract_element(*args)

    return types.float64(_lanes, types.intp), generate


@intrinsic
def store(
    _typing: object, array: types.Type, _group: types.Type, _value: types.Type
) -> _Definition:
    if not _is_contiguous(array, types.float64):
        return None

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> None:
        _array, _group, value = args
        builder.store(value, _address(context, builder, array, args), align=8)

    return types.void(array, types.intp, _lanes), generate


@intrinsic
def larger(_typing: object, _left: types.Type, _right: types.Type) -> _Definition:
    def generate(_context: object, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        left, right = args
        return builder.select(builder.fcmp_ordered(">", left, right), left, right)

    return _lanes(_lanes, _lanes), generate


@intrinsic
def any_above(_typing: object, _values: types.Type, _limit: types.Type) -> _Definition:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: _Values) -> ir.Value:
        values, limit = args
        above = builder.fcmp_ordered(">", values, _vector(context, builder, limit, types.float64))
        bits = builder.bitcast(above, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_lanes, types.float64), generate


def _define(python_operator: Callable[..., object], instruction: str) -> None:
    """Make an operator compile to an LLVM instruction when either operand is lanes."""

    @type_callable(python_operator)
    def typer(_typing: object) -> Callable[..., object]:
        return lambda left, right: _lanes if _lanes in (left, right) else None

    @lower_builtin(python_operator, _LanesType, _LanesType)
    @lower_builtin(python_operator, _LanesType, types.Number)
    @lower_builtin(python_operator, types.Number, _LanesType)
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        operands = (
            _vector(context, builder, *each) for each in zip(args, signature.args, strict=True)
        )
        # A multiplication and an addition may be fused.
        return getattr(builder, instruction)(*operands, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
