"""The rivals that reorder each item on its own: at or below its min, up to its max."""

import numpy as np
import polars as pl

from cyclestock.simulation.estimates import MovingMean
from cyclestock.simulation.formulas import economic_days, orderable, shelf_days, stock_level
from cyclestock.simulation.replay import Orders, Review
from cyclestock.simulation.scenario import Scenario
from cyclestock_io.arrays import Array


class MinMax:
    """A reorder point and an EOQ. With `shared`, a group's selling items split its delivery cost."""

    def __init__(self, scenario: Scenario, fill_rate: float, shared: bool = False) -> None:
        self._site, self._calendar = scenario.warehouse.site, scenario.calendar
        self._fill_rate, self._shared = fill_rate, shared
        self._forecast = MovingMean(scenario.launch)

    def __call__(self, review: Review) -> Orders:
        items, position = self._site.items, review.position
        arrival = self._calendar.first_from(items["group"], review.day + items["lead"])
        following = self._calendar.first_from(items["group"], review.next_day + items["lead"])
        low, high = self._limits(review, following - review.day)
        # Where the next review reaches the same delivery, the decision waits for it.
        quantity = orderable(items, np.where((position <= low) & (arrival < following), high - position, 0))
        item = np.flatnonzero(quantity)
        return Orders(item, arrival[item], quantity[item])

    def _limits(self, review: Review, exposed_days: Array) -> tuple[Array, Array]:
        items, groups = self._site.items, self._site.groups
        estimate = self._forecast.update(review.history)
        cost = groups["delivery_cost"]
        if self._shared:
            cost = cost / np.maximum(np.bincount(items["group"], estimate.rate > 0, len(groups)), 1)
        days = economic_days(cost[items["group"]] + items["line_cost"], items["holding"] * estimate.rate)
        lot = estimate.rate * np.minimum(days, shelf_days(items))
        usual = orderable(items, np.maximum(lot, estimate.rate * (review.next_day - review.day)))
        low = stock_level(estimate, exposed_days, usual, self._fill_rate)
        return low, low + lot


class Current(MinMax):
    """The user's own limits, for the items that have both."""

    def __init__(self, scenario: Scenario, fill_rate: float) -> None:
        super().__init__(scenario, fill_rate)
        self._low, self._high, self._given = current_limits(scenario.warehouse.chunk.items)

    def _limits(self, review: Review, exposed_days: Array) -> tuple[Array, Array]:
        low, high = super()._limits(review, exposed_days)
        return np.where(self._given, self._low, low), np.where(self._given, self._high, high)


def current_limits(items: pl.DataFrame) -> tuple[Array, Array, Array]:
    """Each item's min and max, and whether it has both."""
    low, high = (items[name].cast(pl.Float64).to_numpy() for name in ("current_min", "current_max"))
    return low, high, ~np.isnan(low + high)
