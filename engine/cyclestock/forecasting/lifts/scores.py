"""Steps of a Poisson fit in which each series has a level of its own in every window of its history.

A window is two adjacent blocks of buckets, so windows overlap and no change falls between two.
The slope of an event is the log of its factor, and that of the price is its elasticity.
"""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.numerics.fields import Record, record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

# The value is an event's share of the bucket, or the log price.
ENTRY = np.dtype([("event", "i4"), ("series", "i4"), ("bucket", "i4"), ("value", "f4")])
SLOPE = record(
    entry_from="i8",
    entry_to="i8",
    sku_from="i8",  # Its pairs of a SKU and that one's own slope.
    sku_to="i8",
    is_price="?",
    lowest="f8",
    highest="f8",
    doubt="f8",  # The variance around 0 of the common slope, before any sales are seen.
    common="f8",
    informed="?",  # Whether the sales say anything of it.
)
_LONGEST_STEP = 1.0  # Newton's method overshoots from afar.
_LEAST_SPREAD = 0.1**2  # The variance of SKUs around the common slope, which a few SKUs can't show.
_LEAST_CURVATURE = 1e-6  # Below it is rounding: the event or price never varied within a window.


class Work(NamedTuple):
    places: Array  # [sku]
    old: Array  # [sku]
    found: Array  # [sku, 2]
    sums: Array  # [block, 2]


class Cells(NamedTuple):
    sold: Array  # [series, bucket]
    expected: Array  # [series, bucket] Exposure times lift: the sales at a level of 1.
    block_of: Array  # [bucket] From 1: the first and the last block are empty.
    block_sold: Array  # [series, block]
    block_expected: Array
    sku_of: Array  # [series]


@inner
def _score(entries: Array, places: Array, is_price: bool, slopes: Array, cells: Cells, sums: Array, out: Array) -> None:
    """Add to out[places[sku]] the likelihood's gradient and curvature in one slope. Entries are in series order."""
    at = 0
    while at < len(entries):
        series = entries[at].series
        place = places[cells.sku_of[series]]
        factor = math.exp(slopes[place])
        sums[:] = 0.0
        while at < len(entries) and entries[at].series == series:
            bucket, value = entries[at].bucket, entries[at].value
            pull = np.float64(value) if is_price else value * factor / (1 - value + value * factor)
            block, expected = cells.block_of[bucket], cells.expected[series, bucket]
            out[place, 0] += pull * cells.sold[series, bucket]
            sums[block, 0] += pull * expected
            sums[block, 1] += pull * pull * expected
            at += 1
        for block in range(len(sums) - 1):
            sold, expected = _window(cells, series, block)
            if sold > 0:
                mean = (sums[block, 0] + sums[block + 1, 0]) / expected
                square = (sums[block, 1] + sums[block + 1, 1]) / expected
                out[place, 0] -= sold * mean / 2
                out[place, 1] += sold * (square - mean * mean) / 2


@inner
def _move(entries: Array, places: Array, is_price: bool, old: Array, new: Array, cells: Cells) -> None:
    """Bring what is expected from the old slopes to the new."""
    last, change = -1, 1.0
    last_value = before = after = step = 0.0
    for entry in entries:
        series, bucket, value = entry.series, entry.bucket, entry.value
        if series != last:
            place = places[cells.sku_of[series]]
            before, after, step = math.exp(old[place]), math.exp(new[place]), new[place] - old[place]
        if series != last or value != last_value:
            change = math.exp(step * value) if is_price else (1 - value + value * after) / (1 - value + value * before)
        last, last_value = series, value
        added = cells.expected[series, bucket] * (change - 1)
        cells.expected[series, bucket] += added
        cells.block_expected[series, cells.block_of[bucket]] += added


@inner
def _drawn_together(found: Array, doubt: float) -> tuple[float, float]:
    """The common slope, and the variance of the SKUs' around it. found: [sku, 2], a slope and 1 / its variance.

    That variance is DerSimonian and Laird's, taken twice so that no one SKU decides it. A weight of 0 is left out.
    """
    spread, total, weighted, count = _LEAST_SPREAD, 0.0, 0.0, 0
    for turn in range(3):
        total, weighted, count = 0.0, 0.0, 0
        for s in range(len(found)):
            trust = _trust(found[s, 1], spread)
            total, weighted, count = total + trust, weighted + trust * found[s, 0], count + (trust > 0)
        if turn == 2 or count < 2:
            break
        excess = scale = 0.0
        for s in range(len(found)):
            trust = _trust(found[s, 1], spread)
            if trust > 0:
                excess += trust * ((found[s, 0] - weighted / total) ** 2 - (1 - trust / total) / found[s, 1])
                scale += trust * (1 - trust / total)
        spread = max(excess / scale, _LEAST_SPREAD)
    return weighted / (total + 1 / doubt), spread


@inner
def _trust(weight: float, spread: float) -> float:
    return weight / (spread * weight + 1)


@inner
def _towards(now: float, aim: float, slope: Record) -> float:
    return float(min(max(min(max(aim, now - _LONGEST_STEP), now + _LONGEST_STEP), slope.lowest), slope.highest))


@kernel
def improve(slopes: Array, entries: Array, skus: Array, own: Array, cells: Cells, noise: Array, work: Work) -> float:
    """One step of Newton's method for each slope in turn, with each SKU's drawn towards the common one by its noise.

    slopes: SLOPE records. skus, own: [pair], the SKUs that each has entries for, and their slopes. noise: [sku].
    Returns the longest step, in the mean of a slope's SKUs.
    """
    longest = 0.0
    for slope in slopes:
        its, members = entries[slope.entry_from : slope.entry_to], skus[slope.sku_from : slope.sku_to]
        now, old, found = own[slope.sku_from : slope.sku_to], work.old[: len(members)], work.found[: len(members)]
        for s in range(len(members)):
            work.places[members[s]], old[s], found[s, 0], found[s, 1] = s, now[s], 0.0, 0.0
        _score(its, work.places, slope.is_price, now, cells, work.sums, found)
        telling = False
        for s in range(len(members)):
            tells = found[s, 1] > _LEAST_CURVATURE
            found[s, 0] = now[s] + found[s, 0] / found[s, 1] if tells else 0.0
            found[s, 1], telling = found[s, 1] / noise[members[s]] if tells else 0.0, telling | tells
        if not telling:
            continue
        common, spread = _drawn_together(found, slope.doubt)
        slope.informed, slope.common, squares = True, _towards(slope.common, common, slope), 0.0
        for s in range(len(members)):
            drawn = common + spread * _trust(found[s, 1], spread) * (found[s, 0] - common)
            now[s] = _towards(old[s], drawn if found[s, 1] > 0 else slope.common, slope)
            squares += (now[s] - old[s]) ** 2
        _move(its, work.places, slope.is_price, old, now, cells)
        longest = max(longest, math.sqrt(squares / len(members)))
    return longest


@kernel
def scatter(cells: Cells, out: Array) -> None:
    """Add to out[sku] Pearson's statistic and its degrees of freedom."""
    for series in range(len(cells.sold)):
        squares = freedom = 0.0
        for bucket in range(len(cells.block_of)):
            sold, expected = _window(cells, series, cells.block_of[bucket] - cells.block_of[bucket] % 2)
            own = cells.expected[series, bucket]
            if sold > 0 and own > 0:
                share = own / expected
                squares += (cells.sold[series, bucket] - sold * share) ** 2 / (sold * share)
                freedom += 1 - share
        out[cells.sku_of[series], 0] += squares
        out[cells.sku_of[series], 1] += freedom


@inner
def _window(cells: Cells, series: int, block: int) -> tuple[float, float]:
    sold, expected = cells.block_sold[series], cells.block_expected[series]
    return sold[block] + sold[block + 1], expected[block] + expected[block + 1]
