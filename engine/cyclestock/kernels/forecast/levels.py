"""From the state of the smoothing to levels, and their blend."""

import math

import numpy as np

from cyclestock.kernels.elementary import exp, log
from cyclestock.kernels.forecast.smooth import AGE, ERRORS, SELLING, SILENCE, SUMS, VOLUME
from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

_DEATH = 0.02  # The chance that an item has died with any one sale.
_PATIENCE, _FULL_PATIENCE = 42, 140  # Days. A silence counts from the first on, and then in full: shelves do run empty.
_DEAD = 0.02  # An item less likely than this to be alive is forecast at nothing.
_TINY = 1e-20


@inner
def _alive(silence: float, selling: float, age: float, bucket_days: float) -> float:
    """By the chance of such a silence in a living item, whose chance of selling in a bucket has a beta distribution."""
    if silence * bucket_days <= _PATIENCE:
        return 1.0
    by_luck = exp(-selling * log(1 + silence / (max(age, selling) - selling / 2 + 0.5)))
    dead = _DEATH * (1 - by_luck) / (_DEATH + by_luck)
    alive = 1 - dead * min((silence * bucket_days - _PATIENCE) / (_FULL_PATIENCE - _PATIENCE), 1.0)
    return alive if alive >= _DEAD else 0.0


@kernel
def find_levels(state: Array, bucket_days: float, headroom: float, levels: Array, lumpiness: Array) -> None:
    """level = sum / weight × the chance that it still sells, and lumpiness = errors / volume. Ours.

    A lull doesn't make the next lump smaller, so the variance goes with the slowest level, the last. To that comes
    `headroom` times the highest level's squared lead over their mean.
    state: [row, series]. levels: [gain, series] and lumpiness: [series], out.
    """
    gains = len(levels)
    for g in range(gains):
        sums, weights, own = state[SUMS + g], state[SUMS + gains + g], levels[g]
        for i in range(len(own)):
            own[i] = sums[i] / max(weights[i], np.float32(0.02))
    for i in range(len(lumpiness)):
        silence, selling, age, volume = state[SILENCE, i], state[SELLING, i], state[AGE, i], state[VOLUME, i]
        young = 0.5 * exp(-math.log(2) * (age + silence))  # Until it has errors, a sale may be missed or recur.
        lumps = state[ERRORS, i] / max(volume, _TINY) + young * volume / max(selling, 1.0)
        alive, slowest, mean, highest = _alive(silence, selling, age, bucket_days), levels[gains - 1, i], 0.0, 0.0
        for g in range(gains):
            mean, highest = mean + levels[g, i] / gains, max(highest, levels[g, i])
            levels[g, i] *= alive
        lumpiness[i] = (lumps * (slowest + _TINY) + headroom * (highest - mean) ** 2) / (mean + _TINY)


@kernel
def blend_levels(levels: Array, shares: Array, blends: Array) -> None:
    """blends[s] = Σ shares[s, g] × levels[g], in one order. levels: [gain, series]. blends: [step, series], out."""
    blends.fill(0)
    for s in range(len(blends)):
        for g in range(len(levels)):
            own, level, share = blends[s], levels[g], shares[s, g]
            for i in range(len(own)):
                own[i] += level[i] * share
