"""A supplier's terms: price breaks, freight, trucks and the minimum order value, weighed together in money."""

from dataclasses import replace

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import Orders, PlanningInputs, places_in, with_fields
from cyclestock.model.records import Lots, Schedule
from cyclestock.numerics.fields import TIE, Record
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.bill import (
    BREAK,
    LOAD,
    Tariff,
    delivery_cost,
    fills_group,
    groups_of,
    has_tariff,
    price_of,
    prices_paid,
    tariff_of,
    trucks_for,
    with_line,
)
from cyclestock.planning.firm import firm_deliveries
from cyclestock.planning.plan import Change, add_up, lines_before
from cyclestock.planning.problem import Problem
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.rules.calendars import last_due_day, order_days, ready_days
from cyclestock.rules.tariff.beam import PATH
from cyclestock.rules.tariff.offers import Room
from cyclestock.rules.tariff.weigh import FEW_ITEMS, NARROW, WIDE, Scratch, weigh_terms
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel
from cyclestock_io.schema import OUTPUT_KEYS


@inner
def _item_cost(item: Record, good: Record, breaks: Array, rate: float, cycle: int) -> float:
    """A day's holding and line costs less discount, at the best of the lots that it can take."""
    lot = rate * cycle
    own = np.sqrt(2 * item.line_cost * rate / (item.holding_cost + TIE))
    least = np.inf
    for b in range(good.break_from - 1, good.break_to):
        size = max(lot, own, breaks[b].quantity if b >= good.break_from else 0.0)
        held = size if size == max(lot, own) else size + lot  # It comes up to a cycle early.
        discount = item.unit_cost - price_of(item, good, breaks, size, item.earliest_arrival)
        least = min(least, item.holding_cost * item.theta * held / 2 + rate * (item.line_cost / size - discount))
    return least


@kernel
def steady_cycles(items: Array, rates: Array, tariff: Tariff, longest: Array, costs: Array, cycles: Array) -> None:
    """Each supply's cycle c with the least (trucks + freight) / c + Σ (holding + line costs − discounts). Ours.

    items, rates: [item]. longest: [supply]. costs: [T + 1], scratch. cycles: [supply], out.
    """
    for s in range(len(cycles)):
        supply, last = tariff.supplies[s], longest[s]
        daily, load = (0.0, 0.0, 0.0, 0.0), 0.0
        for cycle in range(last + 1):
            costs[cycle] = 0.0
        for i in range(supply.item_from, supply.item_to):
            item, good = items[i], tariff.goods[i]
            daily = with_line(daily, item, good, item.unit_cost, rates[i])
            if rates[i] > 0 and (item.line_cost > 0 or good.break_from < good.break_to):
                for cycle in range(1, last + 1):
                    costs[cycle] += _item_cost(item, good, tariff.breaks, rates[i], cycle)
            else:
                load += item.holding_cost * item.theta * rates[i]
        least = np.inf
        for cycle in range(1, last + 1):
            full = (daily[0] * cycle, daily[1] * cycle, daily[2] * cycle, daily[3] * cycle)
            cost = delivery_cost(supply, full) / cycle + load * cycle / 2 + costs[cycle]
            trucks = max(full[2], full[3])
            if trucks > 1:  # Topping up fills the last one, for holding up to a truckload more.
                cost -= max(supply.delivery_cost * (trucks_for(full) - trucks) / cycle - load * cycle / trucks / 2, 0.0)
            if cost < least - TIE * abs(cost):
                cycles[s], least = cycle, cost


BELOW_MINIMUM = ExceptionKind(
    "below_min_order_value",
    "No top-up brings an order to `min_order_value`, or a cut leaves it below. Value: what is missing.",
    "The order for {date} is {value} below the minimum of {minimum}: top it up, hold it back or ask for a waiver.",
)
TARIFF_TERMS = ("min_order_value", "freight_cost", "truck_weight", "truck_volume")
_TRUCKS = {"weight": ("unit_weight", "truck_weight"), "volume": ("unit_volume", "truck_volume")}


class BuyingTerms(Rule):
    name = "buying_terms"
    kinds = (BELOW_MINIMUM,)
    purpose = "for min_order_value, a price break, free freight or a full truck"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        items = chunk.items
        if "price_breaks" not in chunk.tables and not any(items[name].max() for name in TARIFF_TERMS):
            return RuleInputs()
        terms = {name: chunk.numbers(name) for name in ("min_order_value", "freight_cost")}
        terms["free_from"] = np.where(terms["freight_cost"] > 0, items["free_freight_value"].fill_null(np.inf), 0)
        terms["has_trucks"] = chunk.numbers("truck_weight") + chunk.numbers("truck_volume") > 0
        for name, (unit, truck) in _TRUCKS.items():
            room = chunk.numbers(truck)
            terms[name] = chunk.numbers(unit) / np.where(room > 0, room, np.inf)
        groups = chunk.numbers("group")
        terms["first_of_supplier"] = first = np.diff(groups + items["supplier"].rle_id().to_numpy(), prepend=-1) != 0
        minimums = np.bincount(groups - groups[0], terms["min_order_value"] * first)
        owners, breaks = _breaks(chunk)
        edges = np.searchsorted(owners, np.arange(items.height + 1))
        terms |= {"break_from": edges[:-1], "break_to": edges[1:]}
        if np.isfinite(breaks["first_day"]).any() or np.isfinite(breaks["last_day"]).any():
            terms["dated_breaks"] = np.diff(edges) > 0
        return RuleInputs({}, {"min_order_value": minimums}, terms, {"price_breaks": breaks} if len(breaks) else {})

    def commit(self, inputs: PlanningInputs) -> PlanningInputs:
        """A break's dates are those of orders, and the search knows deliveries."""
        if "dated_breaks" not in inputs.terms:
            return inputs
        breaks = inputs.rows["price_breaks"]
        owners = np.repeat(np.arange(len(inputs.items)), inputs.terms["break_to"] - inputs.terms["break_from"])

        def first_delivery(order_days: Array) -> Array:
            days = (order_days - inputs.start).clip(0, inputs.days).astype(np.int64)
            return np.where(np.isfinite(order_days), inputs.start + ready_days(inputs, days, owners), order_days)

        first, after = first_delivery(breaks["first_day"]), first_delivery(breaks["last_day"] + 1)
        return replace(
            inputs, rows={**inputs.rows, "price_breaks": with_fields(breaks, first_day=first, last_day=after - 1)}
        )

    def applies(self, inputs: PlanningInputs) -> bool:
        return has_tariff(inputs) and not inputs.projected

    def adjust_lots(self, problem: Problem, lots: Lots) -> None:
        """Firm lines count towards their deliveries. They are put in for the search, which can't move them."""
        tariff = tariff_of(problem.inputs)
        if len(tariff.supplies):
            firm, deliveries = firm_deliveries(problem.inputs, lots.schedule)
            cells = firm["item"][deliveries >= 0], deliveries[deliveries >= 0]
            own = lots.quantities[cells]
            lots.quantities[cells] += firm["quantity"][deliveries >= 0]
            _weigh(problem, tariff, lots)
            lots.quantities[cells] = own
            add_up(problem, lots)

    def exceptions(self, audit: Audit) -> Found:
        """Lead times that differ cut a delivery into several orders, and each is held to the minimum."""
        problem, inputs = audit.problem, audit.problem.inputs
        if not problem.groups["min_order_value"].any():
            return
        next_run = problem.settings.run_every_days if inputs.open_ended else problem.horizon
        lines, _ = lines_before(problem, audit.plan.lots, min(last_due_day(inputs, next_run) + 1, problem.horizon))
        sent = order_days(inputs, lines.item, lines.day)
        supply = np.cumsum(inputs.terms["first_of_supplier"])[lines.item]
        _, first, order = np.unique(supply << 32 | sent.astype(np.int64), return_index=True, return_inverse=True)
        values = np.bincount(order, lines.quantity * prices_paid(inputs, lines), len(first))
        minimum = inputs.terms["min_order_value"][lines.item[first]]
        yield audit.flag(
            BELOW_MINIMUM,
            (values < minimum * (1 - TIE)) & (sent[first] < next_run),
            lines.item[first],
            OUTPUT_KEYS if "sku" in audit.group_keys else OUTPUT_KEYS[:2],
            date=lines.day[first],
            value=minimum - values,
            minimum=minimum,
        )


def fill_added_deliveries(problem: Problem, sized: Schedule, lots: Lots) -> Change:
    """Weigh the terms again where a firm line has added a delivery to the `sized` ones. Changes the lots."""
    firm, deliveries = firm_deliveries(problem.inputs, sized)
    tariff, alone = tariff_of(problem.inputs), np.sort(firm["item"][deliveries < 0])
    first, last = (np.searchsorted(alone, tariff.supplies[name]) for name in ("item_from", "item_to"))
    supplies = tariff.supplies[first < last]
    items = places_in(supplies["item_from"], supplies["item_to"])
    before = lots.quantities[items]
    if len(supplies):
        off_cycle = problem.inputs.with_items(earliest_arrival=problem.items["earliest_off_cycle"])
        _weigh(replace(problem, inputs=off_cycle), tariff._replace(supplies=supplies), lots)
        add_up(problem, lots)
    added = lots.quantities[items] - before
    rows, k = np.nonzero(added)
    days = lots.schedule.days[problem.items["group"][items[rows]], k].astype(np.int64)
    return Change(BuyingTerms.name, Orders(items[rows], days, added[rows, k]))


def _weigh(problem: Problem, tariff: Tariff, lots: Lots) -> None:
    weigh_terms(*problem.tile(slice(None)), tariff, lots, problem.inputs.open_ended, _scratch(problem, tariff, lots))


def _breaks(chunk: Chunk) -> tuple[Array, Array]:
    """The BREAK records of the chunk's items, and each one's item."""
    if "price_breaks" not in chunk.tables:
        return np.zeros(0, np.int64), np.zeros(0, BREAK)
    rows = chunk.matched_rows("price_breaks", "from_quantity", "valid_from")  # Of two that hold, the later wins.
    breaks = np.zeros(rows.height, BREAK)
    breaks["quantity"], breaks["price"] = rows["from_quantity"], rows["unit_cost"]
    for name, column, default in (("first_day", "valid_from", -np.inf), ("last_day", "valid_to", np.inf)):
        breaks[name] = rows[column].to_physical().cast(pl.Float64).fill_null(default)
    return rows["item"].to_numpy(), breaks


def cycles_for_tariff(problem: Problem, cycles: Array) -> Array:
    """[group] The cycles that suit the tariff, where the search, which doesn't know it, has found others."""
    if not BuyingTerms().applies(problem.inputs) or problem.settings.method == "linear":
        return cycles
    needs = problem.profile.needs
    longest = np.minimum(needs["longest_cycle"], (problem.horizon - needs["first_day"]).clip(1))
    return cycles_under_terms(problem.inputs, problem.demand.needs["total"] / problem.horizon, longest, cycles)


def cycles_under_terms(inputs: PlanningInputs, rates: Array, longest: Array, cycles: Array) -> Array:
    """[group] Where the terms would move the cycle of steady demand at these rates, that cycle. Else its own."""
    tariff = tariff_of(inputs)
    free = inputs.groups["fixed_cycle"][groups_of(inputs, tariff.supplies)] == 0
    tariff = tariff._replace(supplies=tariff.supplies[free & fills_group(inputs, tariff.supplies)])
    plain = Tariff(np.zeros_like(tariff.goods), tariff.breaks, tariff.supplies.copy())
    plain.supplies["minimum"] = plain.supplies["freight"] = 0
    groups = groups_of(inputs, tariff.supplies)
    with_terms, without = np.ones((2, len(groups)), np.int64)
    for each, found in ((tariff, with_terms), (plain, without)):
        steady_cycles(inputs.items, rates, each, longest[groups], np.empty(inputs.days + 1), found)
    cycles = cycles.copy()
    cycles[groups[with_terms != without]] = with_terms[with_terms != without]
    return cycles


def _scratch(problem: Problem, tariff: Tariff, lots: Lots) -> Scratch:
    items = int((tariff.supplies["item_to"] - tariff.supplies["item_from"]).max())
    width, empty = int(lots.schedule.counts.max()) + 1, problem.workspace.empty
    few, many = np.empty((width, WIDE, FEW_ITEMS)), empty(width * NARROW, items).reshape(width, NARROW, items)
    room = Room(*(empty(items, width) for _ in Room._fields))
    loads, others = np.zeros((2, width), LOAD)
    return Scratch(room, np.empty(items), loads, others, np.zeros((width, WIDE), PATH), few, many, np.empty(items))


def price_steps(inputs: PlanningInputs, items: Array, days: Array) -> pl.Series:
    """[line] JSON pairs of a least quantity and a price: the last one reached holds. Null without breaks."""
    steps = pl.Series("prices", dtype=pl.String).extend_constant(None, len(items))
    if "price_breaks" not in inputs.rows or not has_tariff(inputs):
        return steps
    first, last = inputs.terms["break_from"][items], inputs.terms["break_to"][items]
    line, breaks = np.repeat(np.arange(len(items)), last - first), tariff_of(inputs).breaks[places_in(first, last)]
    holds = (breaks["first_day"] <= days[line]) & (days[line] <= breaks["last_day"])
    listed = inputs.items["unit_cost"][items[line]]
    rows = pl.DataFrame({"line": line, "listed": listed, "least": breaks["quantity"], "price": breaks["price"]})
    pairs = pl.format("[{},{}]", "least", "price").str.join(",")
    rows = rows.filter(holds).group_by("line").agg(pairs.alias("pairs"), pl.first("listed")).sort("line")
    return steps.scatter(rows["line"], rows.select(pl.format("[[0,{}],{}]", "listed", "pairs")).to_series())
