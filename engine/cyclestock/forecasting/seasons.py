"""Seasons by week of the year. Each pool of series keeps its parent's, but for what its own years agree on.

The pools are: all series, a category, one SKU in all warehouses, and the series itself.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.forecast.agreement import LINES, refine_seasons
from cyclestock.kernels.forecast.screens import echoes, off_season
from cyclestock.kernels.forecast.years import add_years
from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array

# The agreement that luck alone may give a pool of n series is _DOUBT + _LONE_DOUBT / √n, and more with fewer weeks.
_DOUBT, _LONE_DOUBT = 0.15, 0.55
_ECHO = 0.35  # The correlation with the year before, from which a series is examined for a season of its own.
_FEWEST_SALES = 3  # Selling buckets for that. Two meet by chance.
_OFF_SEASON, _CONTRADICTION = 0.15, 0.25  # A series with this share of sales at factors this low has no such season.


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
    return Years(*sums.transpose(1, 2, 0).reshape(2, 1, -1, buckets.a_year, count))


def refine(parent: Array, years: Years, members: Array) -> Array:
    """[slot, pool] The parent's factors, moved to the pool's as far as its years agree."""
    sold, base = (np.ascontiguousarray(sums.transpose(3, 0, 1, 2), np.float64) for sums in years)
    doubts = _DOUBT + _LONE_DOUBT / np.sqrt(members.clip(1))
    factors = np.array(np.broadcast_to(parent, (len(parent), len(sold))), np.float64, order="C")
    refine_seasons(sold, base, doubts, np.empty((2, *sold.shape[1:])), np.empty((LINES, 2 * len(parent))), factors)
    return factors.astype(np.float32)


def own_seasons(factors: Array, sold: Array, exposure: Array, buckets: Buckets) -> None:
    """Change the pools' `factors` [slot, series], in place, where a series shows that its season is another."""
    off, total = sums = np.empty((2, sold.shape[1]), np.float32)
    off_season(sold, factors, buckets.slots, _OFF_SEASON, sums)
    factors[:, np.flatnonzero(off > _CONTRADICTION * total)] = 1
    if len(sold) <= buckets.a_year:
        return
    echo, work = np.empty(sold.shape[1], np.float32), np.empty((5, sold.shape[1]), np.float32)
    echoes(sold, exposure, factors, buckets.slots, total, work, echo)
    suspects = np.flatnonzero(echo > _ECHO)
    suspects = suspects[(sold.take(suspects, axis=1) > 0).sum(axis=0) >= _FEWEST_SALES]
    if count := len(suspects):
        years = years_of(sold.take(suspects, axis=1), exposure.take(suspects, axis=1), buckets, np.arange(count), count)
        factors[:, suspects] = refine(factors[:, suspects], years, np.ones(count))
