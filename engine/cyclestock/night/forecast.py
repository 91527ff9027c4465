"""Tonight's forecast of some warehouses: as the curves of the decision, and as the demand of planning problems."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cyclestock.forecasting.fit import USUAL_CYCLE, Fit, fit
from cyclestock.methods.solution import Situation
from cyclestock.model.demand import DemandSource, Totals, by_day, cumulate, new_demand
from cyclestock.model.inputs import PlanningInputs, with_fields
from cyclestock.model.records import Demand, OpenOrders
from cyclestock.night.shelf import Curves
from cyclestock.planning.problem import Problem, pose, posed, tiles
from cyclestock.rules.apply import with_commitments
from cyclestock.rules.calendars import without_lead_times
from cyclestock.rules.customer_orders import first_booked, has_bookings, without_bookings
from cyclestock.rules.discontinued import without_arrivals
from cyclestock.rules.store_orders import is_centre, pooled_variance, steadily, store_rates, supplies_stores
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array

_PRESENT = 4  # The coming buckets whose mean is an item's present rate.
# No cycle heeds these.
_SAFETY_TERMS = {"fill_rate", "fill_floor", "own_service", "given_safety_stock", "lost_sale_cost", "lead_time_sd_days"}
_KNOTS = (0, 7, 14, 21, 28, 42, 56, 84, 112, 140, 182, 273, 365)  # The days on which a listed item's variance is exact.
_ROWS_PER_GROUP = 3  # A group's curves take the memory of this many items.


@dataclass(frozen=True)
class WarehouseForecast:
    situation: Situation
    fit: Fit

    @property
    def inputs(self) -> PlanningInputs:
        return self.situation.inputs

    @property
    def ordered_alone(self) -> bool:
        """Whether each item is a group of its own, and so has no shared day to wait for."""
        return self.situation.settings.grouping == "sku"

    @cached_property
    def loads(self) -> Array:
        """Each item's h θ r at its present rate, and never quite zero."""
        items, rates = self.inputs.items, self.fit.rates[:, :_PRESENT].mean(axis=1) + store_rates(self.inputs)
        if kits := self.fit.adjustments and self.fit.adjustments.kits:
            rates = rates + np.append(kits.rates, 0)[kits.rows]
        return (items["holding_cost"] * items["theta"] * rates * self.inputs.bought).clip(1e-12)

    @cached_property
    def given(self) -> Array:
        """[item] Whether the user's own forecast has rows for it. Those without keep ours."""
        demand = self.situation.demand
        return demand.rows >= 0 if isinstance(demand, Totals) else np.zeros(len(self.inputs.items), bool)

    def totals(self, items: Array, days: int) -> Totals:
        """These items' demand over the next days."""
        demand = self.situation.demand if isinstance(self.situation.demand, Totals) else None
        if demand and self.given[items].all() and self.fit.adjustments is None:
            return demand.totals(items, days)
        ours = self.situation.workspace.empty(len(items), days)
        self.fit.daily(items, self.inputs.start, ours, demand)
        return by_day(ours)

    @cached_property
    def own_curves(self) -> Curves:
        """Of the forecast alone."""
        return self._curves(self, self.given | ~self.fit.plain, pooled=False)

    def usual_curves(self) -> Curves:
        """With a centre's stores at their steady rate."""
        inputs = steadily(without_bookings(self.inputs))
        return self._with_commitments(inputs) if is_centre(inputs) else self.own_curves

    def committed_curves(self, usual: Curves) -> Curves:
        """With bookings and stores' orders on their days. Those are certain, and add no variance."""
        return self._with_commitments(self.inputs) if is_centre(self.inputs) or has_bookings(self.inputs) else usual

    def _with_commitments(self, inputs: PlanningInputs) -> Curves:
        source = with_commitments(self, inputs, self.situation.settings)
        return self._curves(source, self._listed(inputs), pooled=is_centre(inputs))

    def _listed(self, inputs: PlanningInputs) -> Array:
        """[item] Whether there is more to its demand than the plain forecast."""
        listed = (self.own_curves.rows[inputs.places] >= 0) | supplies_stores(inputs)
        return listed | (first_booked(inputs) < inputs.days) if has_bookings(inputs) else listed

    def _curves(self, source: DemandSource, listed: Array, *, pooled: bool) -> Curves:
        inputs, fit, workspace, places = self.inputs, self.fit, self.situation.workspace, np.flatnonzero(listed)
        days, knots = np.arange(inputs.days + 1), np.unique(np.append(_KNOTS, inputs.days).clip(0, inputs.days))
        means, variances = workspace.empty(len(places), len(days)), np.empty((len(places), len(knots)))
        for tile in tiles(means.shape, workspace, means, cached=True) if len(places) else ():
            own = places[tile]
            cumulate(self.totals(own, inputs.days), means[tile])
            variances[tile] = self._variances(own, means[tile][:, knots], knots)
            if pooled:
                variances[tile] += pooled_variance(inputs, own, knots)
            if source is not self:
                cumulate(source.totals(own, inputs.days), means[tile])
        return Curves(
            days=inputs.days,
            means=fit.cumulative(inputs.start, inputs.days, means),
            rows=_rows(listed, inputs.places),
            lumpiness=fit.traits["lumpiness"].copy(),
            linear=np.interp(days, fit.dispersion.days, fit.dispersion.linear),
            square=np.interp(days, fit.dispersion.days, fit.dispersion.square),
            usual_rate=fit.dispersion.usual_rate,
            variances=variances,
            knots=knots,
            knot_of=(np.searchsorted(knots, days, "right") - 1).clip(0, len(knots) - 2),
        )

    def _variances(self, items: Array, means: Array, days: Array) -> Array:
        """[item, day] Lifts never apply to the user's own forecast."""
        variances, given = self.fit.variance(means, self.inputs.start, days, items), self.given[items]
        if given.any() and self.fit.lifts is not None:
            plain = replace(self.fit, lifts=None)
            variances[given] = plain.variance(means[given], self.inputs.start, days, items[given])
        return variances

    def pose(self, inputs: PlanningInputs) -> Problem:
        return posed(inputs, self._demand(inputs), self.situation.settings, self.situation.workspace)

    def _demand(self, inputs: PlanningInputs) -> Demand:
        """Commitments wait for the goods, so their curves depend on the inputs. All others are made already."""
        source, workspace = with_commitments(self, inputs, self.situation.settings), self.situation.workspace
        if source is self:
            curves, rows = self.own_curves.means.listed, self.own_curves.rows[inputs.places]
        else:
            listed = self._listed(inputs)
            places, rows = inputs.places[listed], _rows(listed, inputs.places)
            curves = workspace.empty(len(places), inputs.days + 1)
            for tile in tiles(curves.shape, workspace, curves, cached=True) if len(places) else ():
                cumulate(source.totals(places[tile], inputs.days), curves[tile])
        return new_demand(self.fit.cumulative(inputs.start, inputs.days, curves), rows)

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
        if self.ordered_alone and self.situation.settings.method != "linear":
            delivery_cost = inputs.groups["delivery_cost"] + inputs.items["line_cost"]
            inputs = inputs.with_groups(delivery_cost=delivery_cost, has_line_cost=False).with_items(line_cost=0)
        return inputs

    def _adds_up(self, inputs: PlanningInputs) -> bool:
        """Whether a cycle's cost depends only on its group's Σ h q, and that only on rates and weekdays."""
        items, plain = inputs.items, not (self.situation.demand or self.fit.lifts or self.fit.adjustments)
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
        return pose(firsts, by_day(held), self.situation.settings, self.situation.workspace)

    def chunks(self, groups: Array) -> list[Array]:
        """The groups in runs whose problems fit in memory."""
        own = self.inputs.groups[groups]
        sizes = own["item_to"] - own["item_from"] + _ROWS_PER_GROUP
        runs = np.cumsum(sizes) * self.inputs.days // self.situation.workspace.chunk_cells
        return np.split(groups, np.flatnonzero(np.diff(runs)) + 1) if len(groups) else []


def _rows(listed: Array, places: Array) -> Array:
    """[item] Its row in a `Cumulative`."""
    return np.where(listed, np.cumsum(listed) - 1, ~places)


def look_ahead(situation: Situation, cycles: Array, map_: Mapper, for_drift: bool = False) -> WarehouseForecast:
    """`cycles` has each group's so far, or 0."""
    inputs, last_cycles = situation.inputs, None
    if situation.settings.selection == "last_cycle":
        last_cycles = np.where(cycles > 0, cycles, USUAL_CYCLE)[inputs.items["group"]]
    if situation.carried:
        return WarehouseForecast(situation, situation.carried(last_cycles))
    assert situation.forecaster is not None
    until = inputs.start + inputs.days
    fitted = fit(situation.forecaster, until, situation.workspace, last_cycles, map_, for_drift=for_drift)
    return WarehouseForecast(situation, fitted)
