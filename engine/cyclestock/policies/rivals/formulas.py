"""The textbook formulas that the rivals share."""

import math

import numpy as np

from cyclestock.model.inputs import Orders
from cyclestock.policies.rivals.estimates import Estimate
from cyclestock.rules.shelf_life import longest_lots
from cyclestock_io.arrays import Array

LONGEST = 365  # days
_NOISE = 1e-9
_STRETCH = 1.25  # Per nine of a target beyond 0.99.
_FACTORS = np.linspace(7, -5, 241)
_LOG_LOSS = np.log(
    [math.exp(-k * k / 2) / math.sqrt(2 * math.pi) - k * math.erfc(k / math.sqrt(2)) / 2 for k in _FACTORS]
)


def economic_days(fixed_cost: Array, load: Array) -> Array:
    """The days that an economic lot lasts, where `load` is holding cost times rate."""
    return np.asarray(np.minimum(np.sqrt(2 * fixed_cost / np.maximum(load, 1e-100)), LONGEST))


def skipped_days(items: Array, rate: Array, cycle: Array) -> Array:
    """An item with a line cost buys for a whole number of cycles. These are the days beyond the first."""
    own = np.minimum(economic_days(items["line_cost"], items["holding_cost"] * rate), longest_lots(items, LONGEST))
    return np.asarray(cycle * np.maximum(np.round(own / cycle) - 1, 0))


def lines_of(item: Array, arrival: Array, quantity: Array) -> Orders:
    placed = np.flatnonzero(quantity)
    return Orders(item[placed], arrival[placed], quantity[placed])


def stock_level(estimate: Estimate, days: Array, lot: Array, fill_rate: Array) -> Array:
    """The stock that loses 1 - fill_rate of demand over `days`, once per lot, if demand is normal.

    The normal tail is too thin for real demand to reach a high fill, so the highest targets also stretch the level.
    """
    deviation = np.maximum(np.sqrt(estimate.variance * days), _NOISE)
    loss = np.maximum(lot * (1 - fill_rate) / fill_rate / deviation, 1e-100)
    factor = np.where(loss > -_FACTORS[-1], -loss, np.interp(np.log(loss), _LOG_LOSS, _FACTORS))
    stretch = _STRETCH ** np.maximum(-np.log10(1 - fill_rate) - 2, 0)
    return np.where(estimate.rate > 0, stretch * np.maximum(estimate.rate * days + factor * deviation, 0), 0)
