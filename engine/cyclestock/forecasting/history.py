"""Some items' history, and the demand that it shows once all that would mislead a forecast is taken out."""

from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.freaks import Freaks, remove_freaks
from cyclestock.forecasting.lifts import ItemLifts, Traded
from cyclestock.forecasting.trading import Trading
from cyclestock.kernels.forecast.exposure import Days, expose
from cyclestock.kernels.forecast.hidden import add_hidden
from cyclestock.kernels.gather import put_rows
from cyclestock.model.sales import Buckets, Sales, SalesSource
from cyclestock_io.arrays import Array

# Series that are worked on at once. Fewer cost more calls. With a power of two, a tile's rows would evict each other.
TILE = 4112


class History(NamedTuple):
    source: SalesSource
    rows: Array  # [item] Its row in the source, or -1.
    trading: Trading
    warehouses: Array  # [item] Its row in `trading`.
    lifts: ItemLifts | None = None

    @property
    def buckets(self) -> Buckets:
        return self.source.buckets


class Seen(NamedTuple):
    """Demand without lifts and freaks. Its level is Σ sold / Σ exposure × season."""

    sales: Sales
    sold: Array  # float32 [bucket, series]
    exposure: Array  # float32 [bucket, series] The share of a usual bucket in which it could sell.
    freaks: Freaks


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
        exposure *= np.maximum(1 - sales.empty / periods[:, None], 0)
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
        exposure *= np.minimum(lift, 1)
    return sales, exposure


def seen_of(history: History, items: Array, last: Array | None = None) -> Seen:
    sales, exposure = unlifted(history, items, last=last)
    sold, buckets = sales.sold, history.buckets
    freaks = remove_freaks(sales, exposure, buckets)
    if sales.emptied is not None and sales.emptied.any():
        add_hidden(exposure, sales.emptied, 7.0 if buckets.period == "day" else 1.0, sold)
    return Seen(sales, sold, exposure, freaks)


def in_stored_order(history: History) -> Array:
    """The items in the order of their rows, which reads the source straight through."""
    return np.sort(history.rows.astype(np.int64) << 32 | np.arange(len(history.rows))) & 0xFFFFFFFF


def tiles_of(count: int) -> list[Array]:
    return [np.arange(at, min(at + TILE, count)) for at in range(0, count, TILE)]
