"""`stock_cap`: the most stock that a delivery may leave.

The search knows it, as the days within which each day's demand must be delivered. Lots are then cut to fit.
"""

import math

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.curves import curve_of
from cyclestock.model.days import Horizon
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.model.inputs import PlanningInputs, with_fields
from cyclestock.model.records import Demand, Lots, OpenOrders
from cyclestock.numerics.fields import TIE, Record, record
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.plan import add_up, lots_of
from cyclestock.planning.problem import Problem
from cyclestock.planning.profile import LEAST_SHARE
from cyclestock.planning.rounding import decimals, orderable, within
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.rules.discontinued import open_deliveries
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

CAP_EFFECT = record(
    over="f8",  # The most that a lot leaves above the cap.
    over_day="i8",
    short="f8",  # Demand that is not met after deliveries that filled the cap.
    short_day="i8",  # The first such delivery.
    lowest="f8",  # The least stock that such a delivery leaves for the next to find.
)


@inner
def _receive(
    item: Record, q: Array, open_orders: OpenOrders, supplied: float, o: int, day: int, backorder: bool
) -> tuple[float, int]:
    """Supply and the next open order on this day. Lost demand counts as supplied."""
    while True:
        due = o < item.open_to and open_orders.days[o] <= day
        demanded = q[open_orders.days[o] if due else day]
        if not backorder and demanded > supplied:
            supplied = demanded
        if not due:
            return supplied, o
        supplied += open_orders.quantities[o]
        o += 1


@inner
def _ahead(item: Record, q: Array, open_orders: OpenOrders, supplied: float, o: int, end: int) -> tuple[float, float]:
    """Without a lot: the most that is short before `end`, and the most stock that any later open order leaves."""
    short = peak = -math.inf
    while o < item.open_to and open_orders.days[o] < len(q) - 1:
        day = open_orders.days[o]
        short = max(short, q[min(day, end)] - supplied)
        supplied += open_orders.quantities[o]
        peak = max(peak, supplied - q[day])
        o += 1
    return max(short, q[end] - supplied), peak


@kernel
def cap_lots(
    items: Array, demand: Demand, open_orders: OpenOrders, lots: Lots, caps: Array, counts: Array, backorder: bool
) -> None:
    """Each lot is cut to what fits, and the rest waits for the next delivery. Ours.

    Where no lot fits and stock would run out, the least one comes all the same, unless an open order comes that day.
    A lot also leaves room for later open orders, as far as it can without a shortage.
    items, caps, lots.quantities: [item]. counts: [item], the deliveries that it may take.
    """
    for i in range(len(items)):
        if caps[i] == math.inf:
            continue
        item, noise = items[i], demand.needs[i].noise
        q, own, days = curve_of(demand.curves, demand.needs[i].row), lots.quantities[i], lots.schedule.days[item.group]
        scale = decimals(item, noise)
        supplied = uncut = item.on_hand
        o = item.open_from
        for k in range(counts[i]):
            a = days[k]
            uncut = _receive(item, q, open_orders, uncut, o, a, backorder)[0] + own[k]
            supplied, o = _receive(item, q, open_orders, supplied, o, a, backorder)
            if a < item.earliest_arrival:
                continue
            lot = orderable(item, noise, uncut - supplied, scale)
            short, peak = _ahead(item, q, open_orders, supplied, o, days[k + 1])
            room = min(caps[i] - supplied + q[a], max(caps[i] - peak, orderable(item, noise, short, scale)))
            if lot > room + noise:
                lot = within(item, noise, room, scale)
                served = o > item.open_from and open_orders.days[o - 1] == a
                if lot == 0 and min(short, room) > noise and not served:
                    lot = orderable(item, noise, min(short, room), scale)
            own[k] = lot
            supplied += lot


@kernel
def check_caps(
    items: Array,
    demand: Demand,
    open_orders: OpenOrders,
    lots: Lots,
    caps: Array,
    counts: Array,
    backorder: bool,
    effects: Array,
) -> None:
    """Where lots leave more than the cap, and what is short after a delivery that had no room for more. Ours.

    items, caps, lots.quantities: [item]. counts: [item], the deliveries to look at. effects: [item] CAP_EFFECT, out.
    """
    for i in range(len(items)):
        item, noise, effect = items[i], 2 * demand.needs[i].noise, effects[i]
        effect.lowest = math.inf
        if caps[i] == math.inf:
            continue
        q, own, days = curve_of(demand.curves, demand.needs[i].row), lots.quantities[i], lots.schedule.days[item.group]
        supplied, o = item.on_hand, item.open_from
        for k in range(lots.schedule.counts[item.group]):
            a, b = days[k], days[k + 1]
            supplied, o = _receive(item, q, open_orders, supplied, o, a, backorder)
            supplied += own[k]
            over = supplied - q[a] - caps[i]
            if own[k] > 0 and over > effect.over + noise:
                effect.over = over
                effect.over_day = a
            step = item.pack_size if own[k] > 0 else max(item.pack_size, item.min_order_quantity)
            full = -over < max(step - noise, noise)
            if full and a >= item.earliest_arrival and k < counts[i] and item.theta == 1:
                short = _ahead(item, q, open_orders, supplied, o, b)[0]
                effect.lowest = min(effect.lowest, -short)
                if short > noise:
                    effect.short_day = a if effect.short == 0 else effect.short_day
                    effect.short += min(short, q[b] - q[a])


EXCEEDED = ExceptionKind(
    "stock_cap_exceeded",
    "A pack, a minimum quantity or an override takes stock above `stock_cap`. The worst lot is shown.",
    "The delivery on {date} leaves {quantity} units more than the stock_cap of {cap}: "
    "ask for a smaller pack or minimum, or raise the cap.",
)
SHORT = ExceptionKind(
    "stock_cap_shortage",
    "`stock_cap` holds less than sells between two possible deliveries.",
    "The stock_cap of {cap} leaves {quantity} units short, first after the delivery on {date}: "
    "raise it, or allow more delivery days.",
    lost_sales=True,
)
CROWDED = ExceptionKind(
    "stock_cap_too_low",
    "`stock_cap` leaves too little room for a given `safety_stock` or `stock_floor`.",
    "The stock_cap of {cap} lets stock fall {quantity} units below the safety_stock or stock_floor: "
    "correct one of them.",
)


class StockCap(Rule):
    name = "stock_cap"
    kinds = (EXCEEDED, SHORT, CROWDED)
    purpose = "to stay within stock_cap"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        caps = chunk.items["stock_cap"]
        if not caps.count():
            return RuleInputs()
        return RuleInputs(terms={"stock_cap": caps.cast(pl.Float64).fill_null(np.inf).to_numpy(writable=True)})

    def applies(self, inputs: PlanningInputs) -> bool:
        return "stock_cap" in inputs.terms

    def adjust_lots(self, problem: Problem, lots: Lots) -> None:
        caps, backorder = problem.inputs.terms["stock_cap"], problem.assumptions.backorder
        for tile in problem.tiles(lots.quantities):
            counts = open_deliveries(problem, lots, tile)
            cap_lots(*problem.tile(tile), lots_of(lots, tile), caps[tile], counts, backorder)
        add_up(problem, lots)

    def exceptions(self, audit: Audit) -> Found:
        problem, lots = audit.problem, audit.plan.lots
        if not self.applies(problem.inputs):
            return
        caps, effects = problem.inputs.terms["stock_cap"], np.zeros(len(problem.items), CAP_EFFECT)
        backorder = problem.assumptions.backorder
        for tile in problem.tiles(lots.quantities):
            counts = open_deliveries(problem, lots, tile)
            check_caps(*problem.tile(tile), lots_of(lots, tile), caps[tile], counts, backorder, effects[tile])
        over, short = effects["over"], effects["short"]
        yield audit.flag(EXCEEDED, over >= WHOLE_UNIT, date=effects["over_day"], quantity=over, cap=caps)
        lost = short * audit.sale_worth
        listed = (short >= WHOLE_UNIT) & audit.worth_acting(lost)
        yield audit.flag(SHORT, listed, date=effects["short_day"], quantity=short, cap=caps, at_stake=lost)
        firm = np.maximum(audit.chunk.numbers("safety_stock"), audit.chunk.numbers("stock_floor"))
        dip = firm - effects["lowest"].clip(0)
        yield audit.flag(CROWDED, (dip >= WHOLE_UNIT) & ~listed, quantity=dip, cap=caps)


def longest_capped_cycles(inputs: PlanningInputs, rates: Array) -> Array:
    """[group] The most days whose demand, at these daily rates, fits between the items' set levels and their caps."""
    if "stock_cap" not in inputs.terms:
        return np.full(len(inputs.groups), np.inf)
    items, caps = inputs.items, inputs.terms["stock_cap"]
    least = np.maximum.reduce([LEAST_SHARE * caps, items["pack_size"], items["min_order_quantity"]])
    room = np.maximum(caps - items["safety_stock"].clip(0) - items["pack_size"], least)
    days = np.divide(room, rates, out=np.full(len(room), np.inf), where=(rates > 0) & (caps > 0))
    return np.minimum.reduceat(np.floor(days * (1 + TIE)), inputs.groups["item_from"]).clip(1)


def pinned_if_capped(inputs: PlanningInputs, items: Array) -> Array:
    """These records of all the items, but that no lot of a capped one can be moved to an earlier day."""
    if "stock_cap" not in inputs.terms:
        return items
    capped = np.isfinite(inputs.terms["stock_cap"])
    return with_fields(items, earliest_arrival=np.where(capped, inputs.days, items["earliest_arrival"]))
