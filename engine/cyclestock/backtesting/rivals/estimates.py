"""What the rivals share: a moving mean and deviation, the textbook's formulas, and the delivery days."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.backtesting.own_sales import OwnSales, moving_moments
from cyclestock.model.days import next_allowed
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.rules.shelf_life import longest_lots
from cyclestock.scheduler.disk import release
from cyclestock_io.arrays import Array

_WINDOW = {"day": 56, "week": 52, "month": 12}  # periods
_THIN = 3  # With fewer selling periods than this, look further back.
_FURTHER = 6  # windows
_REFRESH = 7  # days


class Estimate(NamedTuple):
    """The mean and variance of a day's demand."""

    rate: Array
    variance: Array

    def of(self, items: Array) -> "Estimate":
        return Estimate(self.rate[items], self.variance[items])


class MovingMean:
    def __init__(self, launch: Array) -> None:
        self._launch = launch  # The period of the first sale. Until it has passed, the estimate is zero.
        self._estimate = Estimate(np.zeros(len(launch)), np.zeros(len(launch)))
        self._refreshed: int | None = None
        self.changed = np.arange(0)  # The items that the last update estimated.

    def update(self, history: OwnSales) -> Estimate:
        now, today, window = len(history.edges) - 1, int(history.edges[-1]), _WINDOW[history.period]
        due = self._launch < now
        if self._refreshed is None or today - self._refreshed >= _REFRESH:
            self._refreshed = today
        else:
            due &= self._launch >= now - _REFRESH
        self.changed = item = np.flatnonzero(due)
        if len(item):
            selling = self._measure(history, item, window, window // 4)
            self._measure(history, item[selling < _THIN], _FURTHER * window, window // 4)
        return self._estimate

    def _measure(self, history: OwnSales, item: Array, window: int, fewest: int) -> Array:
        """Estimate these items, and count their selling periods. A first sale is spread over `fewest` periods."""
        now = len(history.edges) - 1
        begin = max(0, now - window)
        found, past = np.empty((3, len(item))), slice(begin, now)
        moving_moments(history.sold[past], history.out[past], item, self._launch[item] - begin, min(fewest, now), found)
        release(history.sold, history.out)
        days = (history.edges[now] - history.edges[begin]) / (now - begin)
        self._estimate.rate[item], self._estimate.variance[item] = found[:2] / days
        return np.asarray(found[2])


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


class Calendar:
    def __init__(self, inputs: PlanningInputs) -> None:
        self._next = next_allowed(inputs.allowed)
        self._of_group = inputs.groups["calendar"]
        self.never = inputs.days

    def first_from(self, group: Array, day: Array) -> Array:
        """Each group's first delivery day on or after `day`, or `never`."""
        return np.asarray(self._next[self._of_group[group], np.clip(day, 0, self.never)])
