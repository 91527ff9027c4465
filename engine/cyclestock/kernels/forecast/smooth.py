"""Exponential smoothing as ratios of sums, which survive a season near zero."""

import numpy as np

from cyclestock.kernels.records import Array
from cyclestock_io.jit import kernel

# The rows of the state. A sum and a weight for each gain follow them.
ERRORS, VOLUME, SILENCE, SELLING, AGE, SUMS = range(6)

JUDGE = 1  # The gain whose errors measure lumpiness: quick enough that a shift of level is no lasting error.
MEMORY = np.float32(0.97)  # For each bucket. Lumpiness and the share of selling buckets look back about a year.
_ZERO, _ONE = np.float32(0), np.float32(1)


@kernel
def smooth(sold: Array, exposure: Array, gains: Array, state: Array) -> None:
    """Take these buckets into the state. With y sold, e exposed, and the clock c = min(e, 1), for each gain α:

        sum = (1 − α c) sum + y        weight = (1 − α c) weight + e        level = sum / weight

    Brown's smoothing, on a clock that stands still out of season and out of stock, which is ours. ERRORS and VOLUME
    are fading sums of (y − e level)² and of y. SILENCE is the clock since the last sale. SELLING and AGE are fading
    counts, until then, of the buckets with a sale and of the clock.
    sold, exposure: [bucket, series]. gains: [gain]. state: [SUMS + 2 gains, series].
    """
    count = sold.shape[1]
    errors, volume = state[ERRORS], state[VOLUME]
    silence, selling, age = state[SILENCE], state[SELLING], state[AGE]
    for b in range(len(sold)):
        y, e = sold[b], exposure[b]
        sums, weights = state[SUMS + JUDGE], state[SUMS + len(gains) + JUDGE]
        for i in range(count):
            miss = y[i] - e[i] * sums[i] / weights[i]
            miss = miss if weights[i] > _ZERO else _ZERO
            keep = _ONE - (_ONE - MEMORY) * min(e[i], _ONE)
            errors[i] = keep * errors[i] + miss * miss
            volume[i] = keep * volume[i] + y[i]
        for i in range(count):
            waited = silence[i] + min(e[i], _ONE)
            sells = _ONE if y[i] > _ZERO else _ZERO
            keep = _ONE - (_ONE - MEMORY) * sells
            selling[i] = keep * selling[i] + sells
            age[i] = keep * age[i] + sells * waited
            silence[i] = (_ONE - sells) * waited
        for g in range(len(gains)):
            gain = gains[g]
            sums, weights = state[SUMS + g], state[SUMS + len(gains) + g]
            for i in range(count):
                keep = _ONE - gain * min(e[i], _ONE)
                sums[i] = keep * sums[i] + y[i]
                weights[i] = keep * weights[i] + e[i]
