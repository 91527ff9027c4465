"""What the forecasting kernels share."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.records import Array

LANES = 32
"""Items in a block. A constant, so that the loops over them compile to vector instructions."""
ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
TINY = np.float32(1e-20)
"""Keeps quotients finite, and decaying values out of the slow subnormal range."""


class Periods(NamedTuple):
    weekday: Array  # uint8; 0 unless the periods are days.
    month: Array  # uint8: that of its middle day, with January as 0.
    elapsed: Array  # The same, counted on from the January of the first year.
    length: Array  # float32, as a share of a usual period.
    usual: float  # The days of one.


class Sales(NamedTuple):
    """Period k of item i is cells[rows[i], first + k]. Its out-of-stock flag, if any, is `out` columns on."""

    cells: Array
    rows: Array
    first: int
    out: int
    periods: Periods


class Block(NamedTuple):
    """Scratch space, all float32 but `due`."""

    rows: Array  # [lane, period] On the way in.
    sold: Array  # [period, lane]
    stocked: Array  # [period, lane] 1, or 0 if out of stock.
    level: Array  # [period, lane]
    totals: Array  # [period + 1, 2 × lane] Running totals of sales and of exposure.
    week: Array  # [weekday, lane]
    year: Array  # [month, lane]
    state: Array  # Rows of LANES values, end to end.
    sums: Array  # [7 weekdays + elapsed months, 2 × lane] Sales and exposure.
    due: Array  # [lane] The period that ends its cycle.


class Shapes(NamedTuple):
    """Seasonal factors with a mean of 1."""

    factors: Array  # float32 [item, weekday or month]
    noise: Array  # [item] The variance of a factor's error. Infinite if the item has no factors of its own.


class Traits(NamedTuple):
    """What a first pass through the history tells of each item."""

    launched: Array  # Whether it has had a sale.
    dropped: Array  # Returns with no earlier sale to cancel.
    week: Shapes
    year: Shapes


class Gains(NamedTuple):
    """The bank's parameters, per period. All but `window` are float32."""

    window: int  # Of the moving mean.
    fast: np.float32  # Exponential smoothing.
    slow: np.float32  # The damped trend's level, and TSB's probability.
    trend: np.float32
    damping: np.float32
    ahead: np.float32  # Periods of trend that the forecast includes.
    size: np.float32  # Per sale: Croston's and TSB's size, and Croston's interval.
    clip: np.float32  # A sale counts for at most this multiple of the peak before it.
    fade: np.float32  # Of that peak, per sale.
    wait: np.float32  # The most periods before it that an only sale is spread over.


class Fitted(NamedTuple):
    rate: Array  # [item] The level after the last period.
    seen: Array  # [item, recent period]
    level: Array
    season: Array
