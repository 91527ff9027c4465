"""Stock and open orders that will expire unsold. Units sell in the order of their expiry, and the rest is written off.

At night, a unit without an `expiry_date` sells for `max_cover_days`: an open order from its arrival, and stock from
today. `plan` counts on such units, and lists the stock that outlasts that time.
"""

from dataclasses import replace

import numpy as np

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.demand import DemandSource, curves_of, demand_until
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.model.inputs import PlanningInputs, joined_records, places_in
from cyclestock.model.records import OpenOrders
from cyclestock.numerics.fields import NOISE, record
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.firm import firm_lines
from cyclestock.planning.problem import Problem
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.scheduler.pool import runs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel

DATED = record(  # Units that expire together.
    item="i8",
    arrival="i8",  # Or IN_STOCK.
    end="i8",  # The first day on which they can't be sold.
    quantity="f8",
)
IN_STOCK = -1
_CELLS_AT_ONCE = 1 << 18  # Of demand curves: 2 MB.

WILL_EXPIRE = ExceptionKind(
    "will_expire",
    "Stock or open orders won't sell by their `expiry_date`, or else within `max_cover_days`.",
    "{quantity} units on hand or on order will expire unsold, the first after {date}: "
    "mark them down, move, return or cancel them.",
)


class Expiry(Rule):
    name = "expiry"
    kinds = (WILL_EXPIRE,)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        """The stock that has a date, and each open order's end, or NaN."""
        rows = {}
        if "expiry_date" in chunk.tables:
            rows["dated_stock"] = _dated_stock(chunk, horizon.start)
        if (dates := chunk.open_orders["expiry_date"]).count():
            rows["order_ends"] = dates.to_physical().to_numpy() + 1.0 - horizon.start
        return RuleInputs(rows=rows)

    def commit(self, inputs: PlanningInputs) -> PlanningInputs:
        return with_dates(inputs, inputs.rows.get("dated_stock", np.zeros(0, DATED)), inputs.rows.get("order_ends"))

    def prepare(self, inputs: PlanningInputs, demand: DemandSource) -> PlanningInputs:
        """Stock and open orders without the units that the forecast leaves to expire."""
        if "dated_from" not in inputs.terms or "written_off" in inputs.terms:
            return inputs
        lots, count = own_dated(inputs), len(inputs.items)
        unsold = _unsold(inputs, demand, lots)
        lots, unsold = lots.compress(unsold > 0), unsold[unsold > 0]
        in_stock, first = lots["arrival"] == IN_STOCK, np.full(count, inputs.days)
        np.minimum.at(first, lots["item"], lots["end"] - 1)
        of_stock, of_orders = (np.bincount(lots["item"], unsold * own, count) for own in (in_stock, ~in_stock))
        open_orders = OpenOrders(inputs.open_orders.days, inputs.open_orders.quantities.copy())
        take_off_orders(inputs.items, lots.compress(~in_stock), unsold[~in_stock], open_orders)
        inputs = replace(inputs, open_orders=open_orders).with_items(on_hand=inputs.items["on_hand"] - of_stock)
        expiring = dated(inputs.places[lots["item"]], lots["arrival"], lots["end"], unsold)
        inputs = replace(inputs, rows={**inputs.rows, "unsold": expiring})
        return inputs.with_terms(written_off=of_stock + of_orders, written_off_orders=of_orders, first_expiry=first)

    def exceptions(self, audit: Audit) -> Found:
        items, terms = audit.problem.items, audit.problem.inputs.terms
        if not items["shelf_life_days"].any() and "written_off" not in terms:
            return
        units, day = unsold_within_life(audit.problem), items["shelf_life_days"] - 1
        if "written_off" in terms:
            units, day = units + terms["written_off"], np.where(terms["written_off"] > 0, terms["first_expiry"], day)
        cost = units * np.where(items["unit_cost"] > 0, items["unit_cost"], np.nan)
        yield audit.flag(WILL_EXPIRE, (units >= WHOLE_UNIT) & audit.worth_acting(cost), date=day, quantity=units)


def unsold_within_life(problem: Problem) -> Array:
    """[item] In `plan`: the stock that outlasts `max_cover_days` even if it is fresh today. Dates know better."""
    life, terms, units = problem.items["shelf_life_days"], problem.inputs.terms, np.zeros(len(problem.items))
    if problem.inputs.open_ended:
        return units
    undated = terms["dated_from"] == terms["dated_to"] if "dated_from" in terms else True
    if len(at := np.flatnonzero((life > 0) & (life <= problem.horizon) & undated)):
        units[at] = problem.items["on_hand"][at] - demand_until(problem.demand, at, life[at])
    return units


def dated(item: Array, arrival: Array | int, end: Array, quantity: Array) -> Array:
    """DATED records."""
    lots = np.empty(len(item), DATED)
    lots["item"], lots["arrival"], lots["end"], lots["quantity"] = item, arrival, end, quantity
    return lots


def _dated_stock(chunk: Chunk, start: int) -> Array:
    """Stock rows below zero count against the units that expire first."""
    rows = chunk.matched_rows("expiry_date", "expiry_date")
    item, end = rows["item"].to_numpy(), rows["expiry_date"].to_physical().to_numpy() + 1 - start
    by_then = np.minimum(rows["by_then"].to_numpy(), chunk.numbers("on_hand")[item] - rows["later"].to_numpy()).clip(0)
    before = np.where(np.diff(item, prepend=-1) == 0, np.roll(by_then, 1), 0)
    return dated(item, IN_STOCK, end, by_then - before)


def with_dates(inputs: PlanningInputs, stock: Array, order_ends: Array | None = None) -> PlanningInputs:
    """With all its units that can expire. `stock` has the DATED records of those whose dates are known."""
    items, (due, quantities) = inputs.items, inputs.open_orders
    lives = items["shelf_life_days"] * inputs.open_ended
    if not len(stock) and order_ends is None and not lives.any():
        return inputs
    owners = inputs.open_order_items
    undated = items["on_hand"] - np.bincount(stock["item"], stock["quantity"], len(items))
    held = np.flatnonzero((lives > 0) & (undated > NOISE * np.abs(items["on_hand"])))
    ends = np.where(lives[owners] > 0, due + lives[owners], np.nan)
    ends = ends if order_ends is None else np.where(np.isnan(order_ends), ends, order_ends)
    coming = np.flatnonzero(~np.isnan(ends))
    lots = _in_order(
        stock,
        dated(held, IN_STOCK, lives[held], undated[held]),
        dated(owners[coming], due[coming], ends[coming], quantities[coming]),
    )
    edges = np.searchsorted(lots["item"], np.arange(len(items) + 1))
    return replace(inputs, rows={**inputs.rows, "dated": lots}).with_terms(dated_from=edges[:-1], dated_to=edges[1:])


def _in_order(*parts: Array) -> Array:
    lots = joined_records(parts, DATED)
    lots = lots.compress(lots["quantity"] > 0)
    return lots.take(np.lexsort((lots["arrival"], lots["end"], lots["item"])))


def own_dated(inputs: PlanningInputs) -> Array:
    """Its items' DATED records, by item and end. The firm lines are not among them."""
    first, last = inputs.terms["dated_from"], inputs.terms["dated_to"]
    lots = inputs.rows["dated"].take(places_in(first, last))
    lots["item"] = np.repeat(np.arange(len(first)), last - first)
    return lots


def dated_with_firm(inputs: PlanningInputs) -> Array:
    """The same, with the firm lines of items that have a shelf life."""
    lots, firm = own_dated(inputs), firm_lines(inputs)
    firm = firm[inputs.items["shelf_life_days"][firm["item"]] > 0]
    if not len(firm):
        return lots
    ends = firm["day"] + inputs.items["shelf_life_days"][firm["item"]]
    return _in_order(lots, dated(firm["item"], firm["day"], ends, firm["quantity"]))


def _unsold(inputs: PlanningInputs, demand: DemandSource, lots: Array) -> Array:
    """[lot] What expires within the horizon."""
    unsold, soon = np.zeros(len(lots)), np.flatnonzero(lots["end"] <= inputs.days)
    lots = lots.take(soon)
    owners, lots["item"] = np.unique(lots["item"], return_inverse=True)
    longest, backlogs = int(lots["end"].max(initial=1)), -inputs.items["on_hand"][owners].clip(None, 0)
    for run in runs(len(owners), max(_CELLS_AT_ONCE // longest, 1)):
        own = slice(*np.searchsorted(lots["item"], [run.start, run.stop]))
        some, curves = lots[own].copy(), curves_of(demand, inputs.places[owners[run]], longest)
        some["item"] -= run.start
        find_unsold(some, curves, backlogs[run], found := np.empty(len(some)))
        unsold[soon[own]] = found
    return unsold


@kernel
def find_unsold(lots: Array, curves: Array, backlogs: Array, unsold: Array) -> None:
    """Each lot serves the demand between its arrival and its end that no lot with an earlier end has served. Ours.

    lots: DATED records, by item and end. curves: [item, day + 1] q. backlogs: [item]. unsold: [lot], out.
    """
    served = passed = 0.0  # q so far, and the part of it that only stock on hand can still serve.
    for n in range(len(lots)):
        lot, q = lots[n], curves[lots[n].item]
        if n == 0 or lot.item != lots[n - 1].item:
            served, passed = -backlogs[lot.item], 0.0
        left = lot.quantity
        if lot.arrival == IN_STOCK:
            left, passed = max(left - passed, 0.0), max(passed - left, 0.0)
        elif lot.arrival < lot.end and backlogs[lot.item] == 0:
            served, passed = max(served, q[lot.arrival]), passed + max(q[lot.arrival] - served, 0.0)
        sold = min(left, max(q[lot.end] - served, 0.0)) if lot.end > max(lot.arrival, 0) else 0.0
        served += sold
        unsold[n] = left - sold if left - sold > NOISE * lot.quantity else 0.0


@kernel
def take_off_orders(items: Array, lots: Array, units: Array, open_orders: OpenOrders) -> None:
    """Take each lot's units off its item's open orders of that day. Ours. lots, units: [lot]."""
    for n in range(len(lots)):
        item, left = items[lots[n].item], units[n]
        for order in range(item.open_from, item.open_to):
            if open_orders.days[order] == lots[n].arrival:
                taken = min(left, open_orders.quantities[order])
                open_orders.quantities[order] -= taken
                left -= taken
