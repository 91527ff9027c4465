"""How lost sales differ from what the distribution expects, learned from past forecasts, so that a fill_rate is met.

Two things move them. The upper tail is heavier than any variance shows. And over a long lead time the order-up-to level
rises and falls with each new forecast, while stock that was ordered at its peaks stays.
"""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.blend import STEPS, Past, blended
from cyclestock.forecasting.dispersion import Dispersion
from cyclestock.model.sales import Buckets
from cyclestock.numerics.distribution import TINY, expected_shortage, level_for, overshoot, shape_of
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

_LAMBERT = 0.75  # W(u) / u is within 6% of (1 + u) ** −0.75 up to u = 10.


@inner
def _short_share(means: Array, variances: Array, level: float) -> float:
    """The share of a cycle's demand that finds no stock if it all waits."""
    short = expected_shortage(means[1], variances[1], level) - expected_shortage(means[0], variances[0], level)
    return min(max(short / max(means[1] - means[0], TINY), TINY), 1.0)


@kernel
def levels_and_loss(means: Array, variances: Array, risk: float, levels: Array) -> float:
    """Each level is the quantile 1 − risk. Returns the units expected to be lost in all. Ours.

    Demand that is lost is not reordered, which leaves more of the level on the shelf: β = short(level + β × m), where
    m is the lead time's demand. Two points and an exponential between them give β closely enough.
    means, variances: [forecast, 2], over the lead time, and over that and a cycle. levels: [forecast], out.
    """
    lost = 0.0
    for i in range(len(levels)):
        centre, scale = shape_of(means[i, 1], variances[i, 1])
        level = levels[i] = max(level_for(centre, scale, risk, 0.0), 0.0) if means[i, 1] > 0 else 0.0
        share = 1.0
        if level > 0:
            short = _short_share(means[i], variances[i], level)
            fall = math.log(short / _short_share(means[i], variances[i], level + short * means[i, 0]))
            share = short / (1 + max(fall, 0.0)) ** _LAMBERT
        lost += (means[i, 1] - means[i, 0]) * share
    return lost


_TAIL, _TAIL_SPAN = 0.95, 4  # The tail is judged beyond this quantile of so many buckets: about where levels lie.
_LEADS = (2, 6, 12)  # Buckets. The first is short enough to count as none.
_CYCLE = 2  # Buckets between the replay's orders.
_RISK = 1 / 7  # The replay's chance of a shortage: it loses enough sales to count them.
_LEAST_LEFT = 0.25
_LEFT_POWER = 0.5  # The replayed rule knows no projection, which foresees about half of what it finds.
_MOST_SURPRISE = 0.02  # More comes from single lumps. It would swing the price of a sale, and a steady one is cheapest.
_RARE = 0.05  # Of the expected losses. Where even a short lead time loses fewer, there is nothing to compare.
_PRIOR = 1000  # From this many past forecasts a finding counts half, since one lump can sway fewer.


class Calibration(NamedTuple):
    surprise: float  # The share of demand that is lost beyond all expectation.
    lead_days: Array
    left: Array  # The share of the expected loss that is left at such a lead time.

    def left_at(self, lead_days: Array) -> Array:
        return np.interp(lead_days, self.lead_days, self.left)


def calibrate(past: Past, blend: Array, dispersion: Dispersion, buckets: Buckets, map_: Mapper) -> Calibration:
    levels = blended(past.known.levels, blend[STEPS.index(_CYCLE)])
    (short, _), *longer = map_(lambda lead: _replayed(past, levels, dispersion, lead, buckets.usual_days), _LEADS)
    left = [
        1 + _weight(count) * (np.clip((ratio + _RARE) / (short + _RARE), _LEAST_LEFT, 1) - 1) for ratio, count in longer
    ]
    surprise = _surprise(past, levels, dispersion, buckets.usual_days)
    lead_days = np.array(_LEADS) * buckets.usual_days
    return Calibration(min(surprise, _MOST_SURPRISE), lead_days, np.array([1, *left]) ** _LEFT_POWER)


def _weight(count: int) -> float:
    return count / (count + _PRIOR)


def _surprise(past: Past, levels: Array, dispersion: Dispersion, bucket_days: float) -> float:
    """Over the series that had begun to sell, those that were forecast nothing included."""
    sold, exposure = past.ahead(0, _TAIL_SPAN)
    launched = np.flatnonzero(past.sold[past.origins[: len(sold)]] > 0)[::_CYCLE]
    mean = levels.ravel()[launched] * exposure.ravel()[launched]
    variance = dispersion.variance(mean, np.array(_TAIL_SPAN * bucket_days), past.known.lumpiness.ravel()[launched])
    sold = sold.ravel()[launched]
    return max(overshoot(mean, variance, sold, _TAIL) / (sold.sum() + 1e-30), 0.0) * _weight(len(sold))


def _replayed(past: Past, levels: Array, dispersion: Dispersion, lead: int, bucket_days: float) -> tuple[float, int]:
    """An order-up-to policy's lost sales over those that it expected, and the number of forecasts behind that."""
    exposure = past.ahead(0, lead + _CYCLE)[1]
    if not len(exposure):
        return 0.0, 0
    rounds = np.arange(0, len(exposure), _CYCLE)
    origins = past.origins[rounds]
    launched, lumpiness = past.sold[origins] > 0, past.known.lumpiness[rounds]
    spans = (lead, lead + _CYCLE)
    means = np.stack([levels[rounds] * past.ahead(0, span)[1][rounds] for span in spans], axis=-1).astype(np.float64)
    variances = dispersion.variance(means, np.array(spans) * bucket_days, lumpiness[..., None])
    targets = np.zeros(launched.shape)
    expected = levels_and_loss(means.reshape(-1, 2), variances.reshape(-1, 2), _RISK, targets.ravel())
    lost = _lost(targets, np.diff(past.sold[past.origins[0] :: _CYCLE], axis=0), lead // _CYCLE) * launched
    return lost.sum() / (expected + 1e-30), int(np.count_nonzero(means[..., 1]))


def _lost(targets: Array, demand: Array, lead: int) -> Array:
    """[round, series] The sales lost in the cycle that each order arrives for. It starts with its first level."""
    orders, lost = np.zeros((2, lead + len(targets), targets.shape[1]))
    stock = targets[0].copy()
    for cycle in range(lead + len(targets)):
        if cycle < len(targets):
            orders[cycle + lead] = (targets[cycle] - stock - orders[cycle:].sum(axis=0)).clip(0)
        stock += orders[cycle] - demand[cycle]
        lost[cycle] = (-stock).clip(0)
        stock = stock.clip(0)
    return lost[lead:]
