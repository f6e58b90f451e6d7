"""A Numba type for the float32 values of 16 subcarriers, which the processor's vector unit handles together.

Numba vectorises loops as short as ours poorly. `Lanes` take +, -, *, /, <, > and ==, and a number stands for the same
value in every lane. The functions' Python bodies say what they do, and run where Numba is switched off.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.numba_version import private_interfaces

with private_interfaces():
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils
    from numba.core.datamodel.models import PrimitiveModel
    from numba.extending import lower_builtin, register_model, type_callable

WIDTH = 16
LANE_NUMBERS = np.arange(WIDTH, dtype=np.float32)
Lanes = Any

_FLOATS, _INTEGERS, _BITS = (ir.VectorType(kind, WIDTH) for kind in (ir.FloatType(), ir.IntType(32), ir.IntType(1)))
_MANTISSA_BITS, _ROOT_OF_HALF = 23, 0x3F3504F3  # of a float32


class _Vector(types.Type):
    def __init__(self, layout: ir.VectorType) -> None:
        super().__init__(f"Lanes({layout})")


class _VectorModel(PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _BITS if kind == _MASK else _FLOATS)


with private_interfaces():
    _VALUES, _MASK = _Vector(_FLOATS), _Vector(_BITS)


def load(array: np.ndarray, index: tuple[int, ...]) -> Lanes:
    """The values of a C-contiguous float32 array from `index` on."""
    return array[index[:-1]][index[-1] : index[-1] + WIDTH].copy()


def store(array: np.ndarray, index: tuple[int, ...], values: Lanes) -> None:
    array[index[:-1]][index[-1] : index[-1] + WIDTH] = values


def full(value: float) -> Lanes:
    return np.full(WIDTH, value, np.float32)


def where(mask: Lanes, chosen: Lanes, other: Lanes) -> Lanes:
    return np.asarray(np.where(mask, chosen, other), np.float32)


def minimum(first: Lanes, second: Lanes) -> Lanes:
    return where(first < second, first, second)


def maximum(first: Lanes, second: Lanes) -> Lanes:
    return where(first > second, first, second)


def sqrt(values: Lanes) -> Lanes:
    return np.sqrt(values)


def total(values: Lanes) -> float:
    return float(values.sum())


def largest(values: Lanes) -> float:
    return float(values.max())


def _exponent(values: Lanes) -> Lanes:
    """The nearest power of two, on a logarithmic scale."""
    return np.round(np.log2(values))


def _mantissa(values: Lanes) -> Lanes:
    return values / 2 ** _exponent(values)


@compiled
def log1p(x: Lanes) -> Lanes:
    """log(1 + x) for x >= 0, within 5e-6 of its value."""
    exponent = _exponent(1.0 + x)
    rest = where(exponent > 0.0, _mantissa(1.0 + x) - 1.0, x)
    s = rest / (2.0 + rest)
    square = s * s
    return exponent * 0.6931471805599453 + s * (2.0 + square * (2 / 3 + square * 0.4))


@compiled
def expm1(x: Lanes) -> Lanes:
    """exp(x) - 1 for x from 0 to 45: a series for x / 128, doubled seven times."""
    z = x * (1 / 128)
    result = z * (1.0 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720))))))
    for _ in range(7):
        result = result * (result + 2.0)
    return result


def _define(function: Callable[..., Any], result: types.Type, emit: Callable[..., ir.Value], arity: int = 2) -> None:
    """Teach Numba a function of lanes and numbers. `emit` gets an LLVM builder and a vector for each argument."""

    def typed(*kinds: types.Type) -> types.Type | None:
        return result if function is full or any(isinstance(kind, _Vector) for kind in kinds) else None

    def lowered(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return emit(builder, *(_vector(context, builder, *each) for each in zip(signature.args, values, strict=True)))

    typers: dict[int, Any] = {1: lambda a: typed(a), 2: lambda a, b: typed(a, b), 3: lambda a, b, c: typed(a, b, c)}
    type_callable(function)(lambda context: typers[arity])
    lower_builtin(function, types.Number if function is full else _Vector, *[types.Any] * (arity - 1))(lowered)
    if arity == 2:
        lower_builtin(function, types.Number, _Vector)(lowered)


def _vector(context: Any, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> ir.Value:
    if isinstance(kind, _Vector):
        return value
    first = builder.insert_element(_FLOATS(None), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _comparison(sign: str) -> Callable[..., ir.Value]:
    return lambda builder, first, second: builder.fcmp_ordered(sign, first, second)


def _choice(sign: str) -> Callable[..., ir.Value]:
    return lambda builder, first, second: builder.select(builder.fcmp_ordered(sign, first, second), first, second)


def _reduction(combine: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    """Combine halves, then quarters and so on: the order is the same on every processor."""

    def emit(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
        for half in (8, 4, 2, 1):
            swapped = builder.shuffle_vector(values, values, _INTEGERS([lane ^ half for lane in range(WIDTH)]))
            values = combine(builder, values, swapped)
        return builder.fpext(builder.extract_element(values, ir.IntType(32)(0)), ir.DoubleType())

    return emit


def _emit_sqrt(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32"), [values])


def _power_of_two(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    return builder.ashr(
        builder.sub(builder.bitcast(values, _INTEGERS), _INTEGERS(_ROOT_OF_HALF)), _INTEGERS(_MANTISSA_BITS)
    )


def _emit_mantissa(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    shift = builder.shl(_power_of_two(builder, values), _INTEGERS(_MANTISSA_BITS))
    return builder.bitcast(builder.sub(builder.bitcast(values, _INTEGERS), shift), _FLOATS)


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    kind, index_kinds = signature.args[:2]
    entries = zip(cgutils.unpack_tuple(builder, values[1]), index_kinds, strict=True)
    index = [context.cast(builder, entry, entry_kind, types.intp) for entry, entry_kind in entries]
    array = context.make_array(kind)(context, builder, values[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), _FLOATS.as_pointer())


def _addressable(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == len(index)


def _emit_load(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return builder.load(_address(context, builder, signature, values), align=4)


def _emit_store(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    vector = _vector(context, builder, signature.args[2], values[2])
    builder.store(vector, _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


with private_interfaces():
    register_model(_Vector)(_VectorModel)
    lower_builtin(load, types.Array, types.BaseTuple)(_emit_load)
    lower_builtin(store, types.Array, types.BaseTuple, types.Any)(_emit_store)
    type_callable(load)(lambda context: lambda array, index: _VALUES if _addressable(array, index) else None)
    type_callable(store)(
        lambda context: lambda array, index, values: types.none if _addressable(array, index) else None
    )
    _define(operator.add, _VALUES, ir.IRBuilder.fadd)
    _define(operator.sub, _VALUES, ir.IRBuilder.fsub)
    _define(operator.mul, _VALUES, ir.IRBuilder.fmul)
    _define(operator.truediv, _VALUES, ir.IRBuilder.fdiv)
    _define(operator.lt, _MASK, _comparison("<"))
    _define(operator.gt, _MASK, _comparison(">"))
    _define(operator.eq, _MASK, _comparison("=="))
    _define(minimum, _VALUES, _choice("<"))
    _define(maximum, _VALUES, _choice(">"))
    _define(where, _VALUES, ir.IRBuilder.select, arity=3)
    _define(full, _VALUES, lambda builder, values: values, arity=1)
    _define(sqrt, _VALUES, _emit_sqrt, arity=1)
    _define(total, types.float64, _reduction(ir.IRBuilder.fadd), arity=1)
    _define(largest, types.float64, _reduction(_choice(">")), arity=1)
    _define(
        _exponent, _VALUES, lambda builder, values: builder.sitofp(_power_of_two(builder, values), _FLOATS), arity=1
    )
    _define(_mantissa, _VALUES, _emit_mantissa, arity=1)
