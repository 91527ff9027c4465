"""A pool's season from the agreement of its years, pair by pair. sold, base: [half, year, slot]."""

from itertools import permutations

import numpy as np


def agreed(parent, sold, base, doubt):
    cells = np.ndindex(sold.shape[:2])
    pairs = [(a, b) for a, b in permutations(cells, 2) if a[1] != b[1] and (len(sold) == 1 or a[0] != b[0])]
    miss = sold - base * parent
    shift = miss.sum(axis=(0, 1)) / base.sum(axis=(0, 1))
    weight = sum(base[a] * base[b] for a, b in pairs)
    agreement = sum(miss[a] @ miss[b] for a, b in pairs) / (weight @ shift**2)
    doubt = 1 - (1 - doubt) * np.mean(weight > 0) ** 2
    return np.clip((agreement - doubt) / (0.75 * (1 - doubt)), 0, 1), shift


def smoothed(values):
    return sum((4 - abs(by)) * np.roll(values, by, axis=2) for by in range(-3, 4))


def refined(parent, sold, base, doubt):
    share, shift = agreed(parent, sold, base, doubt)
    sells = sold.any(axis=(0, 1))
    if len(parent) == 52 and (share < 1 or sells.all()):
        smooth_share, ratio = agreed(1, smoothed(sold), smoothed(base * parent), doubt + 0.15)
        parent = parent * (1 + smooth_share * ratio)
        share, shift = agreed(parent, sold, base, doubt)
    factors = parent + share * shift
    return np.where(sells | (factors > 0.05), factors.clip(0), 0)
