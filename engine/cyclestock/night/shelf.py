"""An item's demand from tonight on, and the distribution of its stock through its open orders. Ours.

M(t) and V(t) are the mean and variance of demand until day t. What is carried forward is the mean and variance of the
units sold. Where unmet demand is lost, each arrival cuts them at the supply so far.
"""

import math
from typing import NamedTuple

from cyclestock.model.curves import read_row, value_at
from cyclestock.model.records import Cumulative, OpenOrders
from cyclestock.numerics.distribution import TINY, capped_at, expected_shortage, variance_of
from cyclestock.numerics.fields import Record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel


class Curves(NamedTuple):
    """The variance of a plain forecast follows from its mean. That of a listed one is listed too."""

    days: int  # T
    means: Cumulative  # M
    rows: Array  # [item] In `means`.
    lumpiness: Array  # [item]
    linear: Array  # [day + 1] The coefficients of `variance_of`.
    square: Array
    usual_rate: float
    variances: Array  # [row, knot] V
    knots: Array  # [knot] Days.
    knot_of: Array  # [day + 1] The last knot before it.


class Step(NamedTuple):
    """What some further days add."""

    mean: float
    variance: float
    carried: float  # The share by which lasting errors grow the variance so far.


class Shelf(NamedTuple):
    """An item at the start of a day."""

    day: float
    mean: float  # Of the units sold.
    variance: float
    sold: float  # If the forecast comes true.
    supplied: float
    order: int  # Its next open order.


@inner
def read_item(curves: Curves, i: int, days: float) -> None:
    """Make M and V known for so many days."""
    read_row(curves.means, curves.rows[i], min(int(days) + 1, curves.days))


@inner
def mean_at(curves: Curves, i: int, time: float) -> float:
    """M. Nothing is known of the time past the horizon."""
    time = min(time, curves.days)
    if curves.rows[i] >= 0:
        return value_at(curves.means.listed[curves.rows[i]], time)
    return value_at(curves.means.line, time)


@inner
def variance_at(curves: Curves, i: int, time: float) -> float:
    """V. Between two knots, a listed item's grows in step with M."""
    time = min(time, curves.days)
    mean, row, day = mean_at(curves, i, time), curves.rows[i], int(time)
    if row < 0:
        linear = curves.linear[day] * curves.lumpiness[i]
        return variance_of(mean, linear, curves.square[day], curves.usual_rate * time)
    k = curves.knot_of[day]
    low, high = curves.means.listed[row, curves.knots[k]], curves.means.listed[row, curves.knots[k + 1]]
    share = (mean - low) / max(high - low, TINY)
    return float(curves.variances[row, k] + share * (curves.variances[row, k + 1] - curves.variances[row, k]))


@inner
def step_of(curves: Curves, i: int, begin: float, end: float) -> Step:
    """Of the rise in V, the days' own part is what as many days from tonight would have. The rest is lasting error."""
    mean = mean_at(curves, i, end) - mean_at(curves, i, begin)
    before = variance_at(curves, i, begin)
    rise = max(variance_at(curves, i, end) - before, 0.0)
    if before <= TINY:
        return Step(mean, rise, 0.0)
    alike = mean_at(curves, i, end - begin)
    own = min(rise, variance_at(curves, i, end - begin) * mean / alike) if alike > TINY else rise
    return Step(mean, own, (rise - own) / before)


@inner
def extended(shelf: Shelf, curves: Curves, i: int, day: float) -> Shelf:
    """With the demand until this day, as if all of it were sold."""
    step = step_of(curves, i, shelf.day, day)
    variance = shelf.variance * (1 + step.carried) + step.variance
    return Shelf(float(day), shelf.mean + step.mean, variance, shelf.sold + step.mean, shelf.supplied, shelf.order)


@inner
def cut(shelf: Shelf, allowed: float) -> Shelf:
    """Without the demand that found no stock. So many units are `allowed` short, and still count."""
    mean, variance = capped_at(shelf.mean, shelf.variance, shelf.supplied)
    sold = min(shelf.sold, shelf.supplied + allowed)
    return Shelf(shelf.day, mean, variance, sold, shelf.supplied, shelf.order)


@inner
def expired(shelf: Shelf, units: float) -> Shelf:
    """Once the first so many units are gone, sold or not. All figures then count from there.

    With G = (C − units)⁺ and S = min(C, units), Var G = Var C − Var S − 2 E G (units − E S).
    """
    sold, variance = capped_at(shelf.mean, shelf.variance, units)
    beyond = shelf.mean - sold
    variance = max(shelf.variance - variance - 2 * beyond * (units - sold), 0.0)
    return Shelf(shelf.day, beyond, variance, max(shelf.sold - units, 0.0), shelf.supplied - units, shelf.order)


@inner
def received(shelf: Shelf, units: float, orders: int) -> Shelf:
    return Shelf(shelf.day, shelf.mean, shelf.variance, shelf.sold, shelf.supplied + units, shelf.order + orders)


@inner
def next_due(shelf: Shelf, item: Record, open_orders: OpenOrders) -> float:
    return float(open_orders.days[shelf.order]) if shelf.order < item.open_to else math.inf


@inner
def until_day(
    curves: Curves, i: int, item: Record, open_orders: OpenOrders, day: float, lost: bool, allowed: float
) -> Shelf:
    """From tonight to this day, with the open orders due by then. The last stretch is not yet cut."""
    shelf = Shelf(0.0, 0.0, 0.0, 0.0, item.on_hand, item.open_from)
    while True:
        due = next_due(shelf, item, open_orders)
        if min(due, day) > shelf.day:
            shelf = extended(shelf, curves, i, min(due, day))
        if due > day:
            return shelf
        if lost and open_orders.quantities[shelf.order] > 0:
            shelf = cut(shelf, allowed)
        shelf = received(shelf, open_orders.quantities[shelf.order], 1)


@inner
def short_of(shelf: Shelf, certain: bool) -> float:
    """G(supply), or if demand is taken as `certain`, the shortage at the forecast."""
    if certain:
        return max(shelf.sold - shelf.supplied, 0.0)
    return expected_shortage(shelf.mean, shelf.variance, shelf.supplied)


@kernel
def moments(curves: Curves, days: Array, means: Array, variances: Array) -> None:
    """M and V at these days, which rise. days: [k]. means, variances: [item, k], out."""
    for i in range(len(means)):
        read_item(curves, i, days[-1])
        for k in range(len(days)):
            means[i, k], variances[i, k] = mean_at(curves, i, days[k]), variance_at(curves, i, days[k])
