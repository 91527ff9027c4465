"""Each series' level at four speeds, its lumpiness, and the chance that it still sells."""

from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.history import Seen
from cyclestock.kernels.forecast.exposure import add_waits, with_seasons
from cyclestock.kernels.forecast.smooth import AGE, ERRORS, SELLING, SILENCE, SUMS, VOLUME, smooth
from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array

GAINS = np.array([0.6, 0.22, 0.07, 0.01])  # For each week: from the last fortnight to the last two years.
_WAIT_DAYS = 28  # A lone first sale is spread over this long before it, or it would set a rate by itself.
_DEATH = 0.02  # The chance that an item has died with any one sale.
_PATIENCE_DAYS = (42, 140)  # A silence counts from the first on, and in full from the second: shelves do run empty.
_DEAD = 0.02  # An item less likely than this to be alive is forecast at nothing.
_HEADROOM = 4.0  # Weighs the squared lead of the highest level, which may be right. More overstocks steady items.
_TINY = np.float32(1e-20)


class Levels(NamedTuple):
    """The leading axes are those of the state."""

    levels: Array  # [..., gain, series] Units in a usual bucket, without season.
    lumpiness: Array  # [..., series] A bucket's variance over its mean, which is about the size of one sale.


def new_state(series: int) -> Array:
    return np.zeros((SUMS + 2 * len(GAINS), series), np.float32)


def advance(state: Array, sold: Array, exposure: Array, buckets: Buckets) -> None:
    """Take more buckets into the state. Their exposure includes the season."""
    smooth(sold, exposure, (1 - (1 - GAINS) ** (buckets.usual_days / 7)).astype(np.float32), state)


def seasonal_exposure(seen: Seen, factors: Array, buckets: Buckets, slots: Array | None = None) -> Array:
    """[bucket, series] A launch bucket also gets the wait for the first sale, while that sale is most of all."""
    slots = buckets.slots if slots is None else slots
    sales, exposure, totals = seen.sales, np.empty_like(seen.exposure), np.empty(len(seen.sales.first_day), np.float32)
    with_seasons(seen.exposure, factors, slots, seen.sold, totals, exposure)
    since = sales.first_day - buckets.edges[0]
    waits = np.minimum(_WAIT_DAYS * np.minimum(sales.first_sale / (totals + _TINY), 1) ** 2, since) / buckets.usual_days
    add_waits(waits, since, buckets.of_days, factors, slots, exposure)
    return exposure


def levels_of(state: Array, buckets: Buckets, headroom: float = _HEADROOM) -> Levels:
    """state: [..., row, series]. Without headroom, lumpiness leaves out the doubt about which level is right."""
    errors, volume, silence, selling, age = (state[..., row, :] for row in (ERRORS, VOLUME, SILENCE, SELLING, AGE))
    sums, weights = state[..., SUMS : SUMS + len(GAINS), :], state[..., SUMS + len(GAINS) :, :]
    levels = sums / np.maximum(weights, np.float32(0.02))
    # The chance of such a silence in a living item, whose chance of selling in a bucket has a beta distribution.
    by_luck = (1 + silence / (np.maximum(age, selling) - selling / 2 + 0.5)) ** -selling
    dead = _DEATH * (1 - by_luck) / (_DEATH + by_luck)
    first, full = _PATIENCE_DAYS
    alive = 1 - dead * ((silence * buckets.usual_days - first) / (full - first)).clip(0, 1)
    alive[alive < _DEAD] = 0
    size = volume / np.maximum(selling, 1)
    young = 0.5 * 0.5 ** (age + silence)  # Until it has errors, a sale is as likely to be missed as to recur.
    lumpiness = errors / np.maximum(volume, _TINY) + young * size
    return Levels(levels * alive[..., None, :], _with_doubt(lumpiness, levels, headroom))


def _with_doubt(lumpiness: Array, levels: Array, headroom: float) -> Array:
    """A lull doesn't make the next lump smaller, so variance goes with the slowest level; and the highest's lead."""
    each = [levels[..., gain, :] for gain in range(len(GAINS))]
    mean = sum(each) / len(each)
    lead = levels.max(axis=-2) - mean
    return (lumpiness * (each[-1] + _TINY) + headroom * lead**2) / (mean + _TINY)
