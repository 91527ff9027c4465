"""Exponential smoothing as ratios of sums, which survive a season near zero."""

import numpy as np

from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

# The rows of the state. A sum and a weight for each gain follow them.
ERRORS, VOLUME, SILENCE, SELLING, AGE, SUMS = range(6)

JUDGE = 1  # The gain whose errors measure lumpiness: quick enough that a shift of level is no lasting error.
MEMORY = np.float32(0.97)  # For each bucket. Lumpiness and the share of selling buckets look back about a year.
_BLOCK = 512  # Series whose state stays in the fastest cache.
_ZERO, _ONE = np.float32(0), np.float32(1)


@inner
def _miss(y: Array, e: Array, sums: Array, weights: Array, errors: Array, volume: Array) -> None:
    for i in range(len(y)):
        miss = y[i] - e[i] * sums[i] / weights[i]
        miss = miss if weights[i] > _ZERO else _ZERO
        keep = _ONE - (_ONE - MEMORY) * min(e[i], _ONE)
        errors[i] = keep * errors[i] + miss * miss
        volume[i] = keep * volume[i] + y[i]


@inner
def _wait(y: Array, e: Array, silence: Array, selling: Array, age: Array) -> None:
    for i in range(len(y)):
        waited = silence[i] + min(e[i], _ONE)
        sells = _ONE if y[i] > _ZERO else _ZERO
        keep = _ONE - (_ONE - MEMORY) * sells
        selling[i] = keep * selling[i] + sells
        age[i] = keep * age[i] + sells * waited
        silence[i] = (_ONE - sells) * waited


@inner
def _fade(y: Array, e: Array, gain: float, sums: Array, weights: Array) -> None:
    for i in range(len(y)):
        keep = _ONE - gain * min(e[i], _ONE)
        sums[i] = keep * sums[i] + y[i]
        weights[i] = keep * weights[i] + e[i]


@kernel
def smooth(sold: Array, exposure: Array, gains: Array, state: Array) -> None:
    """Take these buckets into the state. With y sold, e exposed, and the clock c = min(e, 1), for each gain α:

        sum = (1 − α c) sum + y        weight = (1 − α c) weight + e        level = sum / weight

    Brown's smoothing, on a clock that stands still out of season and out of stock, which is ours. ERRORS and VOLUME
    are fading sums of (y − e level)² and of y. SILENCE is the clock since the last sale. SELLING and AGE are fading
    counts, until then, of the buckets with a sale and of the clock.
    sold, exposure: [bucket, series]. gains: [gain]. state: [SUMS + 2 gains, series].
    """
    for begin in range(0, sold.shape[1], _BLOCK):
        own = slice(begin, begin + _BLOCK)
        for b in range(len(sold)):
            y, e = sold[b, own], exposure[b, own]
            sums, weights = state[SUMS + JUDGE, own], state[SUMS + len(gains) + JUDGE, own]
            _miss(y, e, sums, weights, state[ERRORS, own], state[VOLUME, own])
            _wait(y, e, state[SILENCE, own], state[SELLING, own], state[AGE, own])
            for g in range(len(gains)):
                _fade(y, e, gains[g], state[SUMS + g, own], state[SUMS + len(gains) + g, own])
