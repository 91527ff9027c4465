"""Tonight's forecast of some warehouses, as the demand of planning problems."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from cyclestock.forecasting.fit import USUAL_CYCLE, Fit, fit
from cyclestock.kernels.exposure import running_totals
from cyclestock.kernels.records import OpenOrders
from cyclestock.model.dated import by_day
from cyclestock.model.demand import DemandSource, Totals, cumulate, new_demand
from cyclestock.model.inputs import PlanningInputs, with_fields
from cyclestock.model.problem import Problem, pose, tiles
from cyclestock.policies.protocol import Review
from cyclestock.rules.calendars import without_lead_times
from cyclestock.rules.commitments import with_commitments
from cyclestock.rules.customer_orders import without_bookings
from cyclestock.rules.discontinued import without_arrivals
from cyclestock.rules.store_orders import WithStoreOrders, is_centre, pooled_variance, steadily, store_rates
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array

_PRESENT = 4  # The coming buckets whose mean is an item's present rate.
_SAFETY_TERMS = {"fill_rate", "given_safety_stock", "lost_sale_cost", "lead_time_sd_days"}  # No cycle heeds these.
_ROWS_PER_GROUP = 3  # A group's curves take the memory of this many items.


@dataclass(frozen=True)
class WarehouseForecast:
    review: Review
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
        items, rates = self.inputs.items, self.fit.rates[:, :_PRESENT].mean(axis=1) + store_rates(self.inputs)
        return (items["holding_cost"] * items["theta"] * rates * self.inputs.bought).clip(1e-12)

    def totals(self, items: Array, days: int) -> Totals:
        """These items' demand over the next days: the user's own forecast if there is one, and else ours."""
        if self.review.demand:
            return self.review.demand.totals(items, days)
        daily = self.review.workspace.empty(len(items), days)
        self.fit.daily(items, self.inputs.start, daily)
        return Totals(daily, np.arange(len(items)), np.arange(days + 1))

    def curves(self, ends: Array, *, with_stores: bool = True) -> Iterator[tuple[slice, Array]]:
        """Runs of the items, with their cumulative demand from day 0. Past an item's end, it may stay level."""
        source: DemandSource = WithStoreOrders(self, self.inputs) if with_stores and is_centre(self.inputs) else self
        items, workspace, fit, days = self.inputs.items, self.review.workspace, self.fit, max(int(ends.max()), 1)
        columns, ends = fit.columns(self.inputs.start, days), np.ascontiguousarray(ends, np.int64)
        for tile in tiles((len(items), days + 1), workspace, cached=True):
            places = np.arange(len(items))[tile]
            curves = workspace.empty(len(places), days + 1)
            if self.review.demand or fit.lifts is not None or source is not self:
                cumulate(source.totals(places, days), items[tile], new_demand(curves, places - tile.start))
            else:
                running_totals(fit.rates[tile], fit.week[tile], *columns, ends[tile], curves)
            yield tile, curves

    def demand_until(self, days: Array) -> Array:
        """days: [item, k]. A centre's stores count at their steady rate."""
        own = self.own_demand_until(days)
        return own + self.inputs.terms["store_rate"][:, None] * days if is_centre(self.inputs) else own

    def own_demand_until(self, days: Array) -> Array:
        """days: [item, k], with fractions. Past the horizon, demand goes on at its mean."""
        within = days.clip(0, self.inputs.days)
        demand, whole = np.empty(days.shape), np.ceil(within).astype(np.int64)
        for tile, curves in self.curves(reduce(np.maximum, whole.T), with_stores=False):
            end, begin = (np.take_along_axis(curves, day, axis=1) for day in (whole[tile], (whole[tile] - 1).clip(0)))
            demand[tile] = end - (end - begin) * (whole[tile] - within[tile])
        return demand * np.maximum(days / self.inputs.days, 1)

    def variance(self, mean: Array, days: Array) -> Array:
        """[item] Of demand over the next days, whose mean is that of `demand_until`."""
        if not is_centre(self.inputs):
            return self.own_variance(mean, days)
        own = (mean - store_rates(self.inputs) * days).clip(0)
        return self.own_variance(own, days) + pooled_variance(self.inputs, days)

    def own_variance(self, mean: Array, days: Array) -> Array:
        """Lifts never apply to the user's own forecast."""
        fit = replace(self.fit, lifts=None) if self.review.demand else self.fit
        return fit.variance(mean, self.inputs.start, days)

    def pose(self, inputs: PlanningInputs) -> Problem:
        settings = self.review.settings
        return pose(inputs, with_commitments(self, inputs, settings), settings, self.review.workspace)

    def bare(self, groups: Array) -> Problem:
        """The forecast alone, without position or lead times: what a cycle is fixed on."""
        return self.pose(self._bare_inputs(groups))

    def bare_sums(self, groups: Array) -> Problem:
        """The same for the search, but with one item for each group wherever that changes no cost."""
        inputs = self._bare_inputs(groups)
        return self._as_one_item_each(inputs) if self._adds_up(inputs) else self.pose(inputs)

    def _bare_inputs(self, groups: Array) -> PlanningInputs:
        inputs = steadily(without_bookings(self.inputs.select(groups)))
        inputs = replace(inputs, open_orders=OpenOrders(*(column[:0] for column in inputs.open_orders)))
        inputs = without_lead_times(inputs.with_items(on_hand=0, safety_stock=0, open_from=0, open_to=0))
        inputs = without_arrivals(inputs, ~inputs.bought)
        if self.ordered_alone and self.review.settings.method != "linear":
            delivery_cost = inputs.groups["delivery_cost"] + inputs.items["line_cost"]
            inputs = inputs.with_groups(delivery_cost=delivery_cost, has_line_cost=False).with_items(line_cost=0)
        return inputs

    def _adds_up(self, inputs: PlanningInputs) -> bool:
        """Whether a cycle's cost depends only on its group's Σ h q, and that only on rates and weekdays."""
        items, plain = inputs.items, not self.review.demand and self.fit.lifts is None
        alike = (
            (items["theta"] == 1) & (items["holding_cost"] > 0) & (items["line_cost"] + items["shelf_life_days"] == 0)
        )
        return plain and not self.ordered_alone and inputs.terms.keys() <= _SAFETY_TERMS and bool(alike.all())

    def _as_one_item_each(self, inputs: PlanningInputs) -> Problem:
        """That spares a first night the curves of all items."""
        items, count = inputs.items, len(inputs.groups)
        held = self.fit.daily_sums(inputs.places, items["group"], items["holding_cost"], inputs.start, inputs.days)
        firsts = inputs.regrouped(inputs.groups["item_from"], with_fields(inputs.groups, item_from=0, item_to=1))
        firsts = replace(firsts, places=np.arange(count)).with_items(holding_cost=1)
        return pose(firsts, by_day(held), self.review.settings, self.review.workspace)

    def chunks(self, groups: Array) -> list[Array]:
        """The groups in runs whose problems fit in memory."""
        own = self.inputs.groups[groups]
        sizes = own["item_to"] - own["item_from"] + _ROWS_PER_GROUP
        runs = np.cumsum(sizes) * self.inputs.days // self.review.workspace.chunk_cells
        return np.split(groups, np.flatnonzero(np.diff(runs)) + 1) if len(groups) else []


def look_ahead(review: Review, cycles: Array, map_: Mapper) -> WarehouseForecast:
    """`cycles` has each group's so far, or 0."""
    inputs, last_cycles = review.inputs, None
    if review.settings.selection == "last_cycle":
        last_cycles = np.where(cycles > 0, cycles, USUAL_CYCLE)[inputs.items["group"]]
    if review.carried:
        return WarehouseForecast(review, review.carried(last_cycles))
    assert review.forecaster is not None
    until = inputs.start + inputs.days
    return WarehouseForecast(review, fit(review.forecaster, until, review.workspace, last_cycles, map_))
