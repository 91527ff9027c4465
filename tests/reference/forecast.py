"""The forecaster's formulas, written from their definitions."""

import math

import numpy as np


def level(sold, exposure, gain):
    """Each bucket weighs the product of 1 − gain × clock over the buckets after it."""
    weights = [math.prod(1 - gain * min(e, 1) for e in exposure[b + 1 :]) for b in range(len(sold))]
    return np.dot(weights, sold) / np.dot(weights, exposure)


def silence(sold, exposure):
    last = max((b for b, units in enumerate(sold) if units > 0), default=-1)
    return sum(min(e, 1) for e in exposure[last + 1 :])


def logistic(centre, scale, count=200_000):
    """Evenly spaced quantiles."""
    shares = (np.arange(count) + 0.5) / count
    return centre + scale * np.log(shares / (1 - shares))


def demand_above(mean, variance, sales):
    """E[D | D ≥ sales] for a logistic D."""
    draws = logistic(mean, math.sqrt(3 * variance) / math.pi)
    return draws[draws >= sales].mean()


def shortage(draws, stock):
    return np.maximum(draws - stock, 0).mean()


def echo(misses, year):
    now, then = misses[year:], misses[:-year]
    return np.dot(now, then) / np.linalg.norm(now) / np.linalg.norm(then)


def centred_mean(sold, exposure, bucket, year):
    window = slice(bucket - year // 2, bucket - year // 2 + year)
    return sold[window].sum() / exposure[window].sum()
