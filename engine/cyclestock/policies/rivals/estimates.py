"""The rivals' forecast: a moving mean and deviation, corrected for launches and for periods out of stock."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.replay import moving_moments
from cyclestock.model.period_sales import OwnSales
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
