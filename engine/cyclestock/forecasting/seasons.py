"""Seasons by week of the year. Each pool of series keeps its parent's, but for what its own years agree on.

The pools are: all series, a category, one SKU in all warehouses, and the series itself.
"""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel


@kernel
def off_season(sold: Array, factors: Array, slots: Array, low: float, sums: Array) -> None:
    """Each series' sales in the slots whose factor is below `low`, and all its sales. Ours.

    sold: [bucket, series]. factors: [slot, series]. slots: [bucket]. sums: [2, series], out.
    """
    off, total = sums[0], sums[1]
    sums.fill(0)
    for b in range(len(sold)):
        y, factor = sold[b], factors[slots[b]]
        for i in range(len(y)):
            off[i] += y[i] * np.float32(factor[i] < np.float32(low))
            total[i] += y[i]


@kernel
def echoes(
    sold: Array, exposure: Array, factors: Array, slots: Array, totals: Array, work: Array, found: Array
) -> None:
    """The correlation of y − mean × exposure × factor with itself a year before. Ours.

    sold, exposure: [bucket, series]. factors: [slot, series]. slots: [bucket]. totals: [series], of `sold`.
    work: [5, series]. found: [series], out.
    """
    mean, now, then, miss, before = work[0], work[1], work[2], work[3], work[4]
    work.fill(0)
    found.fill(0)
    for b in range(len(sold)):
        e, factor = exposure[b], factors[slots[b]]
        for i in range(len(e)):
            mean[i] += e[i] * factor[i]
    for i in range(len(mean)):
        mean[i] = totals[i] / (mean[i] + np.float32(1e-9))
    for b in range(len(factors), len(sold)):
        for bucket, own in ((b, miss), (b - len(factors), before)):
            y, e, factor = sold[bucket], exposure[bucket], factors[slots[bucket]]
            for i in range(len(y)):
                own[i] = y[i] - mean[i] * e[i] * factor[i]
        for i in range(len(miss)):
            found[i] += miss[i] * before[i]
            now[i] += miss[i] * miss[i]
            then[i] += before[i] * before[i]
    for i in range(len(found)):
        found[i] /= np.sqrt(now[i]) * np.sqrt(then[i]) + np.float32(1e-30)


STEEPEST = 0.7  # The log of a year's growth that is carried into a series' first and last half year.


@kernel
def add_years(sold: Array, exposure: Array, year: int, cells: Array, pools: Array, means: Array, sums: Array) -> None:
    """For each series over a year old, add w y and w base × exposure to its pool's cell of each bucket.

    The base is the mean of the year around the bucket, as in a ratio to a moving average. In the first and last half
    year it goes on at the series' growth. w = 1 / √(1 + mean base), so that no large series speaks for all.
    sold, exposure: [bucket, series]. cells: [bucket], -1 to leave it out. pools: [series]. means: [bucket], scratch.
    sums: [pool, 2, cell], added to.
    """
    count, half, last = len(sold), year // 2, len(sold) - year
    for i in range(sold.shape[1]):
        launch = 0
        while launch < last and exposure[launch, i] <= 0:
            launch += 1
        if launch >= last:
            continue
        sales, time, usual = 0.0, 0.0, 0.0
        for b in range(launch, count):
            sales += sold[b, i]
            time += exposure[b, i]
            begin = b + 1 - year
            if begin >= launch:
                means[begin] = max(sales, 0.0) / max(time, 1.0)
                usual += means[begin]
                sales -= sold[begin, i]
                time -= exposure[begin, i]
        weight = 1 / math.sqrt(1 + usual / (last + 1 - launch))
        growth = math.log((means[last] + 1e-9) / (means[launch] + 1e-9)) / max(last - launch, half)
        step = math.exp(min(max(growth, -STEEPEST / year), STEEPEST / year))
        base, own = means[launch] / step ** (half + 1), sums[pools[i]]
        for b in range(launch, count):
            base = means[b - half] if launch <= b - half <= last else base * step
            if cells[b] >= 0:
                own[0, cells[b]] += weight * sold[b, i]
                own[1, cells[b]] += weight * base * exposure[b, i]


_SMOOTH_DOUBT = 0.15  # On top, for the smoothed season, which has fewer weeks to disagree in.
_FULL = 0.75  # Of the way from the doubt to perfect agreement. From there on, a season counts in full.
_REACH = 3  # Weeks to each side that are smoothed over, with the weights 1, 2, 3, 4, 3, 2, 1.
_NO_SEASON = 0.05  # A factor this low, in a week that has never sold, is zero.
_TINY = 1e-20

# The rows of `lines`.
_PARENT, _ONES, _SHIFT, _PAIRS, _RING = range(5)
LINES = 5


@inner
def _agreed(parent: Array, sold: Array, base: Array, doubt: float, shift: Array, pairs: Array) -> float:
    """The share that counts, of the `shift` from the parent's factors to the pool's, which is written.

    Agreement is the covariance between years, as a share of the variance of their mean. Only pairs from different
    years count and, if there are two halves, from different halves. sold, base: [half, year, slot].
    """
    halves, years, slots = sold.shape
    other = halves - 1
    covariance = variance = most = 0.0
    for s in range(slots):
        miss = other_miss = same_miss = weight = other_weight = same_weight = 0.0
        for y in range(years):
            one = sold[0, y, s] - base[0, y, s] * parent[s]
            two = sold[other, y, s] - base[other, y, s] * parent[s]
            miss += one
            other_miss += two
            same_miss += one * two
            weight += base[0, y, s]
            other_weight += base[other, y, s]
            same_weight += base[0, y, s] * base[other, y, s]
        shift[s] = (miss + other_miss) / (weight + other_weight + _TINY)
        pairs[s] = weight * other_weight - same_weight
        covariance += miss * other_miss - same_miss
        variance += pairs[s] * shift[s] ** 2
        most = max(most, pairs[s])
    compared = 0
    for s in range(slots):
        compared += pairs[s] > 1e-6 * most
    doubt = 1 - (1 - doubt) * (compared / slots) ** 2  # The few weeks that overlap are a poor witness for the others.
    share = (covariance / (variance + _TINY) - doubt) / (_FULL * (1 - doubt) + _TINY)
    return min(max(share, 0.0), 1.0) if compared else 0.0


@inner
def _smooth(values: Array, scale: Array, ring: Array, smoothed: Array) -> None:
    """values × scale, over adjacent slots of the year's circle."""
    slots = len(values)
    for s in range(slots):
        ring[_REACH + s] = values[s] * scale[s]
        smoothed[s] = 0.0
    for s in range(_REACH):
        ring[s] = ring[slots + s]
        ring[_REACH + slots + s] = ring[_REACH + s]
    for at in range(2 * _REACH + 1):
        weight, shifted = _REACH + 1 - abs(at - _REACH), ring[at:]
        for s in range(slots):
            smoothed[s] += weight * shifted[s]


@inner
def _any(values: Array, slot: int) -> bool:
    found = False
    for h in range(values.shape[0]):
        for y in range(values.shape[1]):
            found |= values[h, y, slot] != 0
    return found


@kernel
def refine_seasons(sold: Array, base: Array, doubts: Array, work: Array, lines: Array, factors: Array) -> None:
    """Move the factors to each pool's own as far as its years agree: smoothed, then slot by slot. Ours.

    A season that counts in full and has weeks without a sale is never smoothed, so that it ends when it does.
    sold, base: [pool, half, year, slot]. doubts: [pool], the agreement that luck may give.
    work: [2, half, year, slot] and lines: [LINES, 2 slots], scratch. factors: [slot, pool], changed.
    """
    _, halves, years, slots = sold.shape
    parent, ones, shift, pairs, ring = lines[_PARENT], lines[_ONES], lines[_SHIFT], lines[_PAIRS], lines[_RING]
    ones.fill(1)
    for p in range(len(sold)):
        for s in range(slots):
            parent[s] = factors[s, p]
        share = _agreed(parent, sold[p], base[p], doubts[p], shift, pairs)
        if slots > 12:
            for h in range(halves):
                for y in range(years):
                    _smooth(sold[p, h, y], ones, ring, work[0, h, y])
                    _smooth(base[p, h, y], parent, ring, work[1, h, y])
            smooth_share = _agreed(ones, work[0], work[1], doubts[p] + _SMOOTH_DOUBT, shift, pairs)
            ends = False
            for s in range(slots):
                parent[s] *= 1 + smooth_share * shift[s]
                ends |= share == 1 and _any(base[p], s) and not _any(sold[p], s)
            rest = _agreed(parent, sold[p], base[p], doubts[p], shift, pairs)
            share = 1.0 if ends else rest
        for s in range(slots):
            factor = parent[s] + share * shift[s]
            factors[s, p] = max(factor, 0.0) if factor > _NO_SEASON or _any(sold[p], s) else 0.0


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
