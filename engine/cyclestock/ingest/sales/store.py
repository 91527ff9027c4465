"""The sums of every series, once history is read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from cyclestock.ingest.sales import sums as layout
from cyclestock.ingest.sales.sums import (
    BUCKETS,
    FIRST_RETURN,
    LARGEST,
    NO_DAY,
    OPENED,
    OPENING,
    OPENING_DAYS,
    PARTS,
    Calendar,
    Planes,
)
from cyclestock.model.days import Horizon
from cyclestock.model.sales import NEVER, Buckets, Sales
from cyclestock.numerics.fields import NOISE
from cyclestock.numerics.gather import take_columns
from cyclestock.scheduler.disk import on_disk, read_columns, release
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel


@inner
def _sum(planes: Planes, column: int, row: int) -> float:
    whole = np.int64(planes.small[np.uint32(column), np.uint32(row)])
    if len(planes.wholes):
        whole += planes.wholes[column, row]
    return float(whole + planes.parts[column, row] / PARTS if len(planes.parts) else whole)


@kernel
def gather_sums(planes: Planes, first: int, rows: Array, sums: Array) -> None:
    """sums[k, n] = the sum in column first + k of rows[n], or 0 for row -1."""
    for k in range(len(sums)):
        for n in range(len(rows)):
            sums[k, n] = min(_sum(planes, first + k, rows[n]), LARGEST) if rows[n] >= 0 else 0.0


@kernel
def cancel_returns(planes: Planes, calendar: Calendar, rows: Array, net: Array, sold: Array, dropped: Array) -> None:
    """Write anew the series of `sold` that have returns, each cancelling the latest sales before it.

    net: [bucket] Room to work in. sold: [bucket, series]. rows, dropped: [series].
    """
    for n in range(len(rows)):
        row = rows[n]
        if row < 0 or planes.marks[FIRST_RETURN, row] == NO_DAY:
            continue
        for bucket in range(len(net)):
            net[bucket] = _sum(planes, BUCKETS + bucket, row)
        balance = returned = owed = 0.0
        opened = planes.marks[OPENED, row]
        for day in range(opened, min(opened + OPENING_DAYS, calendar.start + len(calendar.bucket))):
            bucket = calendar.bucket[day - calendar.start]
            change = _sum(planes, OPENING + day % OPENING_DAYS, row)
            balance += change
            if bucket < len(net) and balance < -NOISE * abs(change):
                net[bucket] -= balance
                dropped[n] -= balance
                balance = 0.0
        for bucket in range(len(net) - 1, -1, -1):
            returned += max(-net[bucket], 0.0)
            left = net[bucket] - owed
            if abs(left) <= NOISE * (returned + dropped[n]):
                left = 0.0
            sold[bucket, n] = min(max(left, 0.0), LARGEST)
            owed = max(-left, 0.0)
        dropped[n] += owed


_BITS_SET = np.array([mask.bit_count() for mask in range(1 << 10)], np.uint8)  # No bucket has as many as ten periods.


@dataclass
class SalesStore:
    """Rows are given out in the order of arrival, so no result may depend on their numbers."""

    buckets: Buckets
    horizon: Horizon
    warehouses: list[str]  # Sorted.
    skus: pl.Series  # Sorted and distinct.
    warehouse_of: Array  # int32 [row] A place in `warehouses`, or the one after them for a row without a series.
    sku_of: Array  # int32 [row] A place in `skus`.
    row_counts: Array  # int32 [warehouse, period] Input rows, zeros included.
    planes: Planes
    calendar: Calendar
    codes: tuple[Array, Array] | None  # Of `warehouses` and `skus`, in the vocabulary of the process that read them.

    def sales(self, rows: Array, count: int | None = None) -> Sales:
        """The series in these rows, where -1 is one without sales, as if only `count` buckets had been read."""
        rows = np.array(rows, np.int64)
        count = len(self.buckets) if count is None else count
        if not any(map(on_disk, self.planes)):
            return self._sales(rows, count)
        known = rows >= 0
        compact = replace(self, planes=self._planes_of(rows[known]))
        return compact._sales(np.where(known, np.cumsum(known) - 1, -1), count)

    def _sales(self, rows: Array, count: int) -> Sales:
        end = self.buckets.edges[count]
        sold = self._sums(layout.BUCKETS, count, rows)
        dropped = np.zeros(len(rows))
        if (self._marks(layout.FIRST_RETURN, rows) != NEVER).any():
            cancel_returns(self.planes, self.calendar, rows, np.empty(count), sold, dropped)
        first_day = self._marks(layout.FIRST_DAY, rows)
        first_day[first_day >= end] = NEVER
        peaks = self.planes.recent[layout.PEAK].take(rows) * (rows >= 0)
        peak_day = peaks.astype(np.int32) + np.int32(self.calendar.start)
        peaked = (peaks > 0) & (peak_day < end)
        sales = Sales(
            sold=sold,
            weekdays=self._sums(layout.WEEKDAYS, 7, rows),
            first_day=first_day,
            first_sale=self._sums(layout.FIRST_SALE, 1, rows)[0] * (first_day < end),
            peak=(peaks >> 32).astype(np.int32).view(np.float32) * peaked,
            peak_day=peak_day * peaked,
            dropped=dropped,
            fractional=self._marks(layout.FIRST_FRACTION, rows) < end,
        )
        if len(self.planes.flags):
            selling, out = (flags[:count].take(rows, axis=1) for flags in np.split(self.planes.flags, 2))
            out[:, rows < 0] = 0
            sales = sales._replace(empty=_BITS_SET[out & ~selling], emptied=_BITS_SET[out & selling])
        return sales

    def sold_since(self, rows: Array) -> Array:
        """Net sales since the previous run, from the period that holds its as_of."""
        sold = self._sums(layout.SINCE, 1, np.array(rows, np.int64), np.float64)[0]
        release(*self.planes)
        return sold

    def recent_days(self, rows: Array) -> tuple[Array, Array]:
        """A bit for each of the last days on which these series sold, and for each that they were out of stock."""
        columns = read_columns(self.planes.recent[layout.SELLING :], rows.clip(0)) * (rows >= 0)
        return columns[0], columns[1] if len(columns) > 1 else np.zeros_like(columns[0])

    def keys(self, warehouses: Sequence[str]) -> pl.DataFrame:
        """The warehouse, sku and matrix_row of these warehouses' series."""
        rows = self._rows_in(warehouses)
        places, skus = self.warehouse_of.take(rows), self.sku_of.take(rows)
        keys = {"warehouse": self._warehouse_names.gather(places), "sku": self.skus.gather(skus), "matrix_row": rows}
        if self.codes:
            keys |= {"warehouse_code": self.codes[0].take(places), "sku_code": self.codes[1].take(skus)}
        return pl.DataFrame(keys)

    def within(self, warehouses: Sequence[str]) -> "SalesStore":
        """A compact copy for a sorted run of warehouses, to send to another process."""
        rows = self._rows_in(warehouses)
        places = self._places(warehouses)
        skus, sku_of = np.unique(self.sku_of[rows], return_inverse=True)
        return replace(
            self,
            warehouses=[self.warehouses[place] for place in places],
            skus=self.skus.gather(skus),
            warehouse_of=np.searchsorted(places, self.warehouse_of[rows]).astype(np.int32),
            sku_of=sku_of.astype(np.int32),
            row_counts=self.row_counts[places],
            planes=self._planes_of(rows),
            codes=None,
        )

    def _planes_of(self, rows: Array) -> Planes:
        """A copy of these rows, and of one at least."""
        return Planes(*(read_columns(plane, rows if len(rows) else np.zeros(1, np.int64)) for plane in self.planes))

    def _sums(self, first: int, count: int, rows: Array, dtype: type = np.float32) -> Array:
        sums: Array = np.empty((count, len(rows)), dtype)
        if len(self.planes.wholes) or len(self.planes.parts):
            gather_sums(self.planes, first, rows, sums)
        else:
            take_columns(self.planes.small[first : first + count], rows, sums)
        return sums

    def _marks(self, column: int, rows: Array) -> Array:
        marks = self.planes.marks[column].take(rows)
        marks[rows < 0] = NEVER
        return marks

    def _places(self, warehouses: Sequence[str]) -> list[int]:
        return [self._place_of[name] for name in warehouses if name in self._place_of]

    def _rows_in(self, warehouses: Sequence[str]) -> Array:
        return np.concatenate([np.empty(0, np.int64), *(self._rows_of[place] for place in self._places(warehouses))])

    @cached_property
    def _place_of(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.warehouses)}

    @cached_property
    def _warehouse_names(self) -> pl.Series:
        return pl.Series(self.warehouses, dtype=pl.String)

    @cached_property
    def _rows_of(self) -> list[Array]:
        """Each warehouse's rows."""
        order = np.argsort(self.warehouse_of.astype(np.min_scalar_type(len(self.warehouses))), kind="stable")
        sizes = np.bincount(self.warehouse_of, minlength=len(self.warehouses) + 1)
        return np.split(order.astype(np.int32), np.cumsum(sizes)[:-1])
