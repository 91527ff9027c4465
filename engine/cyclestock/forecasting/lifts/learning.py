"""Each event's factor and the price elasticity, for each SKU and in common.

Buckets are compared only with their neighbours in the same series, so level, trend and season teach nothing.
Slopes are improved one at a time until none moves.
"""

import math
from dataclasses import dataclass

import numpy as np

from cyclestock.forecasting.lifts.freaks import freaks
from cyclestock.kernels.lifts.scores import ENTRY, Cells, move, scatter, score
from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array

_BLOCK_WEEKS = 6  # Two make a window: longer than a promotion, shorter than a season.
_BLOCK_MONTHS = 3
_MOST_SWEEPS = 25
_SETTLED = 0.002  # A sweep that moves no slope by more, in the mean of its SKUs, is the last.
_LONGEST_STEP = 1.0  # Newton's method overshoots from afar.
_EVENT_LIMITS = (math.log(0.01), math.log(100))
_PRICE_LIMITS = (-6.0, 0.0)  # A higher price never sells more: where it seems to, it followed demand.
_EVENT_DOUBT = 1.0  # The variance around 0 of a common slope before any sales are seen.
_PRICE_DOUBT = 4.0
_LEAST_SPREAD = 0.1**2  # The variance of SKUs around the common slope, which a few SKUs can't show.
_LEAST_NOISE = 1e-4  # Of variance over mean. Keeps the weights of perfectly even sales finite.
_LEAST_CURVATURE = 1e-6  # Below it is rounding: the event or price never varied within a window.
_LOW_PRICE = -0.05  # The log price that may explain a peak.


@dataclass
class Slope:
    entries: Array
    is_price: bool
    skus: Array  # Those that have entries, ascending.
    own: Array  # [sku of those]
    common: float = 0.0
    informed: bool = False

    @classmethod
    def of(cls, entries: Array, is_price: bool, sku_of: Array) -> "Slope":
        skus = np.flatnonzero(np.bincount(sku_of[entries["series"]]))
        return cls(entries, is_price, skus, np.zeros(len(skus)))

    def improve(self, cells: Cells, noise: Array) -> float:
        """One step of Newton's method. Returns its length."""
        places = np.empty(len(noise), np.int64)
        places[self.skus] = np.arange(len(self.skus))
        found = np.zeros((len(self.skus), 2))
        score(self.entries, places, self.is_price, self.own, cells, np.empty((cells.block_sold.shape[1], 2)), found)
        telling = found[:, 1] > _LEAST_CURVATURE
        if not telling.any():
            return 0.0
        self.informed = True
        weights = found[telling, 1] / noise[self.skus[telling]]
        shown = self.own[telling] + found[telling, 0] / found[telling, 1]
        common, drawn = _drawn_together(shown, weights, _PRICE_DOUBT if self.is_price else _EVENT_DOUBT)
        self.common = float(self._towards(self.common, common))
        aims = np.full(len(self.skus), self.common)
        aims[telling] = drawn
        old, self.own = self.own, self._towards(self.own, aims)
        move(self.entries, places, self.is_price, old, self.own, cells)
        return float(np.sqrt(np.mean((self.own - old) ** 2)))

    def _towards(self, now: Array | float, aim: Array | float) -> Array:
        limits = _PRICE_LIMITS if self.is_price else _EVENT_LIMITS
        return np.clip(np.clip(aim, now - _LONGEST_STEP, now + _LONGEST_STEP), *limits)


def learn(
    sold: Array, expected: Array, prices: Array, entries: Array, sku_of: Array, buckets: Buckets
) -> tuple[dict[int, Slope], Slope | None]:
    """The slopes that the sales say anything of: the events' by number, and the price's. Overwrites `expected`."""
    entries = entries[np.argsort(entries["event"], kind="stable")]
    numbers, starts = np.unique(entries["event"], return_index=True)
    parts = np.split(entries, starts)[1:]
    events = {int(number): Slope.of(part, False, sku_of) for number, part in zip(numbers, parts, strict=True)}
    price = Slope.of(_price_entries(prices), True, sku_of)
    slopes = [slope for slope in (*events.values(), price) if len(slope.entries)]
    if not slopes:
        return {}, None
    sold = np.array(sold, np.float32, order="C")
    sold[expected <= 0] = 0
    unusable = freaks(sold, [*parts, price.entries[price.entries["value"] < _LOW_PRICE]], sku_of)
    sold[unusable] = expected[unusable] = 0
    cells = _cells(sold, expected, sku_of, _BLOCK_MONTHS if buckets.period == "month" else _BLOCK_WEEKS)
    for _ in range(_MOST_SWEEPS):
        noise = _noise(cells)
        steps = [slope.improve(cells, noise) for slope in slopes]
        if max(steps) < _SETTLED:
            break
    return {number: slope for number, slope in events.items() if slope.informed}, price if price.informed else None


def _price_entries(prices: Array) -> Array:
    """Of the series whose price changed."""
    changed = np.flatnonzero(np.ptp(prices, axis=1) > 0)
    entries = np.zeros((len(changed), prices.shape[1]), ENTRY)
    entries["series"] = changed[:, None]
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


def _drawn_together(shown: Array, weights: Array, doubt: float) -> tuple[float, Array]:
    """The common slope, and each SKU's drawn towards it by its noise. `weights` are 1 / variance.

    The spread among SKUs is DerSimonian and Laird's, taken twice so that no one SKU decides it.
    """
    spread = _LEAST_SPREAD
    for _ in range(2 if len(shown) > 1 else 0):
        trust = 1 / (spread + 1 / weights)
        share = trust / trust.sum()
        squares = (trust * (shown - (share * shown).sum()) ** 2).sum()
        by_chance = (trust * (1 - share) / weights).sum()
        spread = max((squares - by_chance) / (trust * (1 - share)).sum(), _LEAST_SPREAD)
    trust = 1 / (spread + 1 / weights)
    common = float((trust * shown).sum() / (trust.sum() + 1 / doubt))
    return common, common + spread * trust * (shown - common)
