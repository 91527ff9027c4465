"""How the levels are blended for each step ahead, learned from past forecasts of a sample of series."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.levels import GAINS, Levels, advance, blend_levels, levels_of, new_state
from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array

STEPS = (0, 1, 2, 4, 8, 16, 26)  # Buckets ahead. Those from one to the next share a blend, and the last goes on.
_ORIGINS = 52  # The latest buckets that past forecasts are made from: each time of the year once.
_USUAL = np.array([0.25, 0.3, 0.3, 0.15])  # The first step's blend where there is little to learn from.
_PRIOR = 100.0  # Its weight, in squared standard errors. Each later step starts from the one before.
_LEVEL_ERROR = 0.1  # The variance of a level, over its square. It keeps steady series from outweighing all others.
_SUBSETS = [list(some) for size in range(1, len(GAINS) + 1) for some in combinations(range(len(GAINS)), size)]


class Past(NamedTuple):
    """What a sample's levels were at each origin, and what followed."""

    origins: Array  # [origin] The first bucket that each had not seen.
    known: Levels  # [origin, ...]
    noise: Array  # [origin, series] Lumpiness without headroom, which would mute the series that tell levels apart.
    sold: Array  # [bucket + 1, series] Cumulative.
    exposure: Array  # The same, with season.

    def ahead(self, begin: int, end: int) -> tuple[Array, Array]:
        """[origin, series] Sales and exposure from so many buckets ahead to so many, for the origins that have them."""
        origins = self.origins[self.origins + end < len(self.sold)]
        sold, exposure = (total[origins + end] - total[origins + begin] for total in (self.sold, self.exposure))
        return sold, exposure


def past_of(sold: Array, exposure: Array, buckets: Buckets) -> Past:
    origins = np.arange(max(len(sold) - _ORIGINS, 1), len(sold))
    state = new_state(sold.shape[1])
    states = np.empty((len(origins), *state.shape), np.float32)
    for at, (begin, end) in enumerate(pairwise([0, *origins])):
        advance(state, sold[begin:end], exposure[begin:end], buckets)
        states[at] = state
    totals = (np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0, dtype=np.float64) for values in (sold, exposure))
    return Past(origins, levels_of(states, buckets), levels_of(states, buckets, headroom=0.0).lumpiness, *totals)


def learn_blend(past: Past) -> Array:
    """[step, gain] Shares that add up to 1, so that steady demand is forecast as it is.

    A squared error is divided by its deviation, so that a series counts as much as it does in the absolute error.
    """
    blends = [_USUAL]
    for begin, end in pairwise(STEPS):
        sold, exposure = past.ahead(begin, end)
        forecasts = past.known.levels[: len(sold)] * exposure[:, None]
        mean = forecasts.mean(axis=1)
        deviation = np.sqrt(past.noise[: len(sold)] * mean + _LEVEL_ERROR * mean**2 + 1e-30)
        usual = deviation.sum() / max(np.count_nonzero(mean), 1)
        weight = (mean > 0) / np.sqrt(deviation * usual)
        rows = forecasts * weight[:, None]
        gram = np.einsum("ogi,ohi->gh", rows, rows) + _PRIOR * np.eye(len(GAINS))
        pull = np.einsum("ogi,oi->g", rows, sold * weight) + _PRIOR * blends[-1]
        blends.append(_least_squares(gram, pull))
    return np.array(blends[1:], np.float32)


def _least_squares(gram: Array, pull: Array) -> Array:
    """The w ≥ 0 with Σ w = 1 and the least w' gram w − 2 pull' w, by trying each subset."""
    best, least = _USUAL, np.inf
    for some in _SUBSETS:
        system = np.ones((len(some) + 1, len(some) + 1))
        system[:-1, :-1], system[-1, -1] = gram[some][:, some], 0
        shares = np.zeros(len(pull))
        shares[some] = np.linalg.solve(system, np.append(pull[some], 1))[:-1]
        cost = shares @ gram @ shares - 2 * pull @ shares
        if shares.min() >= 0 and cost < least:
            best, least = shares, cost
    return best


def blended(levels: Array, shares: Array) -> Array:
    """[origin, series] levels: [origin, gain, series]. shares: [gain]."""
    blends = np.empty((len(levels), 1, levels.shape[2]), np.float32)
    for own, blend in zip(levels, blends, strict=True):
        blend_levels(own, shares.reshape(1, -1), blend)
    return blends[:, 0]
