"""A peak on one day of each month, such as pay day. It is learned only where a series' own weeks show it. Ours.

The day of its largest recent sale is the one candidate. The weeks that hold that day of a month are compared with the
weeks on either side.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cyclestock.model.sales import Buckets, Sales
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel

_LAST = 31  # As a day of the month, it stands for the last of any.
_FEWEST_UNITS = 8  # Of the largest sale. Less is not worth a forecast of its own.
_FEWEST_MONTHS = 5
_MOST_MONTHS = 18
_DEVIATIONS = 4.5  # Standard errors. One series in some thousands gets there by luck, before the other tests.
_SHARE_OF_LARGEST = 0.4  # The mean peak must have this much of the largest sale, or that sale was something else.
_MOST_FACTOR = 1000.0


class MonthPeaks(NamedTuple):
    """Each array is [series]."""

    day: Array  # int8 Of the month, or 0 without a peak.
    factor: Array  # float32 Of that day's demand.

    def of(self, series: Array) -> "MonthPeaks":
        return MonthPeaks(self.day[series], self.factor[series])

    def lifts(self, first_day: int, count: int) -> Array:
        """[series, day]"""
        return np.where(_falls_on(first_day, count)[self.day], self.factor[:, None], 1)

    def raise_exposure(self, exposure: Array, edges: Array) -> None:
        """A bucket with a peak could sell that much more. exposure: [bucket, series]."""
        if len(at := np.flatnonzero(self.day)):
            lifts = self.of(at).lifts(edges[0], edges[-1] - edges[0])
            exposure[:, at] *= (np.add.reduceat(lifts, edges[:-1] - edges[0], axis=1) / np.diff(edges)).T


def _days_of_month(days: Array) -> tuple[Array, Array]:
    """Each one's number within its month, and whether it is the last."""
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    return (dates - months).astype(np.int64) + 1, (dates + 1).astype("M8[M]") != months


def _falls_on(first_day: int, count: int) -> Array:
    """[day of the month, day] A month that is too short has it on its last day."""
    numbers, last = _days_of_month(np.arange(first_day, first_day + count))
    wanted = np.arange(_LAST + 1)[:, None]
    return (wanted == numbers) | (last & (wanted > numbers))


def find_month_peaks(sales: Sales, exposure: Array, buckets: Buckets) -> MonthPeaks:
    """Also takes the series that have one out of the weekdays, which their peaks would distort."""
    peaks = MonthPeaks(np.zeros(len(sales.peak), np.int8), np.ones(len(sales.peak), np.float32))
    at = np.flatnonzero(sales.peak >= _FEWEST_UNITS)
    if buckets.period != "day" or not len(at):
        return peaks
    numbers, last = _days_of_month(sales.peak_day[at])
    days, factors = np.where(last, _LAST, numbers), np.empty(len(at), np.float32)
    weigh_peaks(
        sales.sold,
        exposure,
        at,
        sales.peak[at].astype(np.float64),
        days,
        _buckets_by_day(tuple(buckets.edges.tolist())),
        factors,
    )
    found = factors > 1
    peaks.day[at[found]], peaks.factor[at[found]] = days[found], factors[found]
    sales.weekdays[:, at[found]] = 0
    return peaks


@lru_cache(maxsize=8)
def _buckets_by_day(edges: tuple[int, ...]) -> Array:
    """[day of the month, month] The bucket that holds it, the latest first, or -1."""
    found = np.full((_LAST + 1, _MOST_MONTHS), -1)
    for own, falls in zip(found, _falls_on(edges[0], edges[-1] - edges[0]), strict=True):
        days = edges[0] + np.flatnonzero(falls)[::-1][:_MOST_MONTHS]
        own[: len(days)] = np.searchsorted(edges, days, "right") - 1
    return found


@kernel
def weigh_peaks(
    sold: Array, exposure: Array, series: Array, largest: Array, days: Array, holding: Array, factors: Array
) -> None:
    """factor = 1 + mean excess / daily rate, if the mean excess of the weeks that hold the day is beyond doubt, else 1.

    sold, exposure: [bucket, series]. series, largest, days: [candidate]. holding: [day of the month, month].
    factors: [candidate], out.
    """
    for n in range(len(series)):
        i, months, excess, squares, rates = series[n], 0, 0.0, 0.0, 0.0
        for b in holding[days[n]]:
            if b < 1 or exposure[b, i] < 0.5:
                continue
            after = b + 1 if b + 1 < len(sold) else b - 1
            around = exposure[b - 1, i] + exposure[after, i]
            if around >= 1:
                rate = (sold[b - 1, i] + sold[after, i]) / around
                own = sold[b, i] - rate * exposure[b, i]
                months, excess, squares, rates = months + 1, excess + own, squares + own * own, rates + rate
        factors[n] = 1
        if months >= _FEWEST_MONTHS and excess >= _SHARE_OF_LARGEST * largest[n] * months:
            error = math.sqrt(max(squares - excess * excess / months, 0.0) / (months - 1) / months)
            if excess / months > _DEVIATIONS * error * (1 + 4 / (months - 2)):  # Few months vouch for less.
                factors[n] = min(1 + 7 * excess / max(rates, 1e-9), _MOST_FACTOR)
