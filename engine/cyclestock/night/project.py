"""The rest of the horizon: tonight's lines are firm, and later ones are sized on the forecast, as `plan` would.

Later lines keep every hard rule. They will be decided again, so suppliers' terms get no search.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cyclestock.model.firm import firm_lines, with_firm, without_firm
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.plan import Plan
from cyclestock.night.decide import Tonight, as_orders, described, in_order
from cyclestock.night.lasting import LASTING, expect_losses, find_ends, likely_days
from cyclestock.night.records import Reason
from cyclestock.night.timetable import Timetable
from cyclestock.policies.paper.method import Solution, solution_of
from cyclestock.rules.calendars import order_days
from cyclestock.rules.customer_orders import first_booked, has_bookings
from cyclestock.rules.dock import has_dock
from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class Projection:
    tonight: Tonight
    inputs: PlanningInputs  # With tonight's lines, safety stocks, and each item's next delivery as its earliest.
    timetable: Timetable | None

    def solution(self, groups: Array) -> Solution:
        return _planned(self.tonight, replace(self.inputs, projected=True), self.timetable, groups)

    def solutions(self) -> Iterator[Solution]:
        groups = np.arange(len(self.inputs.groups))
        return map(self.solution, [groups] if has_dock(self.inputs) else self.tonight.forecast.chunks(groups))

    def chance_losses(self) -> Array:
        """[2, item] The units expected to be lost before its next delivery, and the demand that its position is for."""
        inputs, losses = self.inputs, np.empty((5, len(self.inputs.items)))
        expect_losses(
            inputs.items, self.tonight.curves, inputs.open_orders, inputs.items["earliest_arrival"].copy(), losses
        )
        return losses[:2]


def project(tonight: Tonight, lines: Array) -> Projection:
    """`lines` are tonight's, as they were settled."""
    lines, safety_stock = lines.compress(lines["quantity"] > 0), tonight.services["safety_stock"].copy()
    fresh = lines[(tonight.inputs.items["shelf_life_days"][lines["item"]] > 0) & (lines["reason"] != Reason.OVERRIDE)]
    np.maximum.at(safety_stock, fresh["item"], fresh["safety_stock"])  # A shelf life holds for the stock above it.
    inputs = _with_lines(tonight, lines).with_items(safety_stock=safety_stock)
    soonest, timetable = np.maximum(tonight.chances.ends, inputs.items["earliest_arrival"]), tonight.chances.timetable
    if timetable and has_dock(inputs):
        timetable = _with_days_in_time(tonight, inputs, timetable, soonest)
    arrivals = _next_deliveries(tonight, inputs, timetable, soonest, lines["item"])
    return Projection(tonight, inputs.with_items(earliest_arrival=arrivals), timetable)


def _with_lines(tonight: Tonight, lines: Array) -> PlanningInputs:
    """Tonight's overrides are firm already, but settling may have cut them."""
    inputs, overridden = tonight.inputs, lines["reason"] == Reason.OVERRIDE
    sent = np.where(overridden, order_days(inputs, lines["item"], lines["day"]), -1)
    if len(firm := firm_lines(inputs)):
        later = firm[firm["order_day"] >= tonight.chances.next_run]
        inputs = replace(without_firm(inputs), rows={**inputs.rows, "firm": firm[:0]})
        inputs = with_firm(inputs, as_orders(later), later["order_day"])
    return with_firm(inputs, as_orders(lines), sent)


def _ends(tonight: Tonight, inputs: PlanningInputs, begins: Array, ends: Array) -> Array:
    found = np.empty(len(inputs.items), LASTING)
    find_ends(inputs.items, tonight.curves, inputs.open_orders, tonight.lost, begins, ends.astype(np.int64), found)
    return found


def _with_days_in_time(tonight: Tonight, inputs: PlanningInputs, timetable: Timetable, soonest: Array) -> Timetable:
    """A dock splits deliveries, and no state remembers the second part. So there, no shortage waits for the cycle."""
    owners, days = inputs.items["group"], timetable.days.copy()
    scheduled = timetable.following[owners, soonest]
    runs_out = _ends(tonight, inputs, soonest.copy(), scheduled)["until_empty"]
    short = np.flatnonzero((runs_out < scheduled) & (inputs.items["theta"] == 1))
    days[owners[short], np.maximum(inputs.latest[inputs.calendars[short], runs_out[short]], soonest[short])] = True
    return Timetable(timetable.kept, days)


def _next_deliveries(
    tonight: Tonight, inputs: PlanningInputs, timetable: Timetable | None, soonest: Array, ordered: Array
) -> Array:
    """[item] Its group's likely day. Booked units can't wait for that, nor an item that is `ordered` and runs out."""
    services, owners, horizon = tonight.services, inputs.items["group"], inputs.days
    found = _ends(tonight, inputs, soonest, np.minimum(soonest + 2 * np.ceil(services["cycle"]), horizon))
    days = np.empty(len(inputs.groups), np.int64)
    likely_days(inputs.items, inputs.groups, services, tonight.paces, found, np.empty(horizon + 1), days)
    days = days.take(owners)
    days[ordered] = np.minimum(days[ordered], found["until_empty"][ordered])
    days = np.maximum(soonest, inputs.latest[inputs.calendars, days.clip(0, horizon - 1)])
    if timetable:
        days = np.where(timetable.kept[owners], timetable.following[owners, soonest], days)
    if has_bookings(inputs):
        days = np.where(first_booked(inputs) < days, soonest, days)
    return days


def _planned(tonight: Tonight, inputs: PlanningInputs, timetable: Timetable | None, groups: Array) -> Solution:
    """With a cycle of one day, a method uses each day of a timetable. `dynamic` has none, and chooses its days."""
    review = tonight.forecast.review
    cycles = tonight.stages["cycle"] if not tonight.forecast.ordered_alone else np.ceil(tonight.chances.cycles).clip(1)
    inputs = inputs.select(groups)
    free = (review.settings.method == "dynamic") & (inputs.groups["min_order_value"] == 0)
    cycles = cycles[groups] * ~free
    if timetable:
        allowed = inputs.allowed[inputs.groups["calendar"]]
        inputs = replace(inputs, allowed=allowed, timetable=timetable.days[groups])
        inputs = inputs.with_groups(calendar=np.arange(len(groups)))
        cycles = np.where(timetable.kept[groups], ~free, cycles)
    inputs = inputs.with_groups(fixed_cycle=cycles)
    return solution_of(tonight.forecast.pose(inputs))


def levelled(tonight: Tonight, lines: Array) -> tuple[Array, Plan]:
    """Tonight's lines as a dock allows them, and the plan before it was levelled.

    A dock moves lots over the whole horizon, so here the decision gives only the days, and the plan the lines.
    """
    inputs = tonight.inputs.with_items(safety_stock=tonight.services["safety_stock"])
    owners, soonest = inputs.items["group"], inputs.items["earliest_arrival"]
    overridden, timetable = lines["reason"] == Reason.OVERRIDE, tonight.chances.timetable
    if timetable:
        days = _with_days_in_time(tonight, inputs, timetable, soonest).days
        days[owners[lines["item"][~overridden]], lines["day"][~overridden]] = True
        timetable = Timetable(timetable.kept, days)
        inputs = inputs.with_items(earliest_arrival=timetable.arrivals(inputs))
    solution = _planned(tonight, inputs, timetable, np.arange(len(inputs.groups)))
    due = solution.orders_to_send()
    keys, decided = due.item << 32 | due.day, lines["item"] << 32 | lines["day"]
    new = ~np.isin(keys, decided[overridden])
    if "sent_tonight" in inputs.terms:  # The dock is used up, but for what the decision asks.
        new &= np.isin(keys, decided)
    due = Orders(*(column[new] for column in due))
    moved = described(tonight, with_firm(tonight.inputs, due), due, Reason.DOCK)
    moved["dock"] = moved["quantity"] - moved["rounded"]
    _, ours, theirs = np.intersect1d(keys[new], decided, return_indices=True)
    moved["reason"][ours], moved["waiting"][ours] = lines["reason"][theirs], lines["waiting"][theirs]
    return in_order([lines[overridden], moved]), solution.proposed
