"""Seasons by week of the year. Each pool of series keeps its parent's, but for what its own years agree on.

The pools are: all series, a category, one SKU in all warehouses, and the series itself.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.forecast.screens import echoes
from cyclestock.kernels.forecast.years import add_years
from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array

# The agreement that luck alone may give a pool of n series is _DOUBT + _LONE_DOUBT / √n, and more with fewer weeks.
_DOUBT, _LONE_DOUBT = 0.15, 0.55
_SMOOTH_DOUBT = 0.15  # On top, for the smoothed season, which has fewer weeks to disagree in.
_FULL = 0.75  # Of the way from that doubt to perfect agreement. From there on, a season counts in full.
_SMOOTHING = (1, 2, 3, 4, 3, 2, 1)  # Over adjacent weeks.
_ECHO = 0.35  # The correlation with the year before, from which a series is examined for a season of its own.
_FEWEST_SALES = 3  # Selling buckets for that. Two meet by chance.
_OFF_SEASON, _CONTRADICTION = 0.15, 0.25  # A series with this share of sales at factors this low has no such season.
_NO_SEASON = 0.05  # A factor this low, in a week that has never sold, is zero.
_TINY = 1e-20


class Years(NamedTuple):
    """[half, year, slot, pool] Weighted sums. Where there are two halves of a pool's SKUs, they must agree too."""

    sold: Array
    base: Array  # What would have sold without a season.


def years_of(sold: Array, exposure: Array, buckets: Buckets, pools: Array, count: int) -> Years:
    """The sums of `count` pools, given each series' own."""
    years = buckets.years_of(buckets.middles)
    years -= years[0]
    cells = years * buckets.a_year + buckets.slots
    cells[1:][cells[1:] == cells[:-1]] = -1  # A 53rd week.
    sums = np.zeros((count, 2, (years[-1] + 1) * buckets.a_year))
    add_years(sold, exposure, buckets.a_year, cells, pools, np.empty(len(sold)), sums)
    return Years(*np.ascontiguousarray(sums.transpose(1, 2, 0)).reshape(2, 1, -1, buckets.a_year, count))


def refine(parent: Array, years: Years, members: Array) -> Array:
    """[slot, pool] The parent's factors, moved to the pool's as far as its years agree: smoothed, then week by week.

    A season that counts in full and has weeks without a sale is never smoothed, so that it ends when it does.
    """
    sold, base = years
    doubt = _DOUBT + _LONE_DOUBT / np.sqrt(members.clip(1))
    share, shift = _agreed(parent, sold, base, doubt)
    if len(parent) > 12:
        ones = np.ones_like(parent)
        smooth_share, ratio = _agreed(ones, _smoothed(sold), _smoothed(base * parent), doubt + _SMOOTH_DOUBT)
        parent = parent * (1 + smooth_share * ratio)
        rest, shift = _agreed(parent, sold, base, doubt)
        share = np.where((share == 1) & (sold.any(axis=(0, 1)) < base.any(axis=(0, 1))).any(axis=0), 1, rest)
    factors = parent + share * shift
    return np.where((factors > _NO_SEASON) | sold.any(axis=(0, 1)), factors.clip(0), 0).astype(np.float32)


def _agreed(parent: Array, sold: Array, base: Array, doubt: Array) -> tuple[Array, Array]:
    """The share that counts, of the shift from the parent's factors to the pool's; and that shift.

    Agreement is the covariance between years, as a share of the variance of their mean.
    """
    miss, pairs = sold - base * parent, _across(base)
    shift = miss.sum(axis=(0, 1)) / (base.sum(axis=(0, 1)) + _TINY)
    agreement = _across(miss).sum(axis=0) / ((pairs * shift**2).sum(axis=0) + _TINY)
    compared = (pairs > 1e-6 * pairs.max(axis=0)).mean(axis=0)
    doubt = 1 - (1 - doubt) * compared**2  # The few weeks that overlap are a poor witness for all the others.
    return ((agreement - doubt) / (_FULL * (1 - doubt) + _TINY)).clip(0, 1) * (compared > 0), shift


def _across(values: Array) -> Array:
    """[slot, pool] The sum of products over all pairs from different years and, if there are halves, halves."""
    if len(values) == 1:
        return values[0].sum(axis=0) ** 2 - (values[0] ** 2).sum(axis=0)
    return 2 * (values[0].sum(axis=0) * values[1].sum(axis=0) - (values[0] * values[1]).sum(axis=0))


def _smoothed(values: Array) -> Array:
    reach, slots = len(_SMOOTHING) // 2, values.shape[2]
    wrapped = np.concatenate([values[:, :, -reach:], values, values[:, :, :reach]], axis=2)
    return sum((weight * wrapped[:, :, at : at + slots] for at, weight in enumerate(_SMOOTHING)), np.zeros(1))


def own_seasons(factors: Array, sold: Array, exposure: Array, buckets: Buckets) -> None:
    """Change the pools' `factors` [slot, series], in place, where a series shows that its season is another."""
    doubtful = np.flatnonzero(factors.min(axis=0) < _OFF_SEASON)
    own, low = sold[:, doubtful], factors[:, doubtful][buckets.slots] < _OFF_SEASON
    factors[:, doubtful[(own * low).sum(axis=0) > _CONTRADICTION * own.sum(axis=0)]] = 1
    if len(sold) <= buckets.a_year:
        return
    echo, work = np.empty(sold.shape[1], np.float32), np.empty((len(sold) + 4, sold.shape[1]), np.float32)
    echoes(sold, exposure, factors, buckets.slots, work, echo)
    suspects = np.flatnonzero(echo > _ECHO)
    suspects = suspects[(sold[:, suspects] > 0).sum(axis=0) >= _FEWEST_SALES]
    if count := len(suspects):
        years = years_of(sold.take(suspects, axis=1), exposure.take(suspects, axis=1), buckets, np.arange(count), count)
        factors[:, suspects] = refine(factors[:, suspects], years, np.ones(count))
