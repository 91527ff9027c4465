"""Eight floats as one value: eight items in the joint search, or eight days of a curve.

Such loops are too short for the compiler to vectorise. LLVM splits these vectors to fit any
processor, and the order of every sum is fixed, so results don't depend on the machine.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
"""The floats in a cache line of 64 bytes."""
Vector = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_TYPE = type("VectorType", (types.Type,), {})("Vector")
register_model(type(_TYPE))(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operation(result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels, which `emit(builder, *values)` writes in place. None stands for an array of any type."""

    def typer(context: Any, *given: Any) -> Any:
        kinds = [actual if wanted is None else wanted for wanted, actual in zip(operands, given, strict=True)]

        def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
            unpacked = [
                target.make_array(kind)(target, builder, value).data if isinstance(kind, types.Array) else value
                for kind, value in zip(kinds, values, strict=True)
            ]
            return emit(builder, *unpacked)

        return result(*kinds), generate

    # Numba reads the number of operands from the function's parameters.
    fixed = (lambda c, x: typer(c, x), lambda c, x, y: typer(c, x, y), lambda c, x, y, z: typer(c, x, y, z))
    return intrinsic(fixed[len(operands) - 1])


def _arithmetic(function: Any, instruction: str) -> None:
    type_callable(function)(lambda context: lambda x, y: _TYPE if x == y == _TYPE else None)
    lower_builtin(function, _TYPE, _TYPE)(lambda target, builder, _, values: getattr(builder, instruction)(*values))


def _address(builder: Any, data: Any, slot: Any) -> Any:
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [slot])


def _store(builder: Any, data: Any, slot: Any, value: Any) -> None:
    builder.store(value, _address(builder, data, slot), align=8)


def _store_at(builder: Any, data: Any, place: Any, value: Any) -> None:
    _store(builder, builder.gep(data, [place]), _INDEX(0), value)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _spread(builder: Any, value: Any) -> Any:
    return _shuffle(builder, builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0)), [0] * WIDTH)


def _total(builder: Any, value: Any) -> Any:
    for step in (4, 2, 1):
        value = builder.fadd(value, _shuffle(builder, value, [place ^ step for place in range(WIDTH)]))
    return builder.extract_element(value, _INDEX(0))


def _least(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


def _any_below(builder: Any, x: Any, y: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _if_below(builder: Any, x: Any, y: Any, value: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), value, ir.Constant(_VECTOR, None))


_arithmetic(operator.add, "fadd")
_arithmetic(operator.iadd, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")

load = _operation(_TYPE, (None, types.intp), lambda b, data, slot: b.load(_address(b, data, slot), align=8))
"""load(array, slot): the floats from WIDTH * slot on, of a contiguous array. Bounds are never checked."""
store = _operation(types.void, (None, types.intp, _TYPE), _store)
"""store(array, slot, value)"""
store_at = _operation(types.void, (None, types.intp, _TYPE), _store_at)
"""store_at(array, place, value): to the floats from any place on."""
spread = _operation(_TYPE, (types.float64,), _spread)
"""spread(number): the same in every place."""
total = _operation(types.float64, (_TYPE,), _total)
least = _operation(_TYPE, (_TYPE, _TYPE), _least)
any_below = _operation(types.boolean, (_TYPE, _TYPE), _any_below)
if_below = _operation(_TYPE, (_TYPE, _TYPE, _TYPE), _if_below)
"""if_below(x, y, value): `value` where x < y, and 0 elsewhere."""


def _typed(context: Any, array: Any, place: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> None:
        cell = builder.gep(target.make_array(array)(target, builder, values[0]).data, [values[1]])
        address, whole = builder.bitcast(cell, ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, whole(0), whole(2), whole(1)])  # To read, into the second cache, as data.

    return types.void(array, types.intp), generate


prefetch: Any = (lambda array, place: None) if config.DISABLE_JIT else intrinsic(_typed)
"""prefetch(array, place), counting through a contiguous array. A place outside it does no harm."""
