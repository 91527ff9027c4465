"""The rival that orders a group's items together, up to a level, on the closed-form cycle."""

import numpy as np

from cyclestock.simulation.estimates import MovingMean
from cyclestock.simulation.formulas import economic_days, orderable, shelf_days, stock_level
from cyclestock.simulation.replay import Orders, Review
from cyclestock.simulation.scenario import Scenario
from cyclestock_io.arrays import Array

_OUTGROWN = 0.8


class Periodic:
    """Delivery days are booked a lead time ahead, so that items with different lead times share them."""

    def __init__(self, scenario: Scenario, fill_rate: float) -> None:
        self._site, self._calendar, self._fill_rate = scenario.warehouse.site, scenario.calendar, fill_rate
        self._forecast = MovingMean(scenario.launch)
        items, groups = self._site.items, self._site.groups
        self._longest_lead = np.maximum.reduceat(items["lead"], groups["item_from"])
        self._longest_cycle = np.minimum.reduceat(shelf_days(items), groups["item_from"])
        shortest_lead = np.minimum.reduceat(items["lead"], groups["item_from"])
        self._last = self._calendar.first_from(np.arange(len(groups)), shortest_lead)
        self._before_last = self._last.copy()
        self._after = scenario.workspace.empty(len(groups), self._calendar.never + 1, dtype=np.int32)
        self._next = self._last[items["group"]]  # The first delivery that each item has yet to decide on.

    def __call__(self, review: Review) -> Orders:
        items = self._site.items
        estimate = self._forecast.update(review.history)
        load = items["holding"] * estimate.rate
        self._book(review, load)
        self._advance(review.day)
        arrival = self._next.copy()
        self._advance(review.next_day)
        cycle = np.maximum(self._next - arrival, 1)
        own_days = np.minimum(economic_days(items["line_cost"], load), shelf_days(items))
        extra = estimate.rate * cycle * np.maximum(np.round(own_days / cycle) - 1, 0)
        usual = orderable(items, estimate.rate * cycle + extra)
        need = stock_level(estimate, self._next - review.day, usual, self._fill_rate) - review.position
        quantity = orderable(items, np.where((arrival < self._next) & (need > 0), need + extra, 0))
        item = np.flatnonzero(quantity)
        return Orders(item, arrival[item], quantity[item])

    def _book(self, review: Review, item_load: Array) -> None:
        """Extend each group's deliveries past all that this review can order for."""
        groups = self._site.groups
        load = np.add.reduceat(item_load, groups["item_from"])
        cycle = np.minimum(np.round(economic_days(groups["delivery_cost"], load)), self._longest_cycle)
        cycle = np.maximum(np.where(load > 0, cycle, 0), review.next_day - review.day)
        cycle = np.where(groups["cycle"] > 0, groups["cycle"], cycle).astype(np.int64)
        self._bring_forward(review.day, cycle)
        until = np.minimum(review.next_day + self._longest_lead, self._calendar.never)
        while len(group := np.flatnonzero(self._last < until)):
            day = self._calendar.first_from(group, self._last[group] + cycle[group])
            self._after[group, self._last[group]] = day
            self._before_last[group] = self._last[group]
            self._last[group] = day

    def _bring_forward(self, today: int, cycle: Array) -> None:
        """Where demand has clearly outgrown the booked cycle, the last booked delivery comes sooner."""
        wanted = np.maximum(self._before_last + cycle, today + self._longest_lead)
        day = self._calendar.first_from(np.arange(len(cycle)), wanted)
        moved = (cycle < _OUTGROWN * (self._last - self._before_last)) & (day < self._last)
        of_item = self._site.items["group"]
        self._next = np.where(moved[of_item] & (self._next == self._last[of_item]), day[of_item], self._next)
        self._after[moved, self._before_last[moved]] = day[moved]
        self._last[moved] = day[moved]

    def _advance(self, day: int) -> None:
        """Move each item on to the first delivery that an order on `day` can reach."""
        items = self._site.items
        reach = np.minimum(day + items["lead"], self._calendar.never)
        while len(item := np.flatnonzero(self._next < reach)):
            self._next[item] = self._after[items["group"][item], self._next[item]]
