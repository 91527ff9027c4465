"""The demand that an emptied shelf hid."""

import math

from cyclestock.kernels.records import Array
from cyclestock_io.jit import kernel

GAIN = 0.2  # Of the level that stands for expected demand.
# A period's variance is LINEAR m + SQUARE m². Measured on store sales; the result is little moved by them.
LINEAR, SQUARE = 1.3, 0.16
_LOGISTIC = math.sqrt(3) / math.pi  # A logistic's scale for each standard deviation.
_FAR = 30.0  # Scales, beyond which exp is of no account.


@kernel
def add_hidden(exposure: Array, emptied: Array, periods: float, sold: Array) -> None:
    """Each period that sold out gains E[D − s | D ≥ s], and at most m, for its sales s and a logistic D of mean m.

    That is the expectation step for censored demand; m is the level so far. That level takes only max(s, m) from such
    a period, or a lasting shortage would raise it without end. A bucket has this many `periods`.
    exposure, emptied: [bucket, series]. sold: the same, in and out.
    """
    for i in range(sold.shape[1]):
        total, weight = 0.0, 0.0
        for b in range(len(sold)):
            e, known = exposure[b, i], sold[b, i]
            if emptied[b, i] and total > 0 and e > 0 and weight > 0:
                mean = total / weight * e / periods
                scale = _LOGISTIC * math.sqrt(LINEAR * mean + SQUARE * mean * mean)
                odds = math.exp(min(max((mean - sold[b, i] / periods) / scale, -_FAR), _FAR))
                known += emptied[b, i] * max(mean - known / periods, 0.0)
                sold[b, i] += emptied[b, i] * min(scale * math.log1p(odds) * (1 + odds) / odds, mean)
            keep = 1 - GAIN * min(e, 1.0)
            total = keep * total + known
            weight = keep * weight + e
