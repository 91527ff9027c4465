"""A policy's own record of sales, in the buckets that a forecast is made from."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.replay import add_periods, find_sales
from cyclestock.model.period_sales import OwnSales
from cyclestock.model.sales import NEVER, PEAK_DAYS, WEEKDAY_DAYS, Buckets, Sales
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.pool import runs
from cyclestock_io.arrays import Array
from cyclestock_io.weekdays import weekday_of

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
