"""Each series' level at four speeds, its lumpiness, and the chance that it still sells."""

from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.history import Seen
from cyclestock.kernels.forecast.exposure import add_waits, with_seasons
from cyclestock.kernels.forecast.levels import find_levels
from cyclestock.kernels.forecast.smooth import SUMS, smooth
from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array

GAINS = np.array([0.6, 0.22, 0.07, 0.01])  # For each week: from the last fortnight to the last two years.
_WAIT_DAYS = 28  # A lone first sale is spread over this long before it, or it would set a rate by itself.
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
    *leading, _, count = state.shape
    levels, lumpiness = np.empty((*leading, len(GAINS), count), np.float32), np.empty((*leading, count), np.float32)
    for at in np.ndindex(*leading):
        find_levels(state[at], buckets.usual_days, headroom, levels[at], lumpiness[at])
    return Levels(levels, lumpiness)
