"""The rival that orders a group's items together, up to a level, on the closed-form cycle."""

import numpy as np

from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.policies.protocol import Decided, Review
from cyclestock.policies.rivals.calendar import Calendar
from cyclestock.policies.rivals.estimates import MovingMean
from cyclestock.policies.rivals.formulas import LONGEST, economic_days, stock_level
from cyclestock.rules.packs import orderable
from cyclestock.rules.shelf_life import longest_cycles, longest_lots
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array

_OUTGROWN = 0.8


class Periodic:
    """Delivery days are booked a lead time ahead, so that items with different lead times share them."""

    def __init__(self, inputs: PlanningInputs, launch: Array, fill_rate: float, workspace: Workspace) -> None:
        self._inputs, self._calendar, self._fill_rate = inputs, Calendar(inputs), fill_rate
        self._forecast = MovingMean(launch)
        items, groups = self._inputs.items, self._inputs.groups
        self._longest_lead = np.maximum.reduceat(items["lead_time_days"], groups["item_from"])
        self._longest_cycle = longest_cycles(inputs, LONGEST)
        shortest_lead = np.minimum.reduceat(items["lead_time_days"], groups["item_from"])
        self._last = self._calendar.first_from(np.arange(len(groups)), shortest_lead)
        self._before_last = self._last.copy()
        self._after = workspace.empty(len(groups), self._calendar.never + 1, dtype=np.int32)
        self._next = self._last[items["group"]]  # The first delivery that each item has yet to decide on.

    def propose(self, review: Review) -> Decided:
        today = review.inputs.start - self._inputs.start
        next_review = today + review.next_day
        items = self._inputs.items
        estimate = self._forecast.update(review.past)
        load = items["holding_cost"] * estimate.rate
        self._book(today, next_review, load)
        self._advance(today)
        arrival = self._next.copy()
        self._advance(next_review)
        cycle = np.maximum(self._next - arrival, 1)
        own_days = np.minimum(economic_days(items["line_cost"], load), longest_lots(items, LONGEST))
        extra = estimate.rate * cycle * np.maximum(np.round(own_days / cycle) - 1, 0)
        usual = orderable(items, estimate.rate * cycle + extra)
        need = stock_level(estimate, self._next - today, usual, self._fill_rate) - review.inputs.positions()
        quantity = orderable(items, np.where((arrival < self._next) & (need > 0), need + extra, 0))
        item = np.flatnonzero(quantity)
        return Decided(Orders(item, arrival[item] - today, quantity[item]))

    def _book(self, today: int, next_review: int, item_load: Array) -> None:
        """Extend each group's deliveries past all that this review can order for."""
        groups = self._inputs.groups
        load = np.add.reduceat(item_load, groups["item_from"])
        cycle = np.minimum(np.round(economic_days(groups["delivery_cost"], load)), self._longest_cycle)
        cycle = np.maximum(np.where(load > 0, cycle, 0), next_review - today)
        cycle = np.where(groups["fixed_cycle"] > 0, groups["fixed_cycle"], cycle).astype(np.int64)
        self._bring_forward(today, cycle)
        until = np.minimum(next_review + self._longest_lead, self._calendar.never)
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
        of_item = self._inputs.items["group"]
        self._next = np.where(moved[of_item] & (self._next == self._last[of_item]), day[of_item], self._next)
        self._after[moved, self._before_last[moved]] = day[moved]
        self._last[moved] = day[moved]

    def _advance(self, day: int) -> None:
        """Move each item on to the first delivery that an order on `day` can reach."""
        items = self._inputs.items
        reach = np.minimum(day + items["lead_time_days"], self._calendar.never)
        while len(item := np.flatnonzero(self._next < reach)):
            self._next[item] = self._after[items["group"][item], self._next[item]]
