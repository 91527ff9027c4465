"""Fit the forecaster bank to one warehouse's sales. docs/forecasting.md describes the method."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cyclestock.forecasting.history import History
from cyclestock.kernels.forecast.bank import STATE_ROWS, run_bank
from cyclestock.kernels.forecast.borrow import borrow
from cyclestock.kernels.forecast.layout import LANES, Block, Fitted, Gains, Periods, Sales, Shapes
from cyclestock.kernels.forecast.shapes import LEAST_MONTHS, own_shapes
from cyclestock.kernels.forecast.spread import spread
from cyclestock.kernels.records import Array
from cyclestock.workspace import ROWS_FROM_DISK, Workspace, on_disk, release

_TILE_CELLS = 1 << 20
_USUAL_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12}
_RECENT = {"day": 365, "week": 104, "month": 36}


def _gains(window: int, **rates: float) -> Gains:
    return Gains(window, **{name: np.float32(rate) for name, rate in rates.items()})


_GAINS = {
    "day": _gains(21, fast=0.15, slow=0.04, trend=0.001, damping=0.9, ahead=5, size=0.1, clip=3, fade=0.99, wait=28),
    "week": _gains(26, fast=0.1, slow=0.04, trend=0.005, damping=0.8, ahead=2, size=0.1, clip=3, fade=0.99, wait=8),
    "month": _gains(6, fast=0.4, slow=0.2, trend=0.04, damping=0.8, ahead=1, size=0.2, clip=3, fade=0.99, wait=3),
}


@dataclass(frozen=True)
class Fit:
    """level[i, t] * season[i, u] is the forecast of recent period u >= t from the periods before t."""

    launched: Array  # [item] Whether it has had a sale.
    dropped: Array  # [item] Returns with no earlier sale to cancel.
    seen: Array  # [item, recent period] Sales after returns, at least the forecast if out of stock; NaN before launch.
    level: Array
    season: Array
    _rate: Array
    _week: Array
    _year: Array
    _period: str
    _origin: int  # A day on which a period begins.

    def daily(self, items: Array, first_day: int, out: Array) -> None:
        """Fill out[k, d] with the forecast for items[k] on day first_day + d."""
        days = np.arange(first_day, first_day + out.shape[1])
        middles = days - (days - self._origin) % 7 + 3 if self._period == "week" else days
        periods = _periods(middles, np.ones(len(days)), self._period)
        spread(items, self._rate, self._week, self._year, periods, _USUAL_DAYS[self._period], out)


def fit(
    history: History,
    workspace: Workspace,
    cycle_days: Array | None = None,
    map_: Callable[..., Iterable[Any]] = map,
) -> Fit:
    """Combine the forecasters or, given each item's cycle, follow the one that did best on the last cycle.

    `map_` is an ordered map, which may use threads.
    """
    items, count, usual = len(history.rows), len(history.edges) - 1, _USUAL_DAYS[history.period]
    lengths = np.diff(history.edges)
    periods = _periods(history.edges[:-1] + lengths // 2, lengths / usual, history.period)
    sales = Sales(history.sales, np.ascontiguousarray(history.rows), int(history.first), int(history.out))
    step = max(min(_TILE_CELLS, workspace.chunk_cells) // max(count, 1) // LANES, 1) * LANES
    step = min(step, max(ROWS_FROM_DISK // LANES, 1) * LANES) if on_disk(history.sales) else step
    tiles = [(begin, min(begin + step, items)) for begin in range(0, items, step)]
    launched, dropped = np.zeros(items, bool), np.zeros(items)
    week, year = (Shapes(np.ones((items, size), np.float32), np.full(items, np.inf)) for size in (7, 12))

    def measure(tile: tuple[int, int]) -> Array:
        selling = np.zeros(count, np.uint8)
        sums = np.empty((7 + int(periods.elapsed.max(initial=0)) + 1, 2 * LANES), np.float32)
        own_shapes(sales, *tile, periods, 14 / usual, _block(count), sums, week, year, launched, dropped, selling)
        release(history.sales)
        return selling

    selling = np.zeros(count, np.uint8)
    for marks in map_(measure, tiles):
        selling |= marks
    suppliers = np.ascontiguousarray(history.suppliers)
    if history.period == "day":
        borrow(week, suppliers, _flat_week(periods.weekday, selling), np.empty(7), np.empty(7))
    if periods.elapsed.max(initial=0) >= LEAST_MONTHS - 1:
        borrow(year, suppliers, np.ones(12), np.empty(12), np.empty(12))

    recent = min(count, _RECENT[history.period])
    seen, level, season = (workspace.empty(items, recent, dtype=np.float32) for _ in range(3))
    fitted = Fitted(np.zeros(items), seen, level, season)
    cycles = np.maximum(np.rint(np.asarray([] if cycle_days is None else cycle_days) / usual), 1).astype(np.int64)
    gains = _GAINS[history.period]

    def smooth(tile: tuple[int, int]) -> None:
        block, due = _block(count), np.empty(LANES, np.int64)
        run_bank(sales, *tile, periods, gains, week.factors, year.factors, cycles, block, due, dropped, fitted)
        release(history.sales, seen, level, season)

    list(map_(smooth, tiles))
    origin = int(history.edges[0])
    return Fit(launched, dropped, seen, level, season, fitted.rate, week.factors, year.factors, history.period, origin)


def _periods(middles: Array, lengths: Array, period: str) -> Periods:
    months = middles.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    weekdays = middles % 7 if period == "day" else np.zeros(len(middles))
    elapsed = months - months[:1] // 12 * 12
    return Periods(weekdays.astype(np.uint8), (months % 12).astype(np.uint8), elapsed, lengths.astype(np.float32))


def _flat_week(weekdays: Array, selling: Array) -> Array:
    """Equal factors, but 0 for a weekday that has passed twice since the first sale and has never had one."""
    since = weekdays[np.maximum.accumulate(selling) > 0]
    is_open = (np.bincount(since, minlength=7) < 2) | (np.bincount(weekdays[selling > 0], minlength=7) > 0)
    return is_open * 7 / is_open.sum()


def _block(count: int) -> Block:
    def rows(size: int, width: int = LANES) -> Array:
        """Ones, from the start of a cache line."""
        room = np.ones(size * width + 16, np.float32)
        return room[-room.ctypes.data % 64 // 4 :][: size * width].reshape(size, width)

    totals, state = rows(count + 1, 2 * LANES), rows(STATE_ROWS).ravel()
    return Block(rows(LANES, count), rows(count), rows(count), rows(count), totals, rows(7), rows(12), state)
