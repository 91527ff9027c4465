"""Piecewise-linear curves, stored at the whole days 0 to T."""

import numpy as np

from cyclestock.kernels.lanes import WIDTH, load, spread, total
from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel


@inner
def value_at(curve: Array, time: float) -> float:
    day = int(time)
    if time == day:
        return float(curve[np.uint64(day)])
    return float(curve[day] + (time - day) * (curve[day + 1] - curve[day]))


@inner
def area_at(curve: Array, area: Array, time: float) -> float:
    """∫ curve from 0 to `time`, given that integral at the whole days."""
    day = int(time)
    if time == day:
        return float(area[day])
    return float(area[day] + (time - day) * 0.5 * (curve[day] + value_at(curve, time)))


@inner
def area_of(curve: Array) -> float:
    """∫ curve from 0 to T, by the trapezoid rule, which is exact here."""
    slots, sums = len(curve) // WIDTH, spread(0.0)
    for slot in range(slots):
        sums += load(curve, slot)
    area = total(sums) - 0.5 * (curve[0] + curve[-1])
    for day in range(slots * WIDTH, len(curve)):
        area += curve[day]
    return float(area)


@inner
def add_scaled(sums: Array, weight: float, curve: Array) -> None:
    for day in range(len(curve)):
        sums[day] += weight * curve[day]


@kernel
def integrate(curves: Array, areas: Array) -> None:
    """areas(t) = ∫ curve from 0 to t, by the trapezoid rule, which is exact here. curves, areas: [row, T + 1]."""
    for row in range(len(curves)):
        curve, area = curves[row], areas[row]
        area[0] = summed = 0.0
        for day in range(1, len(curve)):
            summed += 0.5 * (curve[day - 1] + curve[day])
            area[day] = summed
