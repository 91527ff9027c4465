"""Seasons by week of the year. Each pool of series keeps its parent's, but for what its own years agree on.

The pools are: all series, a category, one SKU in all warehouses, and the series itself.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array

# The agreement that luck alone may give a pool of n series is _DOUBT + _LONE_DOUBT / √n, and more with fewer weeks.
_DOUBT, _LONE_DOUBT = 0.15, 0.55
_SMOOTH_DOUBT = 0.15  # On top, for the smoothed season, which has fewer weeks to disagree in.
_FULL = 0.75  # Of the way from that doubt to perfect agreement. From there on, a season counts in full.
_SMOOTHING = (1, 2, 3, 4, 3, 2, 1)  # Over adjacent weeks.
_STEEPEST = 0.7  # The log of a year's growth that is carried into the history's first and last half year.
_ECHO = 0.35  # The correlation with the year before, from which a series is examined for a season of its own.
_FEWEST_SALES = 3  # Selling buckets for that. Two meet by chance.
_OFF_SEASON, _CONTRADICTION = 0.15, 0.25  # A series with this share of sales at factors this low has no such season.
_NO_SEASON = 0.05  # A factor this low, in a week that has never sold, is zero.
_TINY = 1e-20


class Years(NamedTuple):
    """[half, year, slot, pool] Weighted sums. Where there are two halves of a pool's SKUs, they must agree too."""

    sold: Array
    base: Array  # What would have sold without a season.


def years_of(sold: Array, exposure: Array, buckets: Buckets) -> Years:
    """Each series as a pool of its own. Large ones weigh less than their sales, so that none speaks for all."""
    base, mean = _base(sold, exposure, buckets.a_year)
    weight = (mean > 0) / np.sqrt(1 + mean)
    year = buckets.years_of(buckets.middles)
    year -= year[:1]
    sums = np.zeros((2, 1, year.max(initial=0) + 1, buckets.a_year, sold.shape[1]), np.float32)
    first = np.unique(year * buckets.a_year + buckets.slots, return_index=True)[1]  # A 53rd week is left out.
    for total, values in zip(sums, (sold, base), strict=True):
        total[0, year[first], buckets.slots[first]] = values[first] * weight
    return Years(*sums)


def _base(sold: Array, exposure: Array, a_year: int) -> tuple[Array, Array]:
    """Sales at the mean of the year around each bucket, and the mean of those. Zero for a series under a year old."""
    count, half = len(sold), a_year // 2
    if count <= a_year:
        return np.zeros_like(sold), np.zeros(sold.shape[1], np.float32)
    totals = (np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0) for values in (sold, exposure))
    sales, time = (total[a_year:] - total[:-a_year] for total in totals)
    means = sales.clip(0) / time.clip(1)  # [first bucket of the year, series]
    launch, last = (exposure > 0).argmax(axis=0), count - a_year
    means *= launch < last
    launch = launch.clip(0, last)
    first_mean = np.take_along_axis(means, launch[None], axis=0)[0]
    growth = np.log((means[-1] + 1e-9) / (first_mean + 1e-9)) / np.maximum(last - launch, half)
    growth = growth.clip(-_STEEPEST / a_year, _STEEPEST / a_year).astype(np.float32)
    centred = np.arange(count)[:, None] - half
    window = centred.clip(launch, last)
    trend = np.exp(growth * (centred - window).astype(np.float32))
    return np.take_along_axis(means, window, axis=0) * trend * exposure, means.mean(axis=0)


def refine(parent: Array, years: Years, members: Array) -> Array:
    """[slot, pool] The parent's factors, moved to the pool's as far as its years agree: smoothed, then week by week."""
    sold, base = (sums.astype(np.float64) for sums in years)
    doubt = _DOUBT + _LONE_DOUBT / np.sqrt(members.clip(1))
    if len(parent) > 12:
        ratios = _agreed(np.ones_like(parent), _smoothed(sold), _smoothed(base * parent), doubt + _SMOOTH_DOUBT)
        parent = parent * ratios
    return _agreed(parent, sold, base, doubt).astype(np.float32)


def _agreed(parent: Array, sold: Array, base: Array, doubt: Array) -> Array:
    """Agreement is the covariance between years, as a share of the variance of their mean."""
    miss, pairs = sold - base * parent, _across(base)
    shift = miss.sum(axis=(0, 1)) / (base.sum(axis=(0, 1)) + _TINY)
    agreement = _across(miss).sum(axis=0) / ((pairs * shift**2).sum(axis=0) + _TINY)
    compared = (pairs > 1e-6 * pairs.max(axis=0)).mean(axis=0)
    doubt = 1 - (1 - doubt) * np.sqrt(compared)
    share = ((agreement - doubt) / (_FULL * (1 - doubt) + _TINY)).clip(0, 1) * (compared > 0)
    factors = parent + share * shift
    return np.where((factors > _NO_SEASON) | sold.any(axis=(0, 1)), factors.clip(0), 0)


def _across(values: Array) -> Array:
    """[slot, pool] The sum of products over all pairs from different years and, if there are halves, halves."""
    if len(values) == 1:
        return values[0].sum(axis=0) ** 2 - (values[0] ** 2).sum(axis=0)
    return 2 * (values[0].sum(axis=0) * values[1].sum(axis=0) - (values[0] * values[1]).sum(axis=0))


def _smoothed(values: Array) -> Array:
    """Only where the slot itself was seen."""
    reach, slots = len(_SMOOTHING) // 2, values.shape[2]
    wrapped = np.concatenate([values[:, :, -reach:], values, values[:, :, :reach]], axis=2)
    return sum((weight * wrapped[:, :, at : at + slots] for at, weight in enumerate(_SMOOTHING)), np.zeros(1))


def own_seasons(factors: Array, sold: Array, exposure: Array, buckets: Buckets) -> None:
    """Change the pools' `factors` [slot, series], in place, where a series shows that its season is another."""
    doubtful = np.flatnonzero(factors.min(axis=0) < _OFF_SEASON)
    own, low = sold[:, doubtful], factors[:, doubtful][buckets.slots] < _OFF_SEASON
    factors[:, doubtful[(own * low).sum(axis=0) > _CONTRADICTION * own.sum(axis=0)]] = 1
    year = buckets.a_year
    if len(sold) <= year:
        return
    miss = exposure * factors[buckets.slots]
    miss *= -sold.sum(axis=0) / (miss.sum(axis=0) + np.float32(1e-9))
    miss += sold
    echo, now, then = (np.einsum("bi,bi->i", *pair) for pair in _pairs(miss[year:], miss[:-year]))
    suspects = np.flatnonzero(echo > _ECHO * np.sqrt(now) * np.sqrt(then))
    suspects = suspects[(sold[:, suspects] > 0).sum(axis=0) >= _FEWEST_SALES]
    if len(suspects):
        years = years_of(sold[:, suspects], exposure[:, suspects], buckets)
        factors[:, suspects] = refine(factors[:, suspects], years, np.ones(len(suspects)))


def _pairs(now: Array, then: Array) -> list[tuple[Array, Array]]:
    return [(now, then), (now, now), (then, then)]
