"""A kernel's Python function, run with the arithmetic of its compiled twin, so that both give the same bits.

NumPy's scalars won't do: they add int16 in 16 bits and multiply float32 by a constant in 32, where Numba uses 64.
Here numbers leave arrays as Python's int and float, or as a `_Single`. Every write is noted, so that at anything
which Python does otherwise, such as dividing by zero, the call is undone and left to the compiler.
"""

import ast
import ctypes
import dis
import inspect
import math
import operator
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

_overwritten: list[tuple[Any, Any, Any]] = []  # Cells, a place in them, and what it held.
_steps_left = 0


class Declined(Exception):
    """The call needs the compiler. Its arguments are as they were."""


class TooLong(Declined):
    """Its loops have more steps than were allowed."""


def interpret(function: Any, arguments: tuple[Any, ...], most_steps: int) -> tuple[Any, int]:
    """The result, and the steps that its loops took. For one thread at a time."""
    global _steps_left
    _steps_left = most_steps
    try:
        return _returned(_twin(function)(*map(_value, arguments))), most_steps - _steps_left
    except Exception as error:
        for cells, place, old in reversed(_overwritten):
            cells[place] = old
        raise (TooLong if _steps_left < 0 else Declined)(function.__name__) from error
    finally:
        _overwritten.clear()


# Numbers.


class _Single(float):
    """A float32. It stays one only with its like, or with a flag."""

    __slots__ = ()

    def __neg__(self) -> "_Single":
        return _Single(-float(self))

    def __abs__(self) -> "_Single":
        return _Single(abs(float(self)))


def _single(number: Any) -> _Single:
    return _Single(ctypes.c_float(number).value)


def _divide(x: float, y: float) -> float:
    return x / y if y else x * math.copysign(math.inf, y)


def _define(name: str, operation: Callable[[float, float], float]) -> None:
    """Rounding a float64 result again gives just what float32 arithmetic does."""

    def apply(x: Any, y: Any) -> float:
        result = operation(float(x), float(y))
        return _single(result) if type(x) in (_Single, bool) and type(y) in (_Single, bool) else result

    setattr(_Single, f"__{name}__", apply)
    setattr(_Single, f"__r{name}__", lambda y, x: apply(x, y))


for _name, _operation in {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "truediv": _divide}.items():
    _define(_name, _operation)


def _whole(kind: Any) -> Callable[[Any], int]:
    """A cast that wraps around."""
    least, mask = int(np.iinfo(kind).min), (1 << np.iinfo(kind).bits) - 1
    return lambda number: (int(number) - least & mask) + least


def _exact(function: Callable[[Any], Any]) -> Callable[[Any], float]:
    """For a function that is correctly rounded at either width."""
    return lambda x: _single(function(x)) if type(x) is _Single else float(function(x))


def _double_only(function: Callable[[float], float]) -> Callable[[float], float]:
    def apply(x: float) -> float:
        if type(x) is _Single:
            raise TypeError("Python lacks the C library's float32 functions.")
        return function(x)

    return apply


def _extreme(beats: Callable[[Any, Any], bool]) -> Callable[..., Any]:
    def pick(x: Any, y: Any, *others: Any) -> Any:
        best = y if beats(y, x) else x
        if best != best or y != y:
            raise ValueError("Releases of Numba differ on the order of NaN.")
        if type(x) is not type(y) and (isinstance(x, float) or isinstance(y, float)):
            best = float(best)
        return pick(best, *others) if others else best

    return pick


def _power(base: Any, exponent: Any) -> Any:
    """Numba squares and multiplies where the exponent is whole."""
    if type(base) is _Single or exponent < 0:
        raise TypeError("This power is left to the compiler.")
    if isinstance(exponent, float):
        return math.pow(base, exponent)
    result = 1
    while exponent:
        result = result * base if exponent & 1 else result
        base, exponent = base * base, exponent >> 1
    return result


def _range(*limits: int) -> range:
    global _steps_left
    steps = range(*limits)
    _steps_left -= len(steps)
    if _steps_left < 0:
        raise TimeoutError
    return steps


# Arrays.


class _Array:
    """Of numbers. A memoryview reads and writes single cells, and NumPy does the rest."""

    __slots__ = ("array", "cells", "itemsize", "ndim", "rows", "shape", "size")

    def __init__(self, array: Any) -> None:
        self.array, self.shape, self.size = array, array.shape, array.size
        self.ndim, self.itemsize = array.ndim, array.itemsize
        self.cells: Any = None if array.dtype.names else memoryview(array)
        self.rows: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, _range(len(self)))

    def __getitem__(self, place: Any) -> Any:
        try:
            found = self.cells[place]
        except (NotImplementedError, TypeError):
            return self._part(place)
        return self._part(place) if type(found) is memoryview else found

    def _part(self, place: Any) -> Any:
        if type(place) is not int:
            return _value(self.array[place])
        if place not in self.rows:
            self.rows[place] = _value(self.array[place])
        return self.rows[place]

    def __setitem__(self, place: Any, value: Any) -> None:
        try:
            old = self.cells[place]
            self.cells[place] = value
            _overwritten.append((self.cells, place, old))
        except (NotImplementedError, TypeError, ValueError):  # Several cells, a record, or a cast.
            old = self.array[place].copy()
            self.array[place] = np.asarray(getattr(value, "array", value)).astype(self.array.dtype)
            _overwritten.append((self.array, place, old))

    def fill(self, value: Any) -> None:
        self[...] = value

    def view(self, kind: Any) -> Any:
        return _value(self.array.view(next(real for real, twin in _CASTS.items() if twin is kind)))


class _Singles(_Array):
    __slots__ = ()

    def __getitem__(self, place: Any) -> Any:
        found = _Array.__getitem__(self, place)
        return _Single(found) if type(found) is float else found


class _Records(_Array):
    __slots__ = ("columns", "record")

    def __init__(self, array: Any) -> None:
        super().__init__(array)
        self.columns = [_value(array[name]) for name in array.dtype.names]
        self.record = _record_class(array.dtype.names)

    def __getitem__(self, place: Any) -> Any:
        numbers = place if type(place) is tuple else (place,)
        if len(numbers) == self.ndim and slice not in map(type, numbers):
            return self.record(self, place)
        return self._part(place)


class _Record:
    __slots__ = ("_columns", "_place", "_records")

    def __init__(self, records: _Records, place: Any) -> None:
        self._records, self._columns, self._place = records, records.columns, place

    @property
    def array(self) -> Any:
        return self._records.array[self._place]


@cache
def _record_class(names: tuple[str, ...]) -> type:
    def field(n: int) -> property:
        return property(
            lambda self: self._columns[n][self._place],
            lambda self, value: self._columns[n].__setitem__(self._place, value),
        )

    return type("Record", (_Record,), {"__slots__": ()} | {name: field(n) for n, name in enumerate(names)})


def _value(given: Any) -> Any:
    """An argument or a constant, as the interpreted kernel sees it."""
    if isinstance(given, np.ndarray):
        if given.dtype == np.uint64:
            raise TypeError("Whole words are hashed, and Python's products don't wrap around.")
        return (_Records if given.dtype.names else _Singles if given.dtype == np.float32 else _Array)(given)
    if isinstance(given, np.void):
        return _Records(np.frombuffer(given.data, given.dtype))[0]
    if isinstance(given, np.generic):
        return _Single(given) if isinstance(given, np.float32) else given.item()
    if isinstance(given, tuple):
        return getattr(type(given), "_make", tuple)(map(_value, given))
    return given


def _returned(result: Any) -> Any:
    if isinstance(result, tuple):
        return getattr(type(result), "_make", tuple)(map(_returned, result))
    return float(result) if isinstance(result, float) else result


# Functions.

_CASTS: dict[Any, Any] = {kind: _whole(kind) for kind in (np.int16, np.int32, np.int64, np.uint8, np.uint32, np.uint64)}
_CASTS |= {np.float32: _single, np.float64: float}
_NUMPY = SimpleNamespace(
    inf=math.inf,
    sqrt=_exact(math.sqrt),
    searchsorted=lambda array, value, side="left": int(np.searchsorted(array.array, value, side)),
    **{name: _exact(getattr(np, name)) for name in ("ceil", "floor", "rint")},
    **{kind.__name__: twin for kind, twin in _CASTS.items()},
)
_MATH = SimpleNamespace(
    sqrt=_exact(math.sqrt),
    **{name: getattr(math, name) for name in ("ceil", "floor", "inf", "isnan", "pi")},
    **{name: _double_only(getattr(math, name)) for name in ("exp", "expm1", "log", "log10", "log1p")},
)
# A kernel that needs any other name is declined.
_BUILTINS: dict[str, Any] = {"range": _range, "min": _extreme(operator.lt), "max": _extreme(operator.gt)}
_BUILTINS |= {"float": _exact(float), "abs": abs, "bool": bool, "enumerate": enumerate, "int": int, "len": len}
_BUILTINS |= {"slice": slice, "_power": _power}


@cache
def _twin(function: Any) -> Any:
    """The function, among the twins of all that it names."""
    steps = list(dis.get_instructions(function))
    code = _with_powers_called(function) if any(step.argrepr == "**" for step in steps) else function.__code__
    used = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} & function.__globals__.keys()
    names = {name: _named(function.__globals__[name]) for name in used}
    return FunctionType(code, names | {"__builtins__": _BUILTINS}, argdefs=function.__defaults__)


def _named(thing: Any) -> Any:
    if thing is np or thing is math:
        return _NUMPY if thing is np else _MATH
    if inspect.ismodule(thing):
        return _Module(thing)
    if hasattr(thing, "py_func"):
        return _twin(thing.py_func)
    if getattr(thing, "is_hint", False):
        return lambda *_: None
    return _CASTS.get(thing, thing) if isinstance(thing, type) else _value(thing)


class _Module:
    def __init__(self, module: Any) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, twin := _named(getattr(self._module, name)))
        return twin


class _PowersCalled(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        call = ast.Call(ast.Name("_power", ast.Load()), [node.left, node.right], [])
        return call if isinstance(node.op, ast.Pow) else node


def _with_powers_called(function: Any) -> Any:
    tree = ast.fix_missing_locations(_PowersCalled().visit(ast.parse(inspect.getsource(function))))
    module = compile(tree, function.__code__.co_filename, "exec")
    return next(constant for constant in module.co_consts if isinstance(constant, CodeType))
