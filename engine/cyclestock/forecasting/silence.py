"""Items that have stopped selling: with stock on the books that may not be there, or without any and forgotten. Ours.

Take an item's n open days and k selling days, both fading, as they stood at its last sale. If its chance of selling on
a day has a beta distribution, z days without a sale have the chance

    B(k − 0.99, n − k + 1 + z) / B(k − 0.99, n − k + 1)

A day counts by how busy its warehouse was. Longer silences are judged likewise by weeks, in `levels`.
"""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from cyclestock.forecasting.fit import Fit
from cyclestock.ingest.catalog import matrix_rows
from cyclestock.ingest.sales import SalesStore
from cyclestock.model.chunk import Chunk, sale_worth
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.model.inputs import PlanningInputs
from cyclestock.model.sales import RECENT_DAYS
from cyclestock_io.arrays import Array, wrap_dates
from cyclestock_io.jit import inner, kernel

COUNT_STOCK = ExceptionKind(
    "count_stock",
    "An item has stock on the books, but has stopped selling for too long to be luck. Date: since when.",
    "{quantity} units are on the books, but none has sold since {date}: count them, and see that they are on sale.",
)
NOT_RESTOCKED = ExceptionKind(
    "not_restocked",
    "An item sold until it ran out, and is no longer ordered. Quantity: what it used to sell in 28 days.",
    "This item has had no stock and no sale since about {date}, so it is no longer forecast or ordered: "
    "order it by an override, or mark it discontinued.",
    lost_sales=True,
)

_UNLIKELY = 0.01  # At this, 1 to 4 of 1,000 items raise a false alarm each night.
_FADE = 0.95  # For each day.
_FEWEST_DAYS = 3  # Of silence.
_NEWS_DAYS = 14  # A longer silence stays on the list only for the money that it costs.
_STEADYING = 5.0  # Selling items that are added to each day's, so that a small warehouse's days count alike.
_DAYS = 28  # Of lost sales, that are at stake.
_FORGOTTEN_DAYS = 365  # An item that has been gone for longer is gone for good.


@inner
def _lowest_bit(bits: int) -> int:
    """Its place. A float's exponent tells it without a loop."""
    return int((np.float64(abs(bits & -bits)).view(np.int64) >> 52 & 0x7FF) - 1023)


@kernel
def count_selling(selling: Array, warehouses: Array, counts: Array) -> None:
    """counts[w, d] += the items of warehouse w that sold d days before the last. selling, warehouses: [item]."""
    for i in range(len(selling)):
        own, bits = counts[warehouses[i]], selling[i]
        for day in range(len(own)):
            own[day] += bits >> day & 1


@kernel
def judge_silences(selling: Array, out: Array, warehouses: Array, busy: Array, since: Array) -> None:
    """since[i] = the days since the last sale, if that silence is unlikely, and else 0.

    selling, out: [item] A bit for each day, the last lowest. Days out of stock don't count. busy: [warehouse, day].
    """
    for i in range(len(selling)):
        bits, weights = selling[i], busy[warehouses[i]]
        last, since[i] = _lowest_bit(bits) if bits else 0, 0
        if last < _FEWEST_DAYS:
            continue
        sold = 0
        for day in range(last, len(weights)):
            sold += bits >> day & 1
        if last * sold < len(weights) - last:  # It sells less than once in such a time.
            continue
        silent = 0.0
        for day in range(last):
            silent += weights[day] * (1 - (out[i] >> day & 1))
        days = sales = 0.0
        for day in range(len(weights) - 1, last - 1, -1):
            sells = bits >> day & 1
            weight = weights[day] * (sells or (sales > 0 and not out[i] >> day & 1))
            keep = 1 - (1 - _FADE) * weight
            days, sales = keep * days + weight, keep * sales + sells
        a, b = max(sales - 0.99, 0.01), max(days - sales, 0.0) + 1
        chance = math.lgamma(b + silent) - math.lgamma(b) + math.lgamma(a + b) - math.lgamma(a + b + silent)
        since[i] = last if chance < math.log(_UNLIKELY) else 0


def _silent_days(chunk: Chunk, inputs: PlanningInputs, sales: SalesStore, stocked: Array) -> Array:
    """[item] The days since its last sale, where it is `stocked` and that is unlikely. Else 0."""
    found = np.zeros(len(stocked), np.int64)
    if sales.buckets.period != "day":
        return found
    (selling, out), warehouses = sales.recent_days(matrix_rows(chunk.items, "sales")), inputs.items["warehouse"].copy()
    counts = np.zeros((warehouses[-1] + 1, RECENT_DAYS), np.int64)
    count_selling(selling, warehouses, counts)
    usual = counts.sum(axis=1, keepdims=True) / (counts > 0).sum(axis=1, keepdims=True).clip(1)
    closed = (counts == 0) & (usual > _STEADYING)
    busy = np.where(closed, 0, (counts + _STEADYING) / (usual + _STEADYING))
    judge_silences(selling * stocked, out, warehouses, busy, found)
    return found


def silent_items(
    chunk: Chunk, inputs: PlanningInputs, fit: Fit, sales: SalesStore, idle: Array
) -> Iterator[pl.DataFrame]:
    """idle: [item] Whether it has no stock, no open order and no line tonight.

    A silence of weeks is listed only if its sales are worth more than a delivery, since many items just end.
    """
    on_hand, traits, end = chunk.numbers("on_hand"), fit.traits, int(fit.edges[-1])
    stocked = (on_hand >= WHOLE_UNIT) & (inputs.items["on_hand"] >= WHOLE_UNIT)
    days = _silent_days(chunk, inputs, sales, stocked & (fit.rates[:, 0] > 0))
    at = np.flatnonzero((days > 0) | ((traits["silence_chance"] < _UNLIKELY) & (stocked | idle)))
    if not len(at):
        return
    lost = _DAYS * traits["former_rate"][at].astype(np.float64)
    silence = np.where(days[at] > 0, days[at] + 1, traits["silent_days"][at].round())
    at_stake = lost * sale_worth(chunk)[at]
    worth_it = ~(at_stake <= inputs.groups["delivery_cost"][inputs.items["group"][at]])
    worth_it &= (lost >= WHOLE_UNIT) & (silence <= _FORGOTTEN_DAYS)
    counted = stocked[at] & (((days[at] > 0) & (days[at] <= _NEWS_DAYS)) | worth_it)
    faded = fit.rates[at, :4].mean(axis=1) < traits["former_rate"][at] / 4
    forgotten = idle[at] & inputs.bought[at] & worth_it & faded
    for kind, listed, quantity in ((COUNT_STOCK, counted, on_hand[at]), (NOT_RESTOCKED, forgotten, lost)):
        if listed.any():
            cells = {
                "date": wrap_dates(-silence[listed], end),
                "quantity": quantity[listed],
                "at_stake": at_stake[listed],
            }
            rows = chunk.items["warehouse", "supplier", "sku", "unit_cost", "unit_margin"][at[listed]]
            yield kind.worded(rows.hstack([pl.Series(name, own, nan_to_null=True) for name, own in cells.items()]))
