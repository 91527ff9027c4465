"""The curves of each item's charts: its sales, forecast and band, and its stock on each day, in 16 bits a value."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.fit import LIFT_SPREAD
from cyclestock.model.curves import curve_of
from cyclestock.model.records import Demand
from cyclestock.numerics.distribution import level_for, shape_of
from cyclestock.numerics.fields import record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

BAND = 0.8  # Of the weeks, which the band holds.
_STEPS = 2**16 - 3  # Room is left for rounding at both ends.
_RESIDUE = 1e-5  # Of an item's demand. Its 16 bits leave about that much where the plan has nothing.

SCALE = record(low="f4", step="f4")
"""A cell c stands for low + c × step. The step is a power of two, so that whole units mostly stay exact."""


class Arrivals(NamedTuple):
    """Item i has those from begins[i] to ends[i]."""

    begins: Array
    ends: Array
    days: Array
    quantities: Array

    def of(self, items: Array) -> "Arrivals":
        return self._replace(begins=self.begins[items], ends=self.ends[items])


@kernel
def pack_rows(values: Array, cells: Array, scales: Array) -> None:
    """values, cells: [item, k]. scales: [item] SCALE records. The last two are out. Ours."""
    for i in range(len(values)):
        own, packed, least, most = values[i], cells[i], 0.0, 0.0
        for k in range(len(own)):
            least = own[k] if own[k] < least else least
            most = own[k] if own[k] > most else most
        step = math.ldexp(1.0, math.frexp(max(most - least, 1e-30) / _STEPS)[1])
        low, scaled = math.floor(least / step) * step, 1 / step
        for k in range(len(own)):
            packed[k] = np.int32((own[k] - low) * scaled + 0.5)
        scales[i].low, scales[i].step = low, step


@inner
def _add_arrivals(arrivals: Arrivals, i: int, stock: Array) -> None:
    for n in range(arrivals.begins[i], arrivals.ends[i]):
        if arrivals.days[n] < len(stock):
            stock[max(arrivals.days[n], 0)] += arrivals.quantities[n]


@kernel
def walk_stock(
    demand: Demand,
    on_hand: Array,
    lines: Arrivals,
    open_orders: Arrivals,
    backorder: bool,
    edges: Array,
    stock: Array,
    means: Array,
) -> None:
    """Each day closes with the last one's stock and its own arrivals, less its demand, as the evaluator has it. Ours.

    on_hand: [item]. edges: [period + 1]. stock: [item, day], out. means: [item, period], its demand, out.
    """
    for i in range(len(on_hand)):
        q, own = curve_of(demand.curves, demand.needs[i].row), stock[i]
        for day in range(len(own)):
            own[day] = 0.0
        _add_arrivals(lines, i, own)
        _add_arrivals(open_orders, i, own)
        supplied, residue = np.float64(on_hand[i]), _RESIDUE * q[-1]
        for day in range(len(own)):
            supplied += own[day]
            supplied = supplied if backorder or supplied > q[day + 1] else q[day + 1]
            left = supplied - q[day + 1]
            own[day] = left if abs(left) > residue else 0.0
        for k in range(len(edges) - 1):
            means[i, k] = q[edges[k + 1]] - q[edges[k]]


@kernel
def find_bands(means: Array, linear: Array, square: Array, lifts: Array, lows: Array, highs: Array) -> None:
    """The quantiles that hold BAND of each week's demand, with the variance of `Fit.variance`. Ours. All are [week]."""
    reach = level_for(0.0, 1.0, (1 - BAND) / 2, 0.0)
    for n in range(len(means)):
        mean, lift = means[n], max(lifts[n], 1.0)
        variance = (linear[n] * lift + square[n] * mean) * mean + (LIFT_SPREAD * (1 - 1 / lift) * mean) ** 2
        centre, scale = shape_of(mean, variance)
        lows[n], highs[n] = max(centre - reach * scale, 0.0), max(centre + reach * scale, 0.0) * (mean > 0)
