"""The one evaluator: the true cost of orders as written."""

import math

from cyclestock.kernels.curves import value_at
from cyclestock.kernels.records import Array, Opens, Record, Written
from cyclestock_io.jit import inner, kernel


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


@inner
def _check_shelf_life(item: Record, q: Array, day: int, supplied: float, outcome: Record) -> None:
    if day + item.cover < len(q):
        left = supplied - item.safety - q[day + item.cover]
        if left > max(2 * item.noise, outcome.expiring):
            outcome.expiring, outcome.expiring_day = left, day


@kernel
def evaluate(items: Array, demand: Array, opens: Opens, written: Written, backorder: bool, outcomes: Array) -> None:
    """h ∫ max(x, 0) + p ∫ max(−x, 0) for each item, with stock x(t) = supplied(t) − q(t).

    ∫ max(x, 0) = ∫ supplied − ∫ q + ∫ max(−x, 0), so only the days out of stock are walked through.
    Unmet demand waits for the group's next placed delivery, or with a line cost for the item's own,
    and is then lost or served. An open order serves it only if it is backordered.
    """
    horizon = demand.shape[1] - 1
    for i in range(len(items)):
        item, q, own, outcome = items[i], demand[i], written.lots[i], outcomes[i]
        days, count = written.schedule.days[item.group], written.schedule.counts[item.group]
        ends_wait = own if item.line_cost > 0 else written.units[item.group]
        now = supplied_area = short_area = waited = short = ordered = 0.0
        supplied, o, k, lines = item.on_hand, item.open_from, 0, 0
        outcome.first_day = horizon
        while k <= count:
            if k < count and ends_wait[k] == 0:
                k += 1
                continue
            due = o < item.open_to and opens.days[o] <= min(days[k], horizon - 1)
            time = opens.days[o] if due else days[k]
            sold = value_at(q, time)
            supplied_area += supplied * (time - now)
            if sold - supplied > 2 * item.noise:
                short_area += _short_area(q, now, time, supplied)
                short += sold - max(supplied, value_at(q, now))
                if not backorder:
                    waited += (sold - supplied) * (days[k] - time)
                    supplied = sold
            now = time
            if due:
                supplied += opens.quantities[o]
                o += 1
                continue
            if k < count:
                supplied += own[k]
                ordered += own[k]
                if lines == 0 and own[k] > 0:
                    outcome.first_day = time
                lines += own[k] > 0
                if item.cover and own[k] > 0:
                    _check_shelf_life(item, q, int(time), supplied, outcome)
            k += 1
        held = supplied_area - item.area + short_area
        outcome.cost_holding = item.holding * held if held > item.noise else 0.0
        outcome.cost_shortage = item.shortage * (short_area + waited)
        outcome.ordered, outcome.lines, outcome.short = ordered, lines, short
