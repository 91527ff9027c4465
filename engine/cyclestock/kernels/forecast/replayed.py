"""An order-up-to rule on past forecasts, and what it expects to lose. Calibration sets that against its real loss."""

import math

from cyclestock.kernels.distribution import TINY, expected_shortage, level_for, shape_of
from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

_LAMBERT = 0.75  # W(u) / u is within 6% of (1 + u) ** −0.75 up to u = 10.


@inner
def _short_share(means: Array, variances: Array, level: float) -> float:
    """The share of a cycle's demand that finds no stock if it all waits."""
    short = expected_shortage(means[1], variances[1], level) - expected_shortage(means[0], variances[0], level)
    return min(max(short / max(means[1] - means[0], TINY), TINY), 1.0)


@kernel
def levels_and_loss(means: Array, variances: Array, risk: float, levels: Array) -> float:
    """Each level is the quantile 1 − risk. Returns the units expected to be lost in all. Ours.

    Demand that is lost is not reordered, which leaves more of the level on the shelf: β = short(level + β × m), where
    m is the lead time's demand. Two points and an exponential between them give β closely enough.
    means, variances: [forecast, 2], over the lead time, and over that and a cycle. levels: [forecast], out.
    """
    lost = 0.0
    for i in range(len(levels)):
        centre, scale = shape_of(means[i, 1], variances[i, 1])
        level = levels[i] = max(level_for(centre, scale, risk, 0.0), 0.0) if means[i, 1] > 0 else 0.0
        share = 1.0
        if level > 0:
            short = _short_share(means[i], variances[i], level)
            fall = math.log(short / _short_share(means[i], variances[i], level + short * means[i, 0]))
            share = short / (1 + max(fall, 0.0)) ** _LAMBERT
        lost += (means[i, 1] - means[i, 0]) * share
    return lost
