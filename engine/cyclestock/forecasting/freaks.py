"""Freak sales: a mistyped quantity or a one-off order, far above all else that the item has sold."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.sales import PEAK_DAYS, Buckets, Sales
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel


@kernel
def four_largest(sold: Array, largest: Array) -> None:
    """Each series' four largest buckets, in falling order. Ours. sold: [bucket, series]. largest: [4, series], out.

    Both are float32. Those that are not negative have the order of their bits, and integers are compared faster.
    """
    bits, ranks = sold.view(np.int32), largest.view(np.int32)
    first, second, third, fourth = ranks[0], ranks[1], ranks[2], ranks[3]
    ranks.fill(0)
    for b in range(len(bits)):
        y = bits[b]
        for i in range(len(y)):
            fourth[i] = max(fourth[i], min(third[i], y[i]))
            third[i] = max(third[i], min(second[i], y[i]))
        for i in range(len(y)):
            second[i] = max(second[i], min(first[i], y[i]))
            first[i] = max(first[i], y[i])


_MOST = 3  # Of one series. More than this are its way of selling.
_TIMES_NEXT = 3  # A freak is this many times the largest other bucket,
_DEVIATIONS = 12  # and this far above the other selling buckets, so that lumpy items keep their lumps.
_THIN = 20  # With n other selling buckets, that bar is 1 + _THIN / n² times as high.
_FEWEST_UNITS = 20  # Of whole units. Less is one customer's basket.
_BARCODE = 1e7  # A lone sale has nothing to be compared with, unless it has the digits of a barcode.
_RECURRING = 0.25  # A sale of this share of it, at the same time of another year, makes it a season.
_ONE_ROW = 1 / 3  # In daily history, one row must bring this share of it. Else it is a real surge.
_NEIGHBOURS = np.array([-2, -1, 1, 2])


class Freaks(NamedTuple):
    series: Array
    day: Array  # Of the sale where that is known, and else its bucket's first.
    quantity: Array
    usual: Array  # What its bucket is taken to have sold.
    dated: Array  # Whether the day and the quantity are those of one sale.


NO_FREAKS = Freaks(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0, bool))


def remove_freaks(sales: Sales, exposure: Array, buckets: Buckets) -> Freaks:
    """Replace each freak bucket of `sales.sold` by the mean of its neighbours, and take it from the weekdays."""
    sold = sales.sold
    largest = np.empty((_MOST + 1, sold.shape[1]), np.float32)
    four_largest(sold, largest)
    top, next_ones = largest[0], largest[1:]
    stands_out = ((largest[:-1] > _TIMES_NEXT * next_ones) & (next_ones > 0)).any(axis=0) | (top >= _BARCODE)
    suspects = np.flatnonzero(stands_out & ((top >= _FEWEST_UNITS) | sales.fractional))
    if not len(suspects):
        return NO_FREAKS
    own = sold[:, suspects].astype(np.float64)
    high = own > _bars(own)
    bucket, at = np.nonzero(high)
    series, amount = suspects[at], own[bucket, at]
    apart = (buckets.middles[:, None] - buckets.middles[bucket]) / 365.25
    same_time = (np.abs(apart) > 0.5) & (np.abs(apart - np.rint(apart)) < 1.2 / buckets.a_year)
    freak = ~(same_time & (own[:, at] >= _RECURRING * amount)).any(axis=0)
    near = (bucket + _NEIGHBOURS[:, None]).clip(0, len(sold) - 1)
    ordinary = ~high[near, at]
    rate = (own[near, at] * ordinary).sum(axis=0) / (exposure[near, series] * ordinary).sum(axis=0).clip(0.1)
    usual = rate * exposure[bucket, series]
    begin, peak, peak_day = buckets.edges[bucket], sales.peak[series], sales.peak_day[series]
    if buckets.period == "day":
        known = (begin >= buckets.edges[-1] - PEAK_DAYS) & (peak > 0)
        freak &= ~known | (peak >= _ONE_ROW * (amount - usual))
    sold[bucket[freak], series[freak]] = usual[freak]
    _level_weekdays(sales.weekdays, np.unique(series[freak]))
    dated = (peak > 0) & (peak_day >= begin) & (peak_day < buckets.edges[bucket + 1])
    found = series, np.where(dated, peak_day, begin), np.where(dated, peak, amount), usual, dated
    return Freaks(*(column[freak] for column in found))


def _bars(sold: Array) -> Array:
    """[series] The amount above which a bucket is a freak."""
    ranked = np.pad(-np.sort(-sold, axis=0), ((0, _MOST + 1), (0, 0)))
    bars = np.full(sold.shape[1], np.inf)
    for count in range(1, _MOST + 1):
        rest = ranked[count:]
        others = (rest > 0).sum(axis=0)
        mean = rest.sum(axis=0) / others.clip(1)
        deviation = np.sqrt(((rest**2).sum(axis=0) / others.clip(1) - mean**2).clip(0))
        bar = np.maximum(_TIMES_NEXT * rest[0], mean + _DEVIATIONS * deviation) * (1 + _THIN / others.clip(1) ** 2)
        bar = np.where(others > 0, bar, _BARCODE)
        enough = others >= 4 * count * (count - 1)
        bars = np.where(enough & (ranked[count - 1] > bar), bar, bars)
    return bars


def _level_weekdays(weekdays: Array, series: Array) -> None:
    """The freak's weekday is not known, so one far above the middle weekday is brought down to it."""
    own = weekdays[:, series]
    middle = np.median(own, axis=0)
    weekdays[:, series] = np.where(own > 1.5 * middle, middle, own)
