"""exp and log without branches or calls, so that the compiler can work on several items at once. libm's have both.

Each is right to about 1e-13 of its value. Arguments must be finite, and those of `log` normal and above zero.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from cyclestock_io.jit import inner

_LARGEST = 700.0  # An exponent beyond this, either way, counts as this.
_LN2, _LN2_REST = 0.6931471803691238, 1.9082149292705877e-10  # The first has few enough bits to multiply exactly.
_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to a whole number, which then stands in the float's low bits.
_FRACTION_BITS = np.uint64(52)
_ONE, _ROOT_HALF, _TWO_TO_52 = np.array([1.0, math.sqrt(0.5), 2.0**52]).view(np.uint64)  # As bits.


def _typed(context: Any, factor: Any, other: Any, term: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.fmuladd", [kind], ir.FunctionType(kind, [kind] * 3))
        return builder.call(function, values)

    return types.float64(types.float64, types.float64, types.float64), generate


_times_plus: Any = (lambda a, b, c: a * b + c) if config.DISABLE_JIT else intrinsic(_typed)
"""a × b + c, in one step where the processor has it."""


@inner
def _split(x: float) -> tuple[float, float]:
    """2ᵏ and exp(r) − 1, where x = k ln 2 + r and |r| ≤ ½ ln 2. The second is Taylor's series."""
    x = x if x > -_LARGEST else -_LARGEST
    x = x if x < _LARGEST else _LARGEST
    rounded = _times_plus(x, 1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    r = _times_plus(k, -_LN2_REST, _times_plus(k, -_LN2, x))
    square = r * r
    even = _times_plus(_times_plus(_times_plus(square, 1 / 3628800, 1 / 40320), square, 1 / 720), square, 1 / 24)
    odd = _times_plus(_times_plus(_times_plus(square, 1 / 39916800, 1 / 362880), square, 1 / 5040), square, 1 / 120)
    series = _times_plus(_times_plus(odd, r, even), square, _times_plus(r, 1 / 6, 1 / 2))
    power = np.uint64((np.float64(rounded).view(np.uint64) << _FRACTION_BITS) + _ONE).view(np.float64)
    return float(power), float(_times_plus(series, square, r))


@inner
def exp(x: float) -> float:
    power, rest = _split(x)
    return float(_times_plus(power, rest, power))


@inner
def expm1(x: float) -> float:
    power, rest = _split(x)
    return float(_times_plus(power, rest, power - 1))


@inner
def _twice_atanh(s: float) -> float:
    """log((1 + s) / (1 − s)) for |s| ≤ 0.172, by its series."""
    square = s * s
    fourth = square * square
    first = _times_plus(_times_plus(_times_plus(fourth, 2 / 13, 2 / 9), fourth, 2 / 5), fourth, 2.0)
    second = _times_plus(_times_plus(_times_plus(fourth, 2 / 15, 2 / 11), fourth, 2 / 7), fourth, 2 / 3)
    return float(s * _times_plus(second, square, first))


@inner
def log(x: float) -> float:
    """k ln 2 + log m, where x = 2ᵏ m and √½ ≤ m < √2."""
    bits = np.float64(x).view(np.uint64)
    exponent = (bits + (_ONE - _ROOT_HALF)) >> _FRACTION_BITS
    m = np.uint64(bits - (exponent << _FRACTION_BITS) + _ONE).view(np.float64)
    k = np.uint64(exponent | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
    return float(_times_plus(k, math.log(2), _twice_atanh((m - 1) / (m + 1))))


@inner
def softplus(x: float) -> float:
    """log(1 + exp(x))"""
    small = exp(-abs(x))
    halved = small > math.sqrt(2) - 1  # Then the logarithm is that of (1 + small) / 2.
    above, below = (small - 1, small + 3) if halved else (small, small + 2)
    return (x if x > 0 else 0.0) + (math.log(2) if halved else 0.0) + _twice_atanh(above / below)
