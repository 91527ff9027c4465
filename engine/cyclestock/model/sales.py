"""Sales history in time buckets: all that a forecast needs to know of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from cyclestock.model.days import Horizon
from cyclestock_io.arrays import Array
from cyclestock_io.periods import Period

WEEKDAY_DAYS = 364  # The days before the origin that show a week's shape. Each weekday has as many.
SHOWN_BUCKETS = 13  # Of sales, which are kept for the report.
PEAK_DAYS = 90  # The days at the history's end in which a freak sale is still worth an exception.
RECENT_DAYS = 63  # The last days for each of which it is known whether a series sold. Their bits fit one integer.
NEVER = np.iinfo(np.int32).max  # The first day of a series without a sale.
_WEEKS = 52
_LONG_WEEK = 26  # It takes the year's odd days, as far from the origin as can be.


@dataclass(frozen=True)
class Buckets:
    """Weeks or months. Days are bucketed in weeks that meet the origin's date in every year.

    So a season that ended yesterday also ends on a bucket's edge, and none of it spills into tomorrow.
    """

    edges: Array  # [bucket + 1] Day numbers. The first and the last bucket may be cut short.
    period: Period  # Of the history's rows.
    origin: int  # The first day that is forecast, or that a backtest replays.

    @classmethod
    def of(cls, history: Horizon, origin: int) -> "Buckets":
        edges = history.edges + history.start
        if history.period == "day":
            slots = cls(edges, "day", origin).slots_of(edges[:-1])
            edges = np.append(edges[:-1][np.diff(slots, prepend=-1) != 0], edges[-1])
        return cls(edges, history.period, origin)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def a_year(self) -> int:
        return 12 if self.period == "month" else _WEEKS

    @property
    def usual_days(self) -> float:
        return 365.25 / 12 if self.period == "month" else 7.0

    @cached_property
    def middles(self) -> Array:
        return (self.edges[:-1] + self.edges[1:] - 1) // 2

    @cached_property
    def of_days(self) -> Array:
        """[day + 1] The bucket of each day from the first edge to the last."""
        return np.searchsorted(self.edges, np.arange(self.edges[0], self.edges[-1] + 1), "right") - 1

    @cached_property
    def slots(self) -> Array:
        """[bucket] Its week or month of the year, counted from the origin's."""
        return self.slots_of(self.middles)

    def slots_of(self, days: Array) -> Array:
        """Each day's week or month of the year, counted from the origin's."""
        if self.period == "month":
            return self._months_from_origin(days) % 12
        if self.period == "week":
            days = days - (days - self.origin) % 7 + 3
        years = self.years_of(days)
        from_start = (days - self._anniversaries(years)) // 7
        from_end = _WEEKS - 1 - (self._anniversaries(years + 1) - 1 - days) // 7
        return np.where(from_start < _LONG_WEEK, from_start, np.maximum(from_end, _LONG_WEEK))

    def years_of(self, days: Array) -> Array:
        """0 for the year that begins at the origin, -1 for the one before."""
        years = self._months_from_origin(days) // 12
        return years - (days < self._anniversaries(years))

    def first(self, count: int) -> "Buckets":
        return Buckets(self.edges[: count + 1], self.period, self.origin)

    def _months_from_origin(self, days: Array) -> Array:
        return (days.astype("M8[D]").astype("M8[M]") - self._origin_month).astype(np.int64)

    @property
    def _origin_month(self) -> np.datetime64:
        return np.datetime64(self.origin, "D").astype("M8[M]")

    def _anniversaries(self, years: Array) -> Array:
        day_of_month = self.origin - self._origin_month.astype("M8[D]").astype(np.int64)
        return (self._origin_month + 12 * years).astype("M8[D]").astype(np.int64) + day_of_month


class Sales(NamedTuple):
    """Some series' sales, in new C-contiguous arrays that the caller may overwrite."""

    sold: Array  # float32 [bucket, series] Never negative: a bucket's net return cancels the latest sales before it.
    weekdays: Array  # float32 [7, series] Net sales of the WEEKDAY_DAYS, Monday first. Zero unless history is daily.
    first_day: Array  # int32 [series] Of its first sale, or NEVER.
    first_sale: Array  # float32 [series] The units sold on that day.
    peak: Array  # float32 [series] Its largest row of the PEAK_DAYS, or 0.
    peak_day: Array  # int32 [series] That row's day; the latest on a tie.
    dropped: Array  # float64 [series] Returned units that had no earlier sale to cancel.
    fractional: Array  # bool [series] Whether any row is no whole number.
    empty: Array | None = None  # uint8 [bucket, series] The periods that were out of stock and sold nothing.
    emptied: Array | None = None  # uint8 [bucket, series] Those that sold out. Both None without `in_stock`.


class SalesSource(Protocol):
    @property
    def buckets(self) -> Buckets: ...

    def sales(self, rows: Array) -> Sales:
        """The series in these rows, where -1 is one without sales. Threads may call it at once."""
