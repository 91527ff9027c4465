"""Fit the forecaster bank to one warehouse's sales. docs/forecasting.md describes the method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cyclestock.forecasting.history import History
from cyclestock.kernels.forecast.bank import STATE_ROWS, run_bank
from cyclestock.kernels.forecast.borrow import borrow
from cyclestock.kernels.forecast.layout import LANES, Block, Fitted, Gains, Periods, Sales, Shapes, Traits
from cyclestock.kernels.forecast.shapes import LEAST_MONTHS, own_shapes
from cyclestock.kernels.forecast.spread import spread
from cyclestock.kernels.records import Array
from cyclestock.scheduler.workspace import ROWS_FROM_DISK, Mapper, Workspace, aligned, on_disk, release, runs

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
        spread(items, self._rate, self._week, self._year, periods, out)


def fit(history: History, workspace: Workspace, cycle_days: Array | None = None, map_: Mapper = map) -> Fit:
    """Combine the forecasters or, given each item's cycle, follow the one that did best on the last cycle."""
    items, usual, lengths = len(history.rows), _USUAL_DAYS[history.period], np.diff(history.edges)
    periods = _periods(history.edges[:-1] + lengths // 2, lengths / usual, history.period)
    sales = Sales(history.sales, np.ascontiguousarray(history.rows), int(history.first), int(history.out), periods)
    tiles = _tiles(history, workspace)
    traits = _traits(history, sales, tiles, map_)
    recent = min(len(lengths), _RECENT[history.period])
    seen, level, season = (workspace.empty(items, recent, dtype=np.float32) for _ in range(3))
    fitted, gains = Fitted(np.zeros(items), seen, level, season), _GAINS[history.period]
    cycles = np.maximum(np.rint(np.asarray([] if cycle_days is None else cycle_days) / usual), 1).astype(np.int64)

    def smooth(tile: slice) -> None:
        own = sales._replace(rows=sales.rows[tile])
        run_bank(own, _cut(traits, tile), gains, cycles[tile], _block(periods), _cut(fitted, tile))
        release(history.sales, seen, level, season)

    list(map_(smooth, tiles))
    week, year, origin = traits.week.factors, traits.year.factors, int(history.edges[0])
    return Fit(traits.launched, traits.dropped, seen, level, season, fitted.rate, week, year, history.period, origin)


def _traits(history: History, sales: Sales, tiles: list[slice], map_: Mapper) -> Traits:
    """Measure each item's own shapes, then let it borrow from its supplier and warehouse."""
    items, periods = len(sales.rows), sales.periods
    week, year = (Shapes(np.ones((items, size), np.float32), np.full(items, np.inf)) for size in (7, 12))
    traits = Traits(np.zeros(items, bool), np.zeros(items), week, year)
    selling = np.zeros(len(periods.length), np.uint8)

    def measure(tile: slice) -> Array:
        marks = np.zeros_like(selling)
        own_shapes(sales._replace(rows=sales.rows[tile]), _block(periods), _cut(traits, tile), marks)
        release(history.sales)
        return marks

    for marks in map_(measure, tiles):
        selling |= marks
    suppliers = np.ascontiguousarray(history.suppliers)
    if history.period == "day":
        borrow(week, suppliers, _flat_week(periods.weekday, selling), np.empty(7), np.empty(7))
    if periods.elapsed.max(initial=0) >= LEAST_MONTHS - 1:
        borrow(year, suppliers, np.ones(12), np.empty(12), np.empty(12))
    return traits


def _tiles(history: History, workspace: Workspace) -> list[slice]:
    """Runs of whole blocks of items, one for each call of a kernel."""
    items = min(_TILE_CELLS, workspace.chunk_cells) // max(len(history.edges) - 1, 1)
    step = max((min(items, ROWS_FROM_DISK) if on_disk(history.sales) else items) // LANES, 1) * LANES
    return runs(len(history.rows), step)


def _cut(arrays: Any, tile: slice) -> Any:
    """A named tuple of arrays by item, for these items alone."""
    return arrays._make(_cut(part, tile) if isinstance(part, tuple) else part[tile] for part in arrays)


def _periods(middles: Array, lengths: Array, period: str) -> Periods:
    months = middles.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    weekdays = middles % 7 if period == "day" else np.zeros(len(middles))
    elapsed = months - months[:1] // 12 * 12
    shares, usual = lengths.astype(np.float32), _USUAL_DAYS[period]
    return Periods(weekdays.astype(np.uint8), (months % 12).astype(np.uint8), elapsed, shares, usual)


def _flat_week(weekdays: Array, selling: Array) -> Array:
    """Equal factors, but 0 for a weekday that has passed twice since the first sale and has never had one."""
    since = weekdays[np.maximum.accumulate(selling) > 0]
    is_open = (np.bincount(since, minlength=7) < 2) | (np.bincount(weekdays[selling > 0], minlength=7) > 0)
    return is_open * 7 / is_open.sum()


def _block(periods: Periods) -> Block:
    def rows(size: int, width: int = LANES) -> Array:
        return aligned(size * width, np.float32).reshape(size, width)

    count, months = len(periods.length), int(periods.elapsed.max(initial=0)) + 1
    return Block(
        rows=rows(LANES, count),
        sold=rows(count),
        stocked=rows(count),
        level=rows(count),
        totals=rows(count + 1, 2 * LANES),
        week=rows(7),
        year=rows(12),
        state=rows(STATE_ROWS).ravel(),
        sums=np.empty((7 + months, 2 * LANES), np.float32),
        due=np.empty(LANES, np.int64),
    )
