"""The variance of demand around its forecast m over a span: a × lumpiness × m + b × smallness × m².

a and b are pooled. Smallness is √(usual forecast / m), within limits: small sellers move by more of their size.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.blend import STEPS, Past, blended
from cyclestock.model.sales import Buckets
from cyclestock.numerics.distribution import find_smallness
from cyclestock_io.arrays import Array

_USUAL = (1.0, 0.03)  # a and b, where there is little to learn from.
_PRIOR = 3.0  # Their weight, in past forecasts.
_ROUNDS = 8
_WILDEST = 50.0  # No past error counts as more than this many variances.
_SIZE_SQUARE = 0.1  # The b of the rough deviation that weighs a past forecast.
_GIANTS = 0.99  # No forecast weighs more than this quantile of them all.
_MOST_ERRORS = 30_000  # For each span. More would only cost time.


class Dispersion(NamedTuple):
    days: Array  # [span]
    linear: Array  # a
    square: Array  # b
    usual_rate: float  # The usual forecast for a day, or 0 without past forecasts.

    def variance(self, mean: Array, days: Array, lumpiness: Array) -> Array:
        linear, square = self.coefficients(mean, days, lumpiness)
        return (linear + square * mean) * mean

    def coefficients(self, mean: Array, days: Array | float, lumpiness: Array) -> tuple[Array, Array]:
        """Of m and of m²."""
        linear, square = (np.interp(days, self.days, values) for values in (self.linear, self.square))
        return linear * lumpiness, square * _smallness(mean, self.usual_rate * days)


def _smallness(mean: Array, usual: Array | float) -> Array:
    means, usuals = (np.broadcast_to(values, mean.shape).astype(np.float64, order="C") for values in (mean, usual))
    find_smallness(means.ravel(), usuals.ravel(), found := np.empty(mean.size))
    return found.reshape(mean.shape)


def _usual_rate(past: Past, buckets: Buckets) -> float:
    """The geometric mean of the slowest levels, each weighed by its root."""
    levels = past.known.levels[:, -1].astype(np.float64)
    levels = levels[levels > 0]
    if not len(levels):
        return 0.0
    return float(np.exp(np.average(np.log(levels), weights=np.sqrt(levels))) / buckets.usual_days)


def learn_dispersion(past: Past, blend: Array, buckets: Buckets) -> Dispersion:
    fitted, forecast = [np.array(_USUAL)], np.zeros(past.known.lumpiness.shape)
    usual_rate = _usual_rate(past, buckets)
    for shares, (begin, end) in zip(blend, pairwise(STEPS), strict=True):
        sold, exposure = past.ahead(0, end)[0], past.ahead(begin, end)[1]
        forecast = forecast[: len(sold)] + blended(past.known.levels[: len(sold)], shares) * exposure
        live = np.flatnonzero(forecast > 1e-9)
        live = live[:: len(live) // _MOST_ERRORS + 1]
        mean, lumpiness = forecast.ravel()[live], past.known.lumpiness.ravel()[live]
        parts = np.stack([lumpiness * mean, _smallness(mean, usual_rate * end * buckets.usual_days) * mean**2])
        fitted.append(_fitted(parts, (sold.ravel()[live] - mean) ** 2, fitted[-1]))
    linear, square = np.transpose(fitted[1:])
    return Dispersion(np.array(STEPS[1:]) * buckets.usual_days, linear, square, usual_rate)


def _fitted(parts: Array, errors: Array, prior: Array) -> Array:
    """Each coefficient is scaled by the squared errors over the variance, as far as the variance is its part.

    A forecast weighs as much as its deviation, as its safety stock does. Else fading items would speak for all.
    """
    if not len(errors):
        return prior
    weight = np.sqrt(parts[0] + _SIZE_SQUARE * parts[1])
    weight = np.minimum(weight, np.quantile(weight, _GIANTS))
    weight /= weight.mean() + 1e-60
    coefficients = prior
    for _ in range(_ROUNDS):
        own = parts * coefficients[:, None]
        variance = own.sum(axis=0) + 1e-60
        own *= weight / variance
        seen = (own * np.minimum(errors / variance, _WILDEST)).sum(axis=1)
        coefficients = (coefficients * seen + _PRIOR * prior) / (own.sum(axis=1) + _PRIOR)
    return coefficients
