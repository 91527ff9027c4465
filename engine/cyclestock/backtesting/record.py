"""A policy's own record of sales, in the buckets that a forecast is made from."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.period_sales import PeriodSales
from cyclestock.model.sales import NEVER, PEAK_DAYS, WEEKDAY_DAYS, Buckets, Sales
from cyclestock_io.arrays import Array
from cyclestock_io.weekdays import weekday_of


class Recorded(NamedTuple):
    record: PeriodSales  # Its rows are the items, and its returns are netted.
    buckets: Buckets

    @classmethod
    def of(cls, record: PeriodSales, whole: Buckets) -> "Recorded":
        today = record.edges[-1]
        return cls(record, Buckets(np.append(whole.edges[whole.edges < today], today), whole.period, whole.origin))

    def sales(self, rows: Array) -> Sales:
        record, days, series = self.record, self.record.edges[:-1], np.arange(len(rows))
        sold, out = record.sales[rows, : len(days)], record.sales[rows, record.out : record.out + len(days)] > 0
        starts, selling = np.searchsorted(days, self.buckets.edges[:-1]), sold > 0

        def by_bucket(values: Array, kind: type) -> Array:
            return np.ascontiguousarray(np.add.reduceat(values, starts, axis=1, dtype=np.float64).T, kind)

        origin = self.buckets.origin
        shown = (days >= origin - WEEKDAY_DAYS) & (days < origin) & (record.period == "day")
        weekdays = np.array([sold[:, shown & (weekday_of(days) == day)].sum(axis=1) for day in range(7)], np.float32)
        first = selling.argmax(axis=1)
        lately = max(int((days >= record.edges[-1] - PEAK_DAYS).sum()), 1)
        peak = len(days) - 1 - sold[:, : -lately - 1 : -1].argmax(axis=1) if len(days) > lately else sold.argmax(axis=1)
        return Sales(
            sold=by_bucket(sold, np.float32),
            weekdays=weekdays,
            first_day=np.where(selling.any(axis=1), days[first], NEVER).astype(np.int32),
            first_sale=sold[series, first].astype(np.float32),
            peak=sold[series, peak].astype(np.float32),
            peak_day=days[peak].astype(np.int32),
            dropped=np.zeros(len(rows)),
            fractional=(sold % 1 != 0).any(axis=1),
            empty=by_bucket(out & ~selling, np.uint8),
            emptied=by_bucket(out & selling, np.uint8),
        )
