"""The one evaluator: the true cost of orders as written."""

import math
from typing import NamedTuple

from cyclestock.kernels.curves import value_at
from cyclestock.kernels.jit import inner, kernel
from cyclestock.kernels.records import Array, Schedule


class Written(NamedTuple):
    schedule: Schedule
    lots: Array  # [item, delivery]
    units: Array  # [group, delivery]


@inner
def _short_area(q: Array, a: float, b: float, supplied: float) -> float:
    """∫ max(q − supplied, 0) over [a, b], walking back from b until the stock was there."""
    area, right, above = 0.0, float(b), value_at(q, b) - supplied
    while right > a:
        left = max(math.ceil(right) - 1.0, a)
        below = value_at(q, left) - supplied
        if below <= 0:
            return area + 0.5 * above * (right - left) * above / (above - below)
        area += 0.5 * (above + below) * (right - left)
        right, above = left, below
    return area


@kernel
def evaluate(items: Array, demand: Array, written: Written, backorder: bool, outcomes: Array) -> None:
    """h ∫ max(x, 0) + p ∫ max(−x, 0) for each item, with stock x(t) = supplied(t) − q(t).

    ∫ max(x, 0) = ∫ supplied − ∫ q + ∫ max(−x, 0), so only the days out of stock are walked through.
    Unmet demand waits for the group's next placed delivery, and is then lost or served.
    """
    for i in range(len(items)):
        item, q, own = items[i], demand[i], written.lots[i]
        days, count = written.schedule.days[item.group], written.schedule.counts[item.group]
        now = supplied = supplied_area = short_area = short = ordered = 0.0
        lines = 0
        for k in range(count + 1):
            if k < count and written.units[item.group, k] == 0:
                continue
            sold = value_at(q, days[k])
            supplied_area += supplied * (days[k] - now)
            if sold - supplied > 2 * item.noise:
                short_area += _short_area(q, now, days[k], supplied)
                short += sold - max(supplied, value_at(q, now))
                supplied = supplied if backorder else sold
            now = days[k]
            if k < count:
                supplied += own[k]
                ordered += own[k]
                lines += own[k] > 0
        outcome = outcomes[i]
        held = supplied_area - item.area + short_area
        outcome.cost_holding = item.holding * held if held > item.noise else 0.0
        outcome.cost_shortage = item.shortage * short_area
        outcome.ordered, outcome.lines, outcome.short = ordered, lines, short
