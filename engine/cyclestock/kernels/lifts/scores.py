"""Steps of a Poisson fit in which each series has a level of its own in every window of its history.

A window is two adjacent blocks of buckets, so windows overlap and no change falls between two.
The slope of an event is the log of its factor, and that of the price is its elasticity.
"""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

# The value is an event's share of the bucket, or the log price.
ENTRY = np.dtype([("event", "i4"), ("series", "i4"), ("bucket", "i4"), ("value", "f4")])


class Cells(NamedTuple):
    sold: Array  # [series, bucket]
    expected: Array  # [series, bucket] Exposure times lift: the sales at a level of 1.
    block_of: Array  # [bucket] From 1: the first and the last block are empty.
    block_sold: Array  # [series, block]
    block_expected: Array
    sku_of: Array  # [series]


@kernel
def score(entries: Array, places: Array, is_price: bool, slopes: Array, cells: Cells, sums: Array, out: Array) -> None:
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


@kernel
def move(entries: Array, places: Array, is_price: bool, old: Array, new: Array, cells: Cells) -> None:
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
