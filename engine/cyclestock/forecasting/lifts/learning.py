"""Each event's factor and the price elasticity, for each SKU and in common.

Buckets are compared only with their neighbours in the same series, so level, trend and season teach nothing.
Slopes are improved one at a time until none moves.
"""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.forecasting.lifts.scores import ENTRY, SLOPE, Cells, Work, improve, scatter
from cyclestock.model.inputs import joined_records
from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array

_FREAK = 4.0  # Times the series' high sales. Ordinary noise, even of slow sellers, seldom reaches it.
_HIGH_RANK = 3  # High sales are the third highest, so that two freaks can't vouch for each other.


def freaks(sold: Array, causes: Array, sku_of: Array) -> Array:
    """[series, bucket] A peak is no freak if it has a cause whose other buckets come near it.

    `causes` are the entries of events and of low prices. The others are the SKU's if it has any, else all.
    """
    rank = np.minimum(_HIGH_RANK, np.count_nonzero(sold, axis=1)).clip(1)
    high = np.sort(sold, axis=1)[np.arange(len(sold)), -rank]
    found = sold > _FREAK * high[:, None]
    series, bucket, event = causes["series"], causes["bucket"], causes["event"]
    if (concerned := np.isin(event, event[found[series, bucket]]) & (sold[series, bucket] > 0)).any():
        series, bucket = series[concerned], bucket[concerned]
        height = sold[series, bucket] / high[series]
        peaks = pl.DataFrame({"event": event[concerned], "sku": sku_of[series], "height": height})
        middle, own = pl.col("height").quantile(0.5, "lower"), ("event", "sku")
        usual = pl.when(pl.len().over(own) > 1).then(middle.over(own)).otherwise(middle.over("event"))
        explained = peaks.select(pl.col("height") <= _FREAK * usual).to_series().to_numpy()
        found[series[explained], bucket[explained]] = False
    return found


_BLOCK_WEEKS = 6  # Two make a window: longer than a promotion, shorter than a season.
_BLOCK_MONTHS = 3
_MOST_SWEEPS = 25
_SETTLED = 0.002  # A sweep that moves no slope by more, in the mean of its SKUs, is the last.
_EVENT_LIMITS = (math.log(0.01), math.log(100))
_PRICE_LIMITS = (-6.0, 0.0)  # A higher price never sells more: where it seems to, it followed demand.
_EVENT_DOUBT = 1.0  # The variance around 0 of a common slope before any sales are seen.
_PRICE_DOUBT = 4.0
_LEAST_NOISE = 1e-4  # Of variance over mean. Keeps the weights of perfectly even sales finite.
_PRICE = np.iinfo(np.int32).max  # The number of the price among the events.
_LOW_PRICE = -0.05  # The log price that may explain a peak.


class Slope(NamedTuple):
    skus: Array  # Those that have entries, ascending.
    own: Array  # [sku of those]
    common: float


def learn(
    sold: Array, expected: Array, prices: Array, entries: Array, sku_of: Array, buckets: Buckets
) -> tuple[dict[int, Slope], Slope | None]:
    """The slopes that the sales say anything of: the events' by number, and the price's. Overwrites `expected`."""
    priced = _price_entries(prices)
    entries = joined_records([entries.take(np.argsort(entries["event"], kind="stable")), priced], ENTRY)
    if not len(entries):
        return {}, None
    sold = np.array(sold, np.float32, order="C")
    sold[expected <= 0] = 0
    unusable = freaks(sold, entries.compress((entries["event"] != _PRICE) | (entries["value"] < _LOW_PRICE)), sku_of)
    sold[unusable] = expected[unusable] = 0
    cells = _cells(sold, expected, sku_of, _BLOCK_MONTHS if buckets.period == "month" else _BLOCK_WEEKS)
    (slopes, skus), count = _slopes_of(entries, sku_of), sku_of[-1] + 1
    sums = np.empty((cells.block_sold.shape[1], 2))
    own, work = np.zeros(len(skus)), Work(np.empty(count, np.int64), np.empty(count), np.empty((count, 2)), sums)
    for _ in range(_MOST_SWEEPS):
        if improve(slopes, entries, skus, own, cells, _noise(cells), work) < _SETTLED:
            break
    informed = slopes[slopes["informed"]]
    events, spans = entries["event"][informed["entry_from"]].tolist(), informed[["sku_from", "sku_to", "common"]]
    found = {e: Slope(skus[a:b], own[a:b], common) for e, (a, b, common) in zip(events, spans.tolist(), strict=True)}
    price = found.pop(_PRICE, None)
    return found, price


def _slopes_of(entries: Array, sku_of: Array) -> tuple[Array, Array]:
    """SLOPE records, and their SKUs. Each event's entries lie together."""
    events = entries["event"].astype(np.int64)
    starts = np.flatnonzero(np.diff(events, prepend=-1))
    pairs = np.unique(events << 32 | sku_of[entries["series"]])
    slopes, is_price = np.zeros(len(starts), SLOPE), events[starts] == _PRICE
    slopes["entry_from"], slopes["entry_to"] = starts, np.append(starts[1:], len(events))
    slopes["sku_from"], slopes["sku_to"] = (np.searchsorted(pairs >> 32, events[starts], s) for s in ("left", "right"))
    slopes["lowest"], slopes["highest"] = np.where(is_price[:, None], _PRICE_LIMITS, _EVENT_LIMITS).T
    slopes["is_price"], slopes["doubt"] = is_price, np.where(is_price, _PRICE_DOUBT, _EVENT_DOUBT)
    return slopes, pairs & 0xFFFFFFFF


def _price_entries(prices: Array) -> Array:
    """Of the series whose price changed."""
    changed = np.flatnonzero(np.ptp(prices, axis=1) > 0)
    entries = np.zeros((len(changed), prices.shape[1]), ENTRY)
    entries["event"], entries["series"] = _PRICE, changed[:, None]
    entries["bucket"] = np.arange(prices.shape[1])
    entries["value"] = prices[changed]
    return entries.ravel()


def _cells(sold: Array, expected: Array, sku_of: Array, block: int) -> Cells:
    """Blocks are counted back from the history's end."""
    count = sold.shape[1]
    block_of = (np.arange(count) + -count % block) // block + 1
    starts = np.flatnonzero(np.diff(block_of, prepend=0))
    sums = (np.add.reduceat(cells, starts, axis=1, dtype=np.float64) for cells in (sold, expected))
    block_sold, block_expected = (np.pad(blocks, ((0, 0), (1, 1))) for blocks in sums)
    return Cells(sold, expected, block_of, block_sold, block_expected, sku_of)


def _noise(cells: Cells) -> Array:
    """[sku] The variance of its sales over their mean. That of Poisson sales where nothing shows it."""
    sums = np.zeros((cells.sku_of[-1] + 1, 2))
    scatter(cells, sums)
    return np.divide(sums[:, 0], sums[:, 1], out=np.ones(len(sums)), where=sums[:, 1] >= 1).clip(_LEAST_NOISE)
