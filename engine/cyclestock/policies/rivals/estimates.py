"""The rivals' forecast: a moving mean and deviation, corrected for launches and for periods out of stock."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.period_sales import PeriodSales
from cyclestock_io.arrays import Array

_WINDOW = {"day": 56, "week": 52, "month": 12}  # periods
_THIN = 3  # With fewer selling periods than this, look further back.
_FURTHER = 6  # windows
_REFRESH = 7  # days


class Estimate(NamedTuple):
    """The mean and variance of a day's demand."""

    rate: Array
    variance: Array


class MovingMean:
    """Reads a history whose rows are the items, and whose returns are netted."""

    def __init__(self, launch: Array) -> None:
        self._launch = launch  # The period of the first sale. Until it has passed, the estimate is zero.
        self._estimate = Estimate(np.zeros(len(launch)), np.zeros(len(launch)))
        self._refreshed: int | None = None

    def update(self, history: PeriodSales) -> Estimate:
        now, today, window = len(history.edges) - 1, int(history.edges[-1]), _WINDOW[history.period]
        due = self._launch < now
        if self._refreshed is None or today - self._refreshed >= _REFRESH:
            self._refreshed = today
        else:
            due &= self._launch >= now - _REFRESH
        if len(item := np.flatnonzero(due)):
            selling = self._measure(history, item, window, window // 4)
            self._measure(history, item[selling < _THIN], _FURTHER * window, window // 4)
        return self._estimate

    def _measure(self, history: PeriodSales, item: Array, window: int, fewest: int) -> Array:
        """Estimate these items, and count their selling periods. A first sale is spread over `fewest` periods."""
        now = len(history.edges) - 1
        begin = max(0, now - window)
        sales = history.sales[item, begin:now]
        live = np.arange(begin, now) >= self._launch[item, None]
        out = live & (history.sales[item, history.out + begin : history.out + now] > 0)
        observed = np.maximum((live & (~out | (sales > 0))).sum(axis=1), 1)
        usual = sales.sum(axis=1) / observed
        demand = np.where(out, np.maximum(sales, usual[:, None]), sales)
        count = np.maximum(live.sum(axis=1), min(fewest, now))
        mean = demand.sum(axis=1) / count
        squares = np.maximum((demand * demand).sum(axis=1) - count * mean * mean, 0)
        filled_in = np.maximum(live.sum(axis=1) - observed, 0)  # These periods say nothing of the spread.
        days = (history.edges[now] - history.edges[begin]) / (now - begin)
        self._estimate.rate[item] = mean / days
        self._estimate.variance[item] = squares / np.maximum(count - filled_in - 1, 1) / days
        return np.asarray((sales > 0).sum(axis=1))
