"""The one evaluator: the true cost of orders as written."""

import math

import numpy as np

from cyclestock.kernels.curves import add_scaled, value_at
from cyclestock.kernels.prefetch import prefetch
from cyclestock.kernels.records import Array, Opens, Priced, Record, Written
from cyclestock_io.jit import inner, kernel

_U = np.uint64  # An index that can't be negative needs no test of its sign.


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


@inner
def _book_shortage(q: Array, a: float, b: float, supplied: float, price: float, rest: Array) -> None:
    """Add to `rest` the value of what is short at each day's close within [a, b]."""
    for day in range(int(b), int(a), -1):
        if q[day] <= supplied:
            break
        rest[day - 1] += price * (q[day] - supplied)


@inner
def _next_due(item: Record, opens: Opens, o: int, horizon: int) -> int:
    """The day of the item's open order o, or one after T if it has no more."""
    return opens.days[o] if o < item.open_to else horizon + 1


@inner
def _count_lots(own: Array, days: Array, outcome: Record) -> None:
    ordered, lines, first = 0.0, 0, 0
    for k in range(len(own)):
        ordered, lines = ordered + own[k], lines + (own[k] > 0)
    while first < len(own) and own[first] == 0:
        first += 1
    outcome.ordered, outcome.lines, outcome.first_day = ordered, lines, days[first]


@kernel
def evaluate(items: Array, demand: Array, opens: Opens, written: Written, backorder: bool, priced: Priced) -> None:
    """h ∫ max(x, 0) + p ∫ max(−x, 0) for each item, with stock x(t) = supplied(t) − q(t).

    max(x, 0) = supplied − q + max(−x, 0), so only the days out of stock are walked through.
    Unmet demand waits for the group's next placed delivery, or with a line cost for the item's own,
    and is then lost or served. An open order serves it only if it is backordered.
    """
    horizon = demand.shape[1] - 1
    for i in range(len(items)):
        item, q, own, outcome = items[i], demand[items[i].row], written.lots[i], priced.outcomes[i]
        days, count = written.schedule.days[item.group], _U(written.schedule.counts[item.group])
        ends_wait = own if item.line_cost > 0 else written.units[item.group]
        steps, rest, price = priced.steps[item.warehouse], priced.rest[item.warehouse], item.unit_cost
        coming = items[min(i + 1, len(items) - 1)].row * (horizon + 1)
        add_scaled(rest, -price, q[1:])
        supplied_area = short_area = waited = short = booked = 0.0
        supplied, o, k, noise = item.on_hand, item.open_from, _U(0), 2 * item.noise
        now = days[0] * 0  # Of the days' own type, which is whole unless the plan is continuous.
        due = _next_due(item, opens, o, horizon)
        while k <= count:
            if k < count and ends_wait[k] == 0:
                k += _U(1)
                continue
            time = min(due, days[k])
            prefetch(demand, coming + int(time))
            sold = value_at(q, time)
            supplied_area += supplied * (time - now)
            steps[_U(now)], booked = steps[_U(now)] + price * (supplied - booked), supplied
            if sold - supplied > noise:
                _book_shortage(q, now, time, supplied, price, rest)
                short_area += _short_area(q, now, time, supplied)
                short += sold - max(supplied, value_at(q, now))
                if not backorder:
                    waited += (sold - supplied) * (days[k] - time)
                    supplied = sold
            now = time
            if time == due:
                supplied, o = supplied + opens.quantities[o], o + 1
                due = _next_due(item, opens, o, horizon)
                continue
            if k < count:
                supplied += own[k]
                if item.cover and own[k] > 0:
                    _check_shelf_life(item, q, int(time), supplied, outcome)
            k += _U(1)
        held = supplied_area - item.area + short_area
        outcome.cost_holding = item.holding * held if held > item.noise else 0.0
        outcome.cost_shortage, outcome.short = item.shortage * (short_area + waited), short
        _count_lots(own[:count], days, outcome)
