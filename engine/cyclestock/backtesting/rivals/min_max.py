"""The rivals that reorder each item on its own: at or below its min, up to its max."""

import numpy as np
import polars as pl

from cyclestock.backtesting.own_sales import Night
from cyclestock.backtesting.rivals.estimates import LONGEST, Calendar, MovingMean, economic_days, lines_of, stock_level
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.rules.calendars import ready_days, timing_keys
from cyclestock.rules.packs import orderable
from cyclestock.rules.shelf_life import longest_lots
from cyclestock_io.arrays import Array


class MinMax:
    """A reorder point and an EOQ. With `shared`, a group's selling items split its delivery cost."""

    def __init__(self, inputs: PlanningInputs, launch: Array, fill_rates: Array, shared: bool = False) -> None:
        self._inputs, self._calendar = inputs, Calendar(inputs)
        self._fill_rates, self._shared = fill_rates, shared
        self._forecast = MovingMean(launch)
        _, self._alike, self._kind = np.unique(timing_keys(inputs), axis=0, return_index=True, return_inverse=True)
        self._groups = inputs.items["group"][self._alike]
        self._lot, self._usual = np.zeros((2, len(launch)))
        self._run_days = 0

    def orders(self, night: Night) -> Orders:
        arrival, following = (
            self._calendar.first_from(self._groups, ready_days(self._inputs, day, self._alike))
            for day in (night.day, night.next_day)
        )
        # Where the next run reaches the same delivery, the decision waits for it.
        item = np.flatnonzero((arrival < following)[self._kind])
        kind, position = self._kind[item], night.positions()[item]
        low, high = self._limits(night, item, following[kind] - night.day)
        under = np.flatnonzero(position <= low)
        quantity = orderable(self._inputs.items.take(item[under]), high[under] - position[under])
        return lines_of(item[under], arrival[kind[under]], quantity)

    def _limits(self, night: Night, item: Array, exposed_days: Array) -> tuple[Array, Array]:
        estimate, run_days = self._forecast.update(night.record), night.next_day - night.day
        if len(self._forecast.changed) or run_days != self._run_days:
            self._size_lots(estimate.rate, run_days)
        low = stock_level(estimate.of(item), exposed_days, self._usual[item], self._fill_rates[item])
        return low, low + self._lot[item]

    def _size_lots(self, rate: Array, run_days: int) -> None:
        items, groups = self._inputs.items, self._inputs.groups
        cost = groups["delivery_cost"]
        if self._shared:
            cost = cost / np.maximum(np.bincount(items["group"], rate > 0, len(groups)), 1)
        days = economic_days(cost[items["group"]] + items["line_cost"], items["holding_cost"] * rate)
        self._lot = rate * np.minimum(days, longest_lots(items, LONGEST))
        self._usual, self._run_days = orderable(items, np.maximum(self._lot, rate * run_days)), run_days


class Current(MinMax):
    """The user's own limits, for the items that have both."""

    def __init__(self, inputs: PlanningInputs, launch: Array, fill_rates: Array, items: pl.DataFrame) -> None:
        super().__init__(inputs, launch, fill_rates)
        self._low, self._high, self._given = (np.resize(values, len(launch)) for values in current_limits(items))

    def _limits(self, night: Night, item: Array, exposed_days: Array) -> tuple[Array, Array]:
        low, high = super()._limits(night, item, exposed_days)
        return np.where(self._given[item], self._low[item], low), np.where(self._given[item], self._high[item], high)


def current_limits(items: pl.DataFrame) -> tuple[Array, Array, Array]:
    """Each item's min and max, and whether it has both."""
    low, high = (items[name].cast(pl.Float64).to_numpy() for name in ("current_min", "current_max"))
    return low, high, ~np.isnan(low + high)
