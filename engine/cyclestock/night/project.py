"""The rest of the horizon: tonight's lines are firm, and later ones are sized on the forecast, as `plan` would.

Later lines keep every hard rule. They will be decided again, so suppliers' terms get no search.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cyclestock.methods.solution import Solution, solution_of
from cyclestock.model.curves import curve_until
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.records import OpenOrders
from cyclestock.night.chances import Timetable
from cyclestock.night.decide import Tonight, as_orders, described, in_order
from cyclestock.night.records import Reason
from cyclestock.night.shelf import Curves, mean_at, next_due, read_item, until_day
from cyclestock.numerics.distribution import TINY, expected_shortage
from cyclestock.numerics.fields import NOISE, record
from cyclestock.planning.firm import firm_lines, with_firm, without_firm
from cyclestock.planning.plan import Plan
from cyclestock.rules.calendars import order_days
from cyclestock.rules.customer_orders import first_booked, has_bookings
from cyclestock.rules.discontinued import without_arrivals
from cyclestock.rules.dock.levelling import has_dock
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

LASTING = record(
    until_safety="i8",  # The day on which the forecast takes its stock below its safety stock, or T.
    until_empty="i8",
)
_WHOLE_BAR = 2**20  # Shares of a bar count in whole steps, so that they add up exactly.


@kernel
def find_ends(
    items: Array, curves: Curves, open_orders: OpenOrders, lost: bool, begins: Array, ends: Array, found: Array
) -> None:
    """A walk through each item's forecast and open orders. Only the days from its begin to its end count. Ours.

    items, begins, ends: [item]. found: [item] LASTING records, out.
    """
    for i in range(len(items)):
        item, end = items[i], ends[i]
        demand = curve_until(curves.means, curves.rows[i], end)
        supplied, order = item.on_hand, item.open_from
        until_safety, until_empty, day = end, end, 0
        while day < end and max(until_safety, until_empty) == end:
            while order < item.open_to and open_orders.days[order] <= day:
                supplied = max(supplied, demand[day]) if lost else supplied
                supplied += open_orders.quantities[order]
                order += 1
            due = min(open_orders.days[order], end) if order < item.open_to else end
            stock, first = supplied + NOISE * abs(supplied), max(day, begins[i])
            until_safety = min(until_safety, _first_below(demand, first, due, stock, item.safety_stock, end))
            until_empty = min(until_empty, _first_below(demand, first, due, stock, 0.0, end))
            day = due
        found[i].until_safety, found[i].until_empty = until_safety, until_empty


@inner
def _first_below(demand: Array, begin: int, end: int, supplied: float, level: float, otherwise: int) -> int:
    """The first of these days that closes with a stock below the level. Counting spares the branches of a search."""
    closes, above = demand[begin + 1 : end + 1], 0
    for day in range(len(closes)):
        above += supplied - closes[day] >= level
    return begin + above if above < len(closes) else otherwise


@kernel
def likely_days(
    items: Array, groups: Array, services: Array, paces: Array, found: Array, losing: Array, days: Array
) -> None:
    """When each group is likely to order again, were the forecast to come true. Ours.

    That is when its items reach their safety stock on average, or sooner if those that run out lose more than the bar.
    Levels that a user has set can't wait for that. found: [item] LASTING records. losing: [T + 1], scratch.
    days: [group], out.
    """
    for g in range(len(groups)):
        weighted, total, firm, first, last = 0.0, 0.0, len(losing), len(losing), 0
        for i in range(groups[g].item_from, groups[g].item_to):
            first, last = min(first, found[i].until_empty), max(last, found[i].until_empty)
        losing[first : last + 1].fill(0)
        for i in range(groups[g].item_from, groups[g].item_to):
            service, own = services[i], found[i]
            load = max(items[i].holding_cost, 1e-12) * service.rate
            weighted, total = weighted + load * own.until_safety, total + load
            share = min(max(service.price * service.rate / max(paces[g].bar, 1e-300), 0.0), 2.0)
            losing[own.until_empty] += np.rint(share * _WHOLE_BAR)
            if not math.isnan(service.given) or service.floor > 0:
                firm = min(firm, own.until_safety)
        days[g], lost = min(int(np.rint(weighted / max(total, 1e-300))), firm), 0.0
        for day in range(first, min(last + 1, days[g])):
            lost += losing[day]
            if lost > _WHOLE_BAR:
                days[g] = day
                break


@kernel
def expect_losses(items: Array, curves: Curves, open_orders: OpenOrders, days: Array, losses: Array) -> None:
    """The units that each item is expected to lose before its day, and then the demand that its position is for. Ours.

    items, days: [item]. losses: [5, item], of which the first two rows are out and the others scratch.
    """
    lost, provided, means, variances, supplies = losses[0], losses[1], losses[2], losses[3], losses[4]
    for i in range(len(items)):
        item = items[i]
        read_item(curves, i, days[i])
        shelf = until_day(curves, i, item, open_orders, days[i], True, 0.0)
        means[i], variances[i], supplies[i] = shelf.mean, shelf.variance, shelf.supplied
        lost[i], provided[i] = mean_at(curves, i, days[i]), shelf.supplied - max(item.safety_stock, 0.0)
        if next_due(shelf, item, open_orders) < curves.days:
            for order in range(shelf.order, item.open_to):
                provided[i] += open_orders.quantities[order]
    for i in range(len(items)):
        sold = means[i] - expected_shortage(means[i], variances[i], supplies[i])
        means[i] = sold if (supplies[i] > 0) & (means[i] > TINY) else 0.0
    for i in range(len(items)):
        lost[i], provided[i] = max(lost[i] - means[i], 0.0), lost[i] + max(provided[i] - means[i], 0.0)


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
    inputs = _without_unstocked(tonight, inputs, lines)
    soonest, timetable = np.maximum(tonight.chances.ends, inputs.items["earliest_arrival"]), tonight.chances.timetable
    if timetable and has_dock(inputs):
        timetable = _with_days_in_time(tonight, inputs, timetable, soonest)
    arrivals = _next_deliveries(tonight, inputs, timetable, soonest, lines["item"])
    return Projection(tonight, inputs.with_items(earliest_arrival=arrivals), timetable)


def _without_unstocked(tonight: Tonight, inputs: PlanningInputs, lines: Array) -> PlanningInputs:
    """A perishable item whose every pack loses money gets no later line, unless a floor or a booking asks for one."""
    if not len(tonight.goods):
        return inputs
    over = tonight.services["perishable"] & (tonight.services["lost"] == 1) & ~(tonight.services["floor"] > 0)
    if not over.any():
        return inputs
    over[lines["item"]] = False
    if has_bookings(inputs):
        over &= first_booked(inputs) == inputs.days
    return without_arrivals(inputs, over).with_terms(selling_down=over | ~inputs.bought)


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
    situation = tonight.forecast.situation
    cycles = tonight.stages["cycle"] if not tonight.forecast.ordered_alone else np.ceil(tonight.chances.cycles).clip(1)
    inputs = inputs.select(groups)
    free = (situation.settings.method == "dynamic") & (inputs.groups["min_order_value"] == 0)
    cycles = cycles[groups] * ~free
    if timetable:
        allowed = inputs.allowed[inputs.groups["calendar"]]
        inputs = replace(inputs, allowed=allowed, timetable=timetable.days[groups])
        inputs = inputs.with_groups(calendar=np.arange(len(groups)))
        cycles = np.where(timetable.kept[groups], ~free, cycles)
    inputs = inputs.with_groups(fixed_cycle=cycles)
    return solution_of(tonight.forecast.pose(inputs))


def _within_waste(tonight: Tonight, due: Orders, lines: Array) -> Orders:
    """A plan knows no waste, so no line of a perishable item may be larger than the decision's."""
    most = np.where(tonight.services["perishable"], 0, np.inf)
    np.maximum.at(most, lines["item"], lines["quantity"])
    due = due._replace(quantity=np.minimum(due.quantity, most[due.item]))
    return Orders(*(column[due.quantity > 0] for column in due))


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
    due = _within_waste(tonight, solution.orders_to_send(), lines)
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
