"""The one evaluator: the true cost of orders as written."""

import math

import numpy as np

from cyclestock.model.curves import add_scaled, area_of, curve_of, prefetch_day, value_at
from cyclestock.model.records import Demand, Lots, OpenOrders, Priced
from cyclestock.numerics.fields import Record
from cyclestock.planning.lots import has_shelf_life, note_expiring
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

_index = np.uint64  # An index that can't be negative needs no test of its sign.
_NOISE_MARGIN = 2  # Rounding may leave a lot short by its item's noise, so the test for a shortage forgives more.


@inner
def _short_area(q: Array, a: float, b: float, supplied: float) -> float:
    """∫ max(q − supplied, 0) over [a, b], walking back from b until the stock was there."""
    area = 0.0
    right = float(b)
    short_right = value_at(q, b) - supplied
    while right > a:
        left = max(math.ceil(right) - 1.0, a)
        short_left = value_at(q, left) - supplied
        if short_left <= 0:
            return area + 0.5 * short_right * (right - left) * short_right / (short_right - short_left)
        area += 0.5 * (short_right + short_left) * (right - left)
        right = left
        short_right = short_left
    return area


@inner
def _book_shortage(q: Array, a: float, b: float, supplied: float, unit_cost: float, rest: Array) -> None:
    """Add to `rest` the value of what is short at each day's close within [a, b]."""
    for day in range(int(b), int(a), -1):
        if q[day] <= supplied:
            break
        rest[day - 1] += unit_cost * (q[day] - supplied)


@inner
def _next_due(item: Record, open_orders: OpenOrders, o: int, horizon: int) -> int:
    """The day of the item's open order o, or one after T if it has no more."""
    return open_orders.days[o] if o < item.open_to else horizon + 1


@inner
def _count_lots(own: Array, days: Array, outcome: Record) -> None:
    ordered = 0.0
    lines = 0
    for k in range(len(own)):
        ordered += own[k]
        lines += own[k] > 0
    first = 0
    while first < len(own) and own[first] == 0:
        first += 1
    outcome.ordered = ordered
    outcome.lines = lines
    outcome.first_day = days[first]


@kernel
def evaluate(
    items: Array, demand: Demand, open_orders: OpenOrders, lots: Lots, backorder: bool, priced: Priced
) -> None:
    """h ∫ max(x, 0) + p ∫ max(−x, 0) for each item, with stock x(t) = supplied(t) − q(t). The cost is Khobotov's.

    Ours: max(x, 0) = supplied − q + max(−x, 0), so only the days out of stock are walked through.
    Unmet demand waits for the group's next placed delivery, or with a line cost for the item's own,
    and is then lost or served. An open order serves it only if it is backordered.
    items, priced.outcomes: [item]. lots.quantities: [item, delivery]. Adds to priced.steps and priced.rest.
    """
    curves, needs = demand
    horizon = curves.days
    for i in range(len(items)):
        item, need = items[i], needs[i]
        q = curve_of(curves, need.row)
        own = lots.quantities[i]
        outcome = priced.outcomes[i]
        days = lots.schedule.days[item.group]
        count = _index(lots.schedule.counts[item.group])
        ends_wait = own if item.line_cost > 0 else lots.units[item.group]
        steps, rest = priced.steps[item.warehouse], priced.rest[item.warehouse]
        unit_cost = item.unit_cost
        noise = _NOISE_MARGIN * need.noise
        coming = needs[min(i + 1, len(items) - 1)].row
        add_scaled(rest, -unit_cost, q[1:])

        supplied_area = short_area = waited = short = 0.0
        supplied = item.on_hand
        booked = 0.0  # The supply that `steps` already holds.
        now = days[0] * 0  # Of the days' own type, which is whole unless the plan is continuous.
        o = item.open_from
        due = _next_due(item, open_orders, o, horizon)
        k = _index(0)
        while k <= count:  # From one arrival to the next, and at last to T.
            if k < count and ends_wait[k] == 0:
                k += _index(1)
                continue
            time = min(due, days[k])
            prefetch_day(curves, coming, int(time))
            demanded = value_at(q, time)
            supplied_area += supplied * (time - now)
            steps[_index(now)] += unit_cost * (supplied - booked)
            booked = supplied
            if demanded - supplied > noise:
                _book_shortage(q, now, time, supplied, unit_cost, rest)
                short_area += _short_area(q, now, time, supplied)
                short += demanded - max(supplied, value_at(q, now))
                if not backorder:
                    waited += (demanded - supplied) * (days[k] - time)
                    supplied = demanded
            now = time
            if time == due:
                supplied += open_orders.quantities[o]
                o += 1
                due = _next_due(item, open_orders, o, horizon)
                continue
            if k < count:
                supplied += own[k]
                if has_shelf_life(item) and own[k] > 0:
                    note_expiring(item, noise, q, int(time), supplied, outcome)
            k += _index(1)

        held = supplied_area - area_of(q) + short_area
        outcome.cost_holding = item.holding_cost * held if held > need.noise else 0.0
        outcome.cost_shortage = item.shortage_cost * (short_area + waited)
        outcome.short = short
        _count_lots(own[:count], days, outcome)
