"""Tonight's forecast of one warehouse, as the demand of planning problems."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cyclestock.forecasting.fit import Fit, fit
from cyclestock.forecasting.history import USUAL_CYCLE, History, look_back
from cyclestock.kernels.records import OpenOrders
from cyclestock.model.demand import Totals
from cyclestock.model.inputs import PlanningInputs
from cyclestock.model.problem import Problem, pose, tiles
from cyclestock.policies.protocol import Review
from cyclestock.rules.calendars import earliest_arrivals
from cyclestock.scheduler.workspace import Mapper
from cyclestock_io.arrays import Array

_ROWS_PER_GROUP = 3  # A group's curves take the memory of this many items.


@dataclass(frozen=True)
class WarehouseForecast:
    review: Review
    history: History  # The part of the review's that was fitted.
    fit: Fit

    @property
    def inputs(self) -> PlanningInputs:
        return self.review.inputs

    @property
    def ordered_alone(self) -> bool:
        """Whether each item is a group of its own, and so has no shared day to wait for."""
        return self.review.settings.grouping == "sku"

    @cached_property
    def loads(self) -> Array:
        """Each item's h θ r at its present rate, and never quite zero."""
        items, period = self.inputs.items, np.diff(self.history.edges[-2:]).sum().clip(1)
        rates, level, season = np.zeros(len(items)), self.fit.level, self.fit.season
        for tile in tiles(level.shape, self.review.workspace, level, season) if level.shape[1] else ():
            rates[tile] = level[tile, -1] * season[tile, -7:].mean(axis=1)
        return (items["holding_cost"] * items["theta"] * rates / period).clip(1e-12)

    def totals(self, items: Array, days: int) -> Totals:
        """These items' demand over the next days: the user's own forecast if there is one, and else ours."""
        if self.review.demand:
            return self.review.demand.totals(items, days)
        daily = self.review.workspace.empty(len(items), days)
        self.fit.daily(items, self.inputs.start, daily)
        return Totals(daily, np.arange(len(items)), np.arange(days + 1))

    def pose(self, inputs: PlanningInputs) -> Problem:
        return pose(inputs, self, self.review.settings, self.review.workspace)

    def bare(self, groups: Array) -> Problem:
        """The forecast alone, without position or lead times: what a cycle is fixed on."""
        inputs = self.inputs.select(groups)
        inputs = replace(inputs, open_orders=OpenOrders(*(column[:0] for column in inputs.open_orders)))
        inputs = inputs.with_items(on_hand=0, safety_stock=0, lead_time_days=0, open_from=0, open_to=0)
        inputs = inputs.with_items(**earliest_arrivals(inputs))
        if self.ordered_alone and self.review.settings.method != "linear":
            delivery_cost = inputs.groups["delivery_cost"] + inputs.items["line_cost"]
            inputs = inputs.with_groups(delivery_cost=delivery_cost, has_line_cost=False).with_items(line_cost=0)
        return self.pose(inputs)

    def chunks(self, groups: Array) -> list[Array]:
        """The groups in runs whose problems fit in memory."""
        own = self.inputs.groups[groups]
        sizes = own["item_to"] - own["item_from"] + _ROWS_PER_GROUP
        runs = np.cumsum(sizes) * self.inputs.days // self.review.workspace.chunk_cells
        return np.split(groups, np.flatnonzero(np.diff(runs)) + 1) if len(groups) else []


def look_ahead(review: Review, cycles: Array, map_: Mapper) -> WarehouseForecast:
    """`cycles` has each group's so far, or 0."""
    history, last_cycles = look_back(review.past), None
    if review.settings.selection == "last_cycle":
        last_cycles = np.where(cycles > 0, cycles, USUAL_CYCLE)[review.inputs.items["group"]]
    return WarehouseForecast(review, history, fit(history, review.workspace, last_cycles, map_))
