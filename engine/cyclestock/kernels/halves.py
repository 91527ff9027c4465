"""Sales and demand by period as float16, for the report."""

import math

import numpy as np

from cyclestock.kernels.cumulate import curve_until
from cyclestock.kernels.records import Array, Demand
from cyclestock_io.jit import inner, kernel

LARGEST_HALF = 2**15


@inner
def _half(value: float, scale: float) -> int:
    """The float16 bits of value × scale × 2¹¹², which is not negative. That factor takes the exponents' difference."""
    return int((np.float32(np.float32(value) * scale).view(np.uint32) + (1 << 12)) >> 13)


@kernel
def pack_periods(demand: Demand, edges: Array, sold: Array, sales: Array, ahead: Array, units: Array) -> None:
    """An item whose numbers are too large for float16 counts in a power of two. Ours.

    edges: [period + 1], days. sold, sales: [item, bucket]. ahead: [item, period]. units: [item].
    The last three are out.
    """
    curves, needs = demand
    for i in range(len(units)):
        q, largest = curve_until(curves, needs[i].row, edges[-1]), float(LARGEST_HALF)
        for k in range(ahead.shape[1] if q[edges[-1]] > largest else 0):
            largest = max(largest, q[edges[k + 1]] - q[edges[k]])
        for k in range(sales.shape[1]):
            largest = sold[i, k] if sold[i, k] > largest else largest
        units[i] = 2.0 ** math.ceil(math.log2(largest / LARGEST_HALF)) if largest > LARGEST_HALF else 1.0
        scale = 2.0**-112 / units[i]
        for k in range(sales.shape[1]):
            sales[i, k] = _half(sold[i, k], scale)
        for k in range(ahead.shape[1]):
            ahead[i, k] = _half(q[np.uint32(edges[k + 1])] - q[np.uint32(edges[k])], scale)
