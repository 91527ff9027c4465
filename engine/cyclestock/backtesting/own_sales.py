"""What a replayed policy knows: its own record of sales, and the trading that writes it."""

from typing import NamedTuple, Protocol

import numpy as np

from cyclestock.model.inputs import Orders
from cyclestock.model.sales import NEVER, PEAK_DAYS, WEEKDAY_DAYS, Buckets, Sales
from cyclestock.numerics.fields import record
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.pool import runs
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel
from cyclestock_io.weekdays import weekday_of


class PeriodSales(NamedTuple):
    sales: Array  # float64 [row, column], C-contiguous. Negative totals are returns.
    rows: Array  # [item] Its row, or -1.
    edges: Array  # Day numbers. Period k spans edges[k] to edges[k + 1], and is in column k.
    period: str  # "day", "week" or "month"
    out: int = 0  # If above 0, sales[row, out + k] > 0 says that the item was out of stock in period k.


class OwnSales(NamedTuple):
    """What a replayed policy has sold so far, with returns netted. Later periods have rows, but no content yet."""

    sold: Array  # float32 [period, item]
    out: Array  # uint8 [period, item] Whether it was out of stock.
    edges: Array  # Day numbers, up to today.
    period: str


ACCOUNTS = HELD, DEMAND, LOST, REACHABLE, REACHABLE_LOST = range(5)
MARKET = record(asked="f8", standing="f8", reach="i8")  # An item's demand in one period. See `Scenario`.
_NOISE = 1e-9


@kernel
def sell(market: Array, day: int, days: int, stock: Array, lost: Array, stocked: Array, accounts: Array) -> None:
    """Serve one of a period's `days` from stock. Demand is even, so stock s that runs out holds s² / 2d. Ours.

    market: [item] MARKET records. stock, lost, stocked: [replica, item], in and out.
    accounts: [account, replica, item], added to.
    """
    for r in range(len(stock)):
        for i in range(len(market)):
            daily, on_hand = market[i].asked / days, stock[r, i]
            stocked[r, i] |= on_hand > 0
            if daily == 0:
                accounts[HELD, r, i] += on_hand
                continue
            demand, reachable = market[i].standing / days, day >= market[i].reach
            accounts[DEMAND, r, i] += demand
            accounts[REACHABLE, r, i] += demand * reachable
            if daily - on_hand > _NOISE * daily:
                missed = demand * ((daily - on_hand) / daily)
                lost[r, i] += daily - on_hand
                accounts[HELD, r, i] += on_hand * on_hand / (2 * daily)
                accounts[LOST, r, i] += missed
                accounts[REACHABLE_LOST, r, i] += missed * reachable
            else:
                accounts[HELD, r, i] += on_hand - daily / 2
            stock[r, i] = on_hand - daily if on_hand - daily > _NOISE * daily else 0.0


@kernel
def add_periods(sold: Array, out: Array, into: Array, sums: Array, empty: Array, emptied: Array) -> None:
    """Add each period to its bucket: its sales, and whether it was out of stock without or with any. Ours.

    sold, out: [period, series]. into: [period]. sums, empty, emptied: [bucket, series], added to.
    """
    for p in range(len(sold)):
        units, gone = sold[p], out[p]
        total, without, with_some = sums[into[p]], empty[into[p]], emptied[into[p]]
        for i in range(len(units)):
            total[i] += units[i]
        for i in range(len(units)):
            selling = np.uint8(units[i] > 0)
            without[i] += gone[i] & (selling ^ np.uint8(1))
            with_some[i] += gone[i] & selling


@kernel
def find_sales(sold: Array, lately: int, first: Array, peak: Array, largest: Array, fractional: Array) -> None:
    """The period of each series' first sale, and of its latest largest from `lately` on. Ours.

    sold: [period, series]. first: [series], left as it is without a sale. largest, fractional: zeros, in and out.
    """
    for back in range(len(sold)):
        period = np.int32(len(sold) - 1 - back)
        units = sold[period]
        for i in range(len(units)):
            first[i] = period if units[i] > 0 else first[i]
            fractional[i] |= np.int32(units[i] != np.floor(units[i]))
    for at in range(lately, len(sold)):
        units = sold[at]
        for i in range(len(units)):
            peak[i] = np.int32(at) if units[i] >= largest[i] else peak[i]
            largest[i] = max(largest[i], units[i])


@kernel
def moving_moments(sold: Array, out: Array, items: Array, launch: Array, fewest: int, found: Array) -> None:
    """The mean and variance of demand in the periods since launch, and the number with a sale. Ours.

    A period out of stock counts as at least the mean of those with stock or sales, and as no sign of the spread if
    it sold nothing. The mean is over `fewest` periods or more.
    sold, out: [period, series]. items, launch: [k]. found: [3, k], out.
    """
    for k in range(len(items)):
        i, begin = items[k], max(launch[k], 0)
        total, squares, selling, outs, blind = 0.0, 0.0, 0, 0, 0
        for p in range(begin, len(sold)):
            units = np.float64(sold[p, i])
            total += units
            squares += units * units
            selling += int(units > 0)
            outs += out[p, i]
            blind += out[p, i] & (units == 0)
        live = len(sold) - begin
        observed = max(live - blind, 1)
        usual = total / observed
        for p in range(begin, len(sold) if outs else 0):
            units = np.float64(sold[p, i])
            if out[p, i] and units < usual:
                total += usual - units
                squares += usual * usual - units * units
        count = max(live, fewest)
        found[0, k] = mean = total / count
        found[1, k] = max(squares - count * mean * mean, 0.0) / max(count - max(live - observed, 0) - 1, 1)
        found[2, k] = selling


_CELLS_AT_ONCE = 1 << 22  # Of a record that may live on disk, between two calls of `release`.


class Recorded(NamedTuple):
    record: OwnSales
    buckets: Buckets  # They end today, and may leave out the record's beginning.

    def sales(self, rows: Array) -> Sales:
        """The rows must be in order."""
        record, buckets, count = self.record, self.buckets, len(rows)
        periods = slice(int(np.searchsorted(record.edges, buckets.edges[0])), len(record.edges) - 1)
        days, sold, out = (
            record.edges[periods],
            _columns(record.sold[periods], rows),
            _columns(record.out[periods], rows),
        )
        sums = np.zeros((len(buckets), count), np.float32)
        empty, emptied = np.zeros((2, len(buckets), count), np.uint8)
        add_periods(sold, out, np.searchsorted(buckets.edges, days, "right") - 1, sums, empty, emptied)
        weekdays = np.zeros((7, count), np.float32)
        shown = slice(*np.searchsorted(days, [buckets.origin - WEEKDAY_DAYS, buckets.origin]))
        if record.period == "day" and shown.stop:
            unused = np.zeros((7, count), np.uint8)
            add_periods(sold[shown], out[shown], weekday_of(days[shown]).astype(np.int64), weekdays, *[unused] * 2)
        first, peak, fractional = np.zeros((3, count), np.int32)
        first[:], largest = -1, np.zeros(count, np.float32)
        lately = min(int(np.searchsorted(days, record.edges[-1] - PEAK_DAYS)), len(days) - 1)
        find_sales(sold, lately, first, peak, largest, fractional)
        return Sales(
            sold=sums,
            weekdays=weekdays,
            first_day=np.where(first >= 0, days[first], NEVER).astype(np.int32),
            first_sale=sold[first, np.arange(count)],
            peak=largest,
            peak_day=days[peak].astype(np.int32),
            dropped=np.zeros(count),
            fractional=fractional > 0,
            empty=empty,
            emptied=emptied,
        )


def _columns(values: Array, rows: Array) -> Array:
    found = np.empty((len(values), len(rows)), values.dtype)
    columns = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows
    for run in runs(len(values), max(_CELLS_AT_ONCE // values.shape[1], 1)):
        found[run] = values[run, columns]
        release(values)
    return found


class Night(NamedTuple):
    """All that a replayed policy may know when it decides. Days count from the first replayed day."""

    day: int
    next_day: int  # Of the next run.
    on_hand: Array
    pending: Orders
    record: OwnSales
    dated: Array  # DATED records of the stock that can expire.

    def positions(self) -> Array:
        """[item] Stock plus open orders."""
        return self.on_hand + np.bincount(self.pending.item, self.pending.quantity, len(self.on_hand))


class Replayed(Protocol):
    def orders(self, night: Night) -> Orders:
        """The lines that can't wait for the next run."""
