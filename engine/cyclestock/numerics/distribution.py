"""The distribution of demand over a span: a logistic whose part below zero counts as zero.

It is near normal for steady demand, and a chance of nothing with an exponential tail for lumpy demand. All that a
stock level needs of it has a closed form. With scale b and centre c, the expected shortage of a stock x ≥ 0 is

    G(x) = b log(1 + exp((c − x) / b))
"""

import math

from cyclestock.numerics.elementary import expm1, log, softplus
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

TINY = 1e-12
_SMALLNESS = 3.0  # Its limit, either way. More fits better, but misjudges an item that is counted in other units.
_ZETA = math.pi**2 / 6
_CURVE = 0.5 / _ZETA**2 - 0.25 / _ZETA  # Makes `_area` right to second order; it is within 1% everywhere.


@inner
def shape_of(mean: float, variance: float) -> tuple[float, float]:
    """The centre and scale that give this mean exactly, and this deviation within 5%."""
    mean = max(mean, TINY)
    scale = max(math.sqrt(3 / math.pi**2 * variance + (variance / (2 * mean)) ** 2), mean * TINY)
    return mean + scale * log(-expm1(-mean / scale)), scale


@inner
def shortage(centre: float, scale: float, stock: float) -> float:
    """G(stock)"""
    return scale * softplus((centre - max(stock, 0.0)) / scale) - min(stock, 0.0)


@inner
def expected_shortage(mean: float, variance: float, stock: float) -> float:
    centre, scale = shape_of(mean, variance)
    return shortage(centre, scale, stock)


@inner
def _area(height: float) -> float:
    """∫ log(1 + exp(t)) dt up to where the integrand has this height, which is a dilogarithm."""
    return height * height / 2 - _ZETA * expm1(-height * (1 / _ZETA + _CURVE * height))


@inner
def square_of(mean: float, scale: float) -> float:
    """The logistic's mean square."""
    return 2 * scale * scale * _area(mean / scale)


@inner
def capped_shape(
    mean: float, variance: float, centre: float, scale: float, square: float, stock: float
) -> tuple[float, float]:
    """The mean and variance of min(demand, stock). The logistic's variance is inexact, so only its fall is used."""
    height = softplus((centre - stock) / scale)
    short = scale * height
    sold = mean - short
    left = square - 2 * scale * scale * _area(height) - 2 * stock * short - sold * sold
    kept = min(max(left / max(square - mean * mean, TINY), 0.0), 1.0)
    return (sold, variance * kept) if (stock > 0) & (mean > TINY) else (0.0, 0.0)


@inner
def capped_at(mean: float, variance: float, stock: float) -> tuple[float, float]:
    if stock <= 0 or mean <= TINY:
        return 0.0, 0.0
    centre, scale = shape_of(mean, variance)
    return capped_shape(mean, variance, centre, scale, square_of(mean, scale), stock)


@inner
def smallness_of(mean: float, usual: float) -> float:
    """√(usual / mean), within limits; 1 without a usual forecast."""
    return min(max(math.sqrt(usual / max(mean, 1e-30)), 1 / _SMALLNESS), _SMALLNESS) if usual > 0 else 1.0


@inner
def variance_of(mean: float, linear: float, square: float, usual: float) -> float:
    """(linear + square × smallness × mean) × mean."""
    return (linear + square * smallness_of(mean, usual) * mean) * mean


@kernel
def find_smallness(means: Array, usual: Array, found: Array) -> None:
    """Each is [forecast]; `found` is out."""
    for n in range(len(means)):
        found[n] = smallness_of(means[n], usual[n])


@inner
def level_for(centre: float, scale: float, risk: float, lot: float) -> float:
    """The stock s at which one more lot would sell with the chance `risk` a unit: G(s) − G(s + lot) = risk × lot.

    Without a lot, that is the quantile 1 − risk. Below zero, not even the first lot sells that well.
    """
    width = max(lot / scale, TINY)
    return centre - scale * (risk * width + log(expm1(-risk * width) / expm1((risk - 1) * width)))


@kernel
def overshoot(means: Array, variances: Array, demands: Array, share: float) -> float:
    """The demand beyond each `share`-quantile, less what the distributions expect there: Σ (D − x)⁺ − G(x). Ours."""
    excess = 0.0
    for i in range(len(means)):
        centre, scale = shape_of(means[i], variances[i])
        level = max(level_for(centre, scale, 1 - share, 0.0), 0.0)
        excess += max(demands[i] - level, 0.0) - shortage(centre, scale, level)
    return excess


@kernel
def quantiles(means: Array, variances: Array, whole: Array, share: float, found: Array) -> None:
    """The least quantity that demand stays within with the chance `share`; in whole units where `whole`. Ours.

    means, variances, whole: [item]. found: [item], out.
    """
    for i in range(len(means)):
        centre, scale = shape_of(means[i], variances[i])
        level = level_for(centre, scale, 1 - share, 1.0 if whole[i] else 0.0)
        found[i] = max(math.ceil(level) if whole[i] else level, 0.0) if means[i] > 0 else 0.0


@kernel
def shapes(means: Array, variances: Array, centres: Array, scales: Array) -> None:
    """`shape_of` each. All are [item]; centres and scales are out."""
    for i in range(len(means)):
        centres[i], scales[i] = shape_of(means[i], variances[i])
