"""The rivals that reorder each item on its own: at or below its min, up to its max."""

import numpy as np
import polars as pl

from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.policies.protocol import Decided, Review
from cyclestock.policies.rivals.calendar import Calendar
from cyclestock.policies.rivals.estimates import MovingMean
from cyclestock.policies.rivals.formulas import LONGEST, economic_days, stock_level
from cyclestock.rules.packs import orderable
from cyclestock.rules.shelf_life import longest_lots
from cyclestock_io.arrays import Array


class MinMax:
    """A reorder point and an EOQ. With `shared`, a group's selling items split its delivery cost."""

    def __init__(self, inputs: PlanningInputs, launch: Array, fill_rate: float, shared: bool = False) -> None:
        self._inputs, self._calendar = inputs, Calendar(inputs)
        self._fill_rate, self._shared = fill_rate, shared
        self._forecast = MovingMean(launch)

    def propose(self, review: Review) -> Decided:
        today = review.inputs.start - self._inputs.start
        next_review = today + review.next_day
        items, position = self._inputs.items, review.inputs.positions()
        arrival = self._calendar.first_from(items["group"], today + items["lead_time_days"])
        following = self._calendar.first_from(items["group"], next_review + items["lead_time_days"])
        low, high = self._limits(review, following - today)
        # Where the next review reaches the same delivery, the decision waits for it.
        quantity = orderable(items, np.where((position <= low) & (arrival < following), high - position, 0))
        item = np.flatnonzero(quantity)
        return Decided(Orders(item, arrival[item] - today, quantity[item]))

    def _limits(self, review: Review, exposed_days: Array) -> tuple[Array, Array]:
        items, groups = self._inputs.items, self._inputs.groups
        estimate = self._forecast.update(review.past)
        cost = groups["delivery_cost"]
        if self._shared:
            cost = cost / np.maximum(np.bincount(items["group"], estimate.rate > 0, len(groups)), 1)
        days = economic_days(cost[items["group"]] + items["line_cost"], items["holding_cost"] * estimate.rate)
        lot = estimate.rate * np.minimum(days, longest_lots(items, LONGEST))
        usual = orderable(items, np.maximum(lot, estimate.rate * review.next_day))
        low = stock_level(estimate, exposed_days, usual, self._fill_rate)
        return low, low + lot


class Current(MinMax):
    """The user's own limits, for the items that have both."""

    def __init__(self, inputs: PlanningInputs, launch: Array, fill_rate: float, items: pl.DataFrame) -> None:
        super().__init__(inputs, launch, fill_rate)
        self._low, self._high, self._given = current_limits(items)

    def _limits(self, review: Review, exposed_days: Array) -> tuple[Array, Array]:
        low, high = super()._limits(review, exposed_days)
        return np.where(self._given, self._low, low), np.where(self._given, self._high, high)


def current_limits(items: pl.DataFrame) -> tuple[Array, Array, Array]:
    """Each item's min and max, and whether it has both."""
    low, high = (items[name].cast(pl.Float64).to_numpy() for name in ("current_min", "current_max"))
    return low, high, ~np.isnan(low + high)
