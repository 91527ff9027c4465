"""Some items' history, and the demand that it shows once all that would mislead a forecast is taken out."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.adjustments import Adjustments
from cyclestock.forecasting.freaks import Freaks, remove_freaks
from cyclestock.forecasting.lifts import ItemLifts, Traded
from cyclestock.forecasting.month_peaks import MonthPeaks, find_month_peaks
from cyclestock.forecasting.trading import Trading
from cyclestock.model.sales import Buckets, Sales, SalesSource
from cyclestock.numerics.gather import put_rows
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel

GAIN = 0.2  # Of the level that stands for expected demand.
# A period's variance is LINEAR m + SQUARE m². Measured on store sales; the result is little moved by them.
LINEAR, SQUARE = 1.3, 0.16
_LOGISTIC = math.sqrt(3) / math.pi  # A logistic's scale for each standard deviation.
_FAR = 30.0  # Scales, beyond which exp is of no account.


@kernel
def add_hidden(exposure: Array, emptied: Array, periods: float, sold: Array) -> None:
    """Each period that sold out gains E[D − s | D ≥ s], and at most m, for its sales s and a logistic D of mean m.

    That is the expectation step for censored demand; m is the level so far. That level takes only max(s, m) from such
    a period, or a lasting shortage would raise it without end. A bucket has this many `periods`.
    exposure, emptied: [bucket, series]. sold: the same, in and out.
    """
    for i in range(sold.shape[1]):
        total, weight = 0.0, 0.0
        for b in range(len(sold)):
            e, known = exposure[b, i], sold[b, i]
            if emptied[b, i] and total > 0 and e > 0 and weight > 0:
                mean = total / weight * e / periods
                scale = _LOGISTIC * math.sqrt(LINEAR * mean + SQUARE * mean * mean)
                odds = math.exp(min(max((mean - sold[b, i] / periods) / scale, -_FAR), _FAR))
                known += emptied[b, i] * max(mean - known / periods, 0.0)
                sold[b, i] += emptied[b, i] * min(scale * math.log1p(odds) * (1 + odds) / odds, mean)
            keep = 1 - GAIN * min(e, 1.0)
            total = keep * total + known
            weight = keep * weight + e


class Days(NamedTuple):
    """The days of some buckets, from their first edge to their last."""

    edges: Array  # [bucket + 1] Day numbers.
    buckets: Array  # [day + 1] The bucket that holds it.
    periods: Array  # [day + 1] The last edge of a period that is not after it.


@kernel
def expose(elapsed: Array, days: Days, warehouses: Array, first_days: Array, found: Array) -> None:
    """The trading time of each series' warehouse in each bucket, from the period of its first sale on. Ours.

    elapsed: [warehouse, period + 1]. warehouses, first_days: [series]. found: [bucket, series], out.
    """
    edges, periods, begin = days.edges, days.periods, 0
    while begin < len(warehouses):
        end = begin + 1
        while end < len(warehouses) and warehouses[end] == warehouses[begin]:
            end += 1
        clock, firsts = elapsed[warehouses[begin]], first_days[begin:end]
        for b in range(len(found)):
            whole = np.float32(clock[periods[edges[b + 1] - edges[0]]] - clock[periods[edges[b] - edges[0]]])
            own, last = found[b, begin:end], np.int32(edges[b + 1])
            for i in range(len(own)):
                own[i] = whole if firsts[i] < last else np.float32(0)
        begin = end
    for i in range(len(warehouses)):
        if edges[0] < first_days[i] < edges[-1]:
            clock, day = elapsed[warehouses[i]], first_days[i] - edges[0]
            launch = days.buckets[day]
            found[launch, i] = clock[periods[edges[launch + 1] - edges[0]]] - clock[periods[day]]


# Series that are worked on at once. Fewer cost more calls. With a power of two, a tile's rows would evict each other.
TILE = 4112
_SAME_DAYS = 0.1  # Of a bucket: less than a day.


class History(NamedTuple):
    source: SalesSource
    rows: Array  # [item] Its row in the source, or -1.
    trading: Trading
    warehouses: Array  # [item] Its row in `trading`.
    lifts: ItemLifts | None = None
    fresh: Array | None = None  # [item] Whether its life is so short that an empty shelf is normal. None if none is.
    adjustments: Adjustments | None = None

    @property
    def buckets(self) -> Buckets:
        return self.source.buckets


class Seen(NamedTuple):
    """Demand without lifts and freaks. Its level is Σ sold / Σ exposure × season."""

    sales: Sales
    sold: Array  # float32 [bucket, series]
    exposure: Array  # float32 [bucket, series] The share of a usual bucket in which it could sell.
    freaks: Freaks
    peaks: MonthPeaks  # They count in the exposure.


def exposed(history: History, items: Array, launched: Array | None = None) -> tuple[Sales, Array]:
    """These items' sales, and their exposure: from the first sale on, while trading and in stock."""
    sales, trading, edges = history.source.sales(history.rows[items]), history.trading, history.buckets.edges
    if launched is not None:
        np.minimum(sales.first_day, launched, out=sales.first_day)
    exposure = np.empty_like(sales.sold)
    days = Days(edges, history.buckets.of_days, _periods_of(trading.edges, edges[0], edges[-1]))
    expose(trading.elapsed, days, history.warehouses[items], sales.first_day, exposure)
    if sales.empty is not None:
        periods = np.diff(np.searchsorted(trading.edges, edges)).astype(np.float32)
        stocked = np.maximum(1 - sales.empty / periods[:, None], 0)
        # The empty days of a launch bucket are mostly those before the launch, which are left out already.
        launching = (sales.first_day > edges[:-1, None]) & (sales.first_day < edges[1:, None])
        whole = (np.diff(edges) / history.buckets.usual_days).astype(np.float32)[:, None]
        exposure = np.where(launching, np.minimum(exposure, whole * stocked), exposure * stocked)
        np.copyto(exposure, 1 / periods[:, None], where=(exposure == 0) & (sales.sold > 0))
    return sales, exposure


def _periods_of(edges: Array, first: int, last: int) -> Array:
    return (np.searchsorted(edges, np.arange(first, last + 1), "right") - 1).clip(0)


def traded(history: History, items: Array, sales: Sales) -> Traded:
    """Exposure has already left out the other days, so a lift must not count them again."""
    trading, edges = history.trading, history.buckets.edges
    warehouses, of_item = np.unique(history.warehouses[items], return_inverse=True)
    days = np.repeat(np.diff(trading.elapsed[warehouses]) > 0, np.diff(trading.edges), axis=1)
    return Traded(days[:, : edges[-1] - edges[0]], of_item, sales.first_day)


def unlifted(
    history: History, items: Array, launched: Array | None = None, last: Array | None = None
) -> tuple[Sales, Array]:
    """Sales and exposure without lifts. `launched` has the days of first sales that came before the source's.

    last[items, bucket] is filled with the latest sales as they were.
    """
    sales, exposure = exposed(history, items, launched)
    sold, buckets = sales.sold, history.buckets
    if last is not None:
        put_rows(sold[len(sold) - last.shape[1] :], items, last)
    if history.lifts is not None:
        lift, by_weekday = history.lifts.past(items, buckets, traded(history, items, sales))
        sales.weekdays[:] /= by_weekday
        sold /= np.maximum(lift, 1)  # So a promotion weighs no more than an ordinary week.
        sold *= lift > 0
        if sales.empty is not None:  # Days that are both closed and out of stock count once.
            lift = np.where((sales.empty > 0) & (lift > 0) & (np.abs(lift - exposure) < _SAME_DAYS), 1, lift)
        exposure *= np.minimum(lift, 1)
    if history.adjustments is not None:
        history.adjustments.hide_past(items, buckets, sales, exposure)
    return sales, exposure


def seen_of(history: History, items: Array, last: Array | None = None) -> Seen:
    sales, exposure = unlifted(history, items, last=last)
    sold, buckets = sales.sold, history.buckets
    freaks = remove_freaks(sales, exposure, buckets)
    peaks = find_month_peaks(sales, exposure, buckets)
    peaks.raise_exposure(exposure, buckets.edges)
    if sales.emptied is not None and sales.emptied.any():
        add_hidden(exposure, sales.emptied, 7.0 if buckets.period == "day" else 1.0, sold)
    return Seen(sales, sold, exposure, freaks, peaks)


def in_stored_order(history: History) -> Array:
    """The items in the order of their rows, which reads the source straight through."""
    return np.sort(history.rows.astype(np.int64) << 32 | np.arange(len(history.rows))) & 0xFFFFFFFF


def tiles_of(count: int) -> list[Array]:
    return [np.arange(at, min(at + TILE, count)) for at in range(0, count, TILE)]
