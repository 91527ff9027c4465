"""Shrink the warehouse's shape to a flat one, each supplier's to the warehouse's, and each item's to its supplier's."""

import numpy as np

from cyclestock.kernels.forecast.layout import Shapes
from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

SPREAD = 0.05
"""The variance of true factors among items. It bounds an item's weight in a pool."""
DOUBT = 2.0
"""A shape departs from its prior only by what exceeds this multiple of its noise."""
FLOOR = 0.02
"""The least factor, as a share of the flat one: nothing but closing makes a sale impossible."""


@inner
def _shrink(shape: Array, noise: float, prior: Array, flat: Array) -> None:
    size = len(flat)
    trust = 0.0
    if noise < np.inf:
        distance = 0.0
        for k in range(size):
            distance += (shape[k] - prior[k]) ** 2
        if distance > DOUBT * noise * (size - 1):
            trust = 1 - DOUBT * noise * (size - 1) / distance
    for k in range(size):
        factor = prior[k] + trust * (shape[k] - prior[k]) if trust > 0 else prior[k]
        shape[k] = max(factor, FLOOR * flat[k]) if flat[k] > 0 else 0.0


@inner
def _pool(shapes: Shapes, begin: int, end: int, prior: Array, flat: Array, pooled: Array) -> None:
    """One item alone is no pool."""
    pooled[:] = 0
    total = noise = 0.0
    count = 0
    for item in range(begin, end):
        if shapes.noise[item] < np.inf:
            weight = 1 / (shapes.noise[item] + SPREAD)
            total += weight
            noise += weight * weight * shapes.noise[item]
            count += 1
            for k in range(len(flat)):
                pooled[k] += weight * shapes.factors[item, k]
    for k in range(len(flat)):
        pooled[k] /= max(total, 1e-300)
    _shrink(pooled, noise / (total * total) if count > 1 else np.inf, prior, flat)


@kernel
def borrow(shapes: Shapes, suppliers: Array, flat: Array, warehouse: Array, supplier: Array) -> None:
    """Replace the items' own factors. `warehouse` and `supplier` are scratch space."""
    count = len(suppliers)
    _pool(shapes, 0, count, flat, flat, warehouse)
    begin = 0
    while begin < count:
        end = begin + 1
        while end < count and suppliers[end] == suppliers[begin]:
            end += 1
        _pool(shapes, begin, end if end - begin < count else begin, warehouse, flat, supplier)
        for item in range(begin, end):
            _shrink(shapes.factors[item], shapes.noise[item], supplier, flat)
        begin = end
