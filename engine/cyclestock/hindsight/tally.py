"""One night against the sales that followed it. Ours.

Sales are demand cut off by stock. So with a units on the shelf, a day's forecast m expects to sell m − G(a), and a day
that sold out has lost G(a) / P(demand ≥ a). A day without stock has lost m.

A night knows the variance of weeks better than that of days. So the tail's length is checked on the days that sold more
than m: for an exponential tail it is their units above m, over the number of them that did not sell out.
"""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.numerics.distribution import TINY, shape_of, shortage
from cyclestock.numerics.fields import Record, record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

DAYS = 91  # That a night stores a forecast for.
TALLY = record(
    # Of the days until the next run.
    days="f8",  # Those with a forecast.
    stocked="f8",  # Those of them that began with stock.
    sold="f8",
    unstocked="f8",  # The forecast of the days without stock.
    cut_off="f8",  # The units lost on days that sold out.
    above="f8",  # The units sold above the forecast.
    ended="f8",  # The days with such units that did not sell out.
    expected_above="f8",
    expected_ended="f8",
    demand="f8",  # The forecast.
    expected_sales="f8",
    stock="f8",  # Its cost × days.
    sold_value="f8",
    expired="f8",  # At cost.
    # Of the item's span, on the days that began with stock.
    forecast="f8",
    judged="f8",  # The sales.
    error="f8",
)
_AMPLE = 8  # Deviations above the forecast, from which a stock cuts nothing off.
_HALF_UNIT = 0.5  # Demand for the last whole unit begins this far below it.
_NOISE = 1e-4


class Sales(NamedTuple):
    totals: Array  # [row, period]
    out: int  # The first column that says whether it was out of stock, or 0.
    periods: Array  # [day from the night] Up to the history's end, and at most DAYS.
    shares: Array  # [day from the night] Of its period.


class Arrivals(NamedTuple):
    """Each item's open orders, and then its lines of tonight."""

    begins: Array  # [item + 1]
    days: Array
    quantities: Array


class Later(NamedTuple):
    """What later nights have shown of each known item."""

    shelves: Array  # [known, day % DAYS] The stock of its morning, with the day's arrivals. NaN if it is not known.
    stock: Array  # [known] On the next night that was read, or NaN.
    position: Array


@inner
def _sold(sales: Sales, row: int, day: int) -> float:
    return max(sales.totals[row, sales.periods[day]], 0.0) * sales.shares[day]


@inner
def _shape(figures: Record, mean: float) -> tuple[float, float]:
    return shape_of(mean, (figures.linear + figures.square * mean) * mean)


@inner
def _measure_tail(tally: Record, figures: Record, mean: float, most: float, sold: float) -> None:
    centre, scale = _shape(figures, mean)
    tally.above += max(min(sold, most) - mean, 0.0)
    tally.ended += mean < sold < most
    tally.expected_above += shortage(centre, scale, mean) - shortage(centre, scale, most)
    tally.expected_ended += (math.tanh((most - centre) / (2 * scale)) - math.tanh((mean - centre) / (2 * scale))) / 2


@inner
def _follow_stock(
    basis: Record, arrivals: Arrivals, i: int, sales: Sales, row: int, shelves: Array, night: int, own: int, gap: int
) -> float:
    """Fill in the shelves until the next night that was read. Returns the stock that is then left.

    After its `own` days a run is missing, whose orders are not known. An empty shelf then says nothing.
    """
    stock = max(float(basis.on_hand), 0.0)
    for day in range(min(gap, len(sales.periods))):
        for order in range(arrivals.begins[i], arrivals.begins[i + 1]):
            stock += arrivals.quantities[order] * (arrivals.days[order] == day)
        sold = _sold(sales, row, day)
        shelf = math.inf if sold > stock + _NOISE * sold else stock  # More came than was due.
        if sales.out and sales.totals[row, sales.out + sales.periods[day]] > 0:
            shelf = sold
        shelves[(night + day) % DAYS] = shelf if day < own or stock > sold else math.nan
        stock = max(stock - sold, 0.0)
    return stock


@kernel
def tally_night(
    basis: Array,
    figures: Array,
    demand: Array,
    edges: Array,
    fills: Array,
    arrivals: Arrivals,
    sales: Sales,
    rows: Array,
    later: Later,
    places: Array,
    night: int,
    own: int,
    gap: int,
    tallies: Array,
) -> None:
    """`own` is the days that the night scores, and `gap` those until the next one that was read.

    basis, figures, demand, fills, rows, places: [item]. tallies: [known] TALLY records, added to.
    """
    for i in range(len(basis)):
        item, row, tally, shelves = basis[i], rows[i], tallies[places[i]], later.shelves[places[i]]
        left = _follow_stock(item, arrivals, i, sales, row, shelves, night, own, gap)
        forecast, judged, period, stock = 0.0, 0.0, 0, max(float(item.on_hand), 0.0)
        for day in range(min(max(item.span, own), len(sales.periods), edges[-1])):
            period += day >= edges[period + 1]
            mean = demand[i, period] / (edges[period + 1] - edges[period])
            sold, shelf = _sold(sales, row, day), float(shelves[(night + day) % DAYS])
            deviations = (shelf - mean) ** 2 / ((figures[i].linear + figures[i].square * mean) * mean + TINY)
            short = beyond = 0.0
            if mean > TINY and shelf > 0 and (deviations < _AMPLE**2 or shelf <= max(mean, sold)):
                centre, scale = _shape(figures[i], mean)
                short = shortage(centre, scale, shelf)
                step = min(shelf, 1.0)
                beyond = short * step / max(shortage(centre, scale, shelf - step) - short, TINY)
            if shelf > 0 and day < item.span:
                forecast, judged = forecast + mean - short, judged + sold
            if day < own:
                stock = shelf if shelf < math.inf else stock
                tally.stock += max(stock - sold / 2, 0.0) * item.unit_cost
                tally.sold_value += sold * item.unit_cost
            if day < own and item.span > 0:
                tally.days += mean > TINY
                tally.stocked += mean > TINY and shelf > 0
                tally.sold += sold
                tally.demand += mean
                tally.expected_sales += mean * fills[i]
                tally.unstocked += mean * (shelf == 0)
                if mean > TINY and shelf - _HALF_UNIT > mean:
                    _measure_tail(tally, figures[i], mean, min(shelf, 1e30) - _HALF_UNIT, sold)
                tally.cut_off += beyond * (sold >= shelf * (1 - _NOISE))
        tally.forecast += forecast
        tally.judged += judged
        tally.error += abs(forecast - judged)
        tally.expired += _expired(item, later, places[i], left, arrivals, i, gap) if gap <= len(sales.periods) else 0
        later.stock[places[i]] = later.position[places[i]] = item.on_hand
        for order in range(arrivals.begins[i], arrivals.begins[i] + item.open_orders):
            later.position[places[i]] += arrivals.quantities[order]


@inner
def _expired(item: Record, later: Later, place: int, left: float, arrivals: Arrivals, i: int, gap: int) -> float:
    """The cost of the stock that is gone without a sale. An order that is late is still in the position."""
    if not item.expires or item.span == 0 or math.isnan(later.stock[place]):
        return 0.0
    position = left
    for order in range(arrivals.begins[i], arrivals.begins[i + 1]):
        position += arrivals.quantities[order] * (not 0 <= arrivals.days[order] < gap)
    gone = min(left - later.stock[place], position - later.position[place], item.on_hand)
    return max(gone, 0.0) * item.unit_cost


def unknown(items: int) -> Later:
    return Later(*(np.full(shape, np.nan, np.float32) for shape in ((items, DAYS), items, items)))
