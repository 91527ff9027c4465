"""Open orders: those that are overdue, come too late or too early, or are not needed."""

from typing import Any

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon, latest_allowed
from cyclestock.model.demand import demand_until
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.model.inputs import NO_ORDERS, PlanningInputs
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.firm import firm_lines
from cyclestock.planning.net import days_needed
from cyclestock.planning.problem import linear_cycle
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.rules.lead_times import has_receipts
from cyclestock.rules.stock import listed_shortages
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

_EARLY_DAYS = 14  # An open order that comes no earlier than this, or than two cycles, is ordinary.
_STALE_DAYS = 14  # An order that is no later than this, or than its lead time, is likely still to come.

EXPEDITE = ExceptionKind(
    "expedite",
    "An open order is due after a shortage or a new order of its item, and could come sooner.",
    "The open order {number}of {quantity} due on {date} is needed from {needed}: ask the supplier to bring it forward.",
)
POSTPONE = ExceptionKind(
    "postpone",
    "An open order comes more than 14 days and two cycles before it is needed. Value: the holding cost saved.",
    "The open order {number}of {quantity} due on {date} is not needed until {needed}: ask the supplier to postpone it.",
)
CANCEL = ExceptionKind(
    "cancel",
    "An open order is not needed within the horizon.",
    "The open order {number}of {quantity} due on {date} is not needed within the horizon: cancel it if you can.",
)
OVERDUE = ExceptionKind(
    "overdue_order",
    "An open order was due before `start`. It counts as arriving then, unless it is past `overdue_limit_days`. "
    "A night lists it only if the item would run short without it, before a new order could come.",
    "The open order {number}of {quantity} was due on {date} and is counted on from the first day: confirm or close it.",
)
STALE = ExceptionKind(
    "stale_order",
    "An open order is overdue by more than its lead time and 14 days, and counts only within a given "
    "`overdue_limit_days`. Date: when stock runs out without it.",
    "The open order {number}of {quantity} is {late} days overdue, and without it stock runs out on {date}: "
    "close it, or have it confirmed for a new date.",
)
_STALE_UNNEEDED = STALE._replace(
    message="The open order {number}of {quantity} is {late} days overdue, and stock lasts without it: "
    "close it if you can."
)
_LIKELY = OVERDUE._replace(
    message="The open order {number}of {quantity} was due on {date} and counts by its chance of still coming: "
    "confirm or close it."
)
_DISREGARDED = OVERDUE._replace(
    message="The open order {number}of {quantity} was due on {date}, which is past overdue_limit_days, "
    "and is disregarded: cancel it, or give it a new date, or it may be doubled."
)


def still_counts(due: Array, lead_times: Array, settings: Settings) -> Array:
    """[open order] False if it is stale or, if that is given, past the limit."""
    limit = lead_times.clip(_STALE_DAYS) if settings.overdue_limit_days is None else settings.overdue_limit_days
    return due >= -limit


def is_firm(inputs: PlanningInputs) -> Array:
    """[open order] Whether it is a line that this run has decided."""
    firm = firm_lines(inputs)
    return _among(inputs, firm["item"] << 32 | firm["day"])


def sent_tonight(inputs: PlanningInputs) -> Array:
    """[open order] Whether it was sent on the first day or later."""
    return _among(inputs, inputs.rows.get("sent_tonight", NO_ORDERS.item))


def comes_from_elsewhere(inputs: PlanningInputs) -> Array:
    """[open order] Whether another source than its item's own supplier brings it."""
    return _among(inputs, inputs.rows.get("elsewhere", NO_ORDERS.item))


def _flag(audit: Audit, kind: ExceptionKind, where: Array, **fields: Array) -> pl.DataFrame | None:
    """where, fields: [open order]"""
    items = audit.problem.inputs.open_order_items
    return audit.flag(kind, where, items, number=_numbers(audit), **fields) if where.any() else None


def _numbers(audit: Audit) -> pl.Series:
    """[open order] The user's own, with a space after it."""
    numbers = audit.chunk.open_orders["order_number"]
    return (numbers + " ").fill_null("") if numbers.count() else pl.Series([""]).new_from_index(0, len(numbers))


def _among(inputs: PlanningInputs, keys: Array) -> Array:
    due = inputs.open_orders.days
    return np.isin(inputs.open_order_items << 32 | due, keys) if len(keys) else np.zeros(len(due), bool)


class OpenOrderChecks(Rule):
    name = "open_orders"
    kinds = (EXPEDITE, POSTPONE, CANCEL, OVERDUE, STALE)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        """Those that were sent on the first day have used up that night's budget, minimum, trucks and dock."""
        orders = chunk.open_orders
        items = orders["item"].to_numpy() - chunk.first_item
        keys = items << 32 | (orders["delivery_date"].to_physical().to_numpy() - horizon.start).clip(0)
        marks = {"sent_tonight": orders["order_date"].to_physical() >= horizon.start, "elsewhere": orders["elsewhere"]}
        marked = {name: own.arg_true().to_numpy() for name, own in marks.items() if own.any()}
        rows = {name: keys[at] for name, at in marked.items()}
        if "sent_tonight" not in marked:
            return RuleInputs(rows=rows)
        sent = np.bincount(items[marked["sent_tonight"]], minlength=chunk.items.height) > 0
        return RuleInputs(terms={"sent_tonight": sent}, rows=rows)

    def exceptions(self, audit: Audit) -> Found:
        problem = audit.problem
        due, quantity = problem.open_orders
        if not len(due):
            return
        needed = np.empty_like(due)
        for tile in problem.tiles():
            days_needed(*problem.tile(tile), needed)
        stated = _days(audit, "delivery_date").astype(np.int64)
        stale = -stated > problem.items["lead_time_days"][problem.inputs.open_order_items].clip(_STALE_DAYS)
        live = (quantity >= WHOLE_UNIT) & ~stale
        yield from _overdue(audit, stated, stale)
        yield from _too_late(audit, live, needed)
        yield from _too_early(audit, live, needed, stated)


def _days(audit: Audit, column: str) -> Array:
    """[open order] From the start. NaN where it is not given."""
    return audit.chunk.open_orders[column].to_physical().to_numpy() - audit.problem.inputs.start


def _overdue(audit: Audit, stated: Array, stale: Array) -> Found:
    """At stake are the sales that rest on an order. A stale one's count once, under its own kind."""
    quantity, item = audit.chunk.open_orders["quantity"].to_numpy(), audit.problem.inputs.open_order_items
    whole = quantity >= WHOLE_UNIT
    overdue, stale = whole & (stated < 0), whole & stale
    if not overdue.any():
        return
    if audit.problem.settings.overdue_limit_days is None:
        overdue &= ~stale
    worth, counted = audit.sale_worth[item], audit.problem.open_orders.quantities > 0
    runs_out, short = _without(audit, overdue)
    at_stake = np.where(stale, 0, np.minimum(short, quantity) * worth)
    needed = runs_out <= audit.problem.items["earliest_off_cycle"][item] if audit.nightly else True
    kind = _LIKELY if has_receipts(audit.problem.inputs) else OVERDUE
    yield _flag(audit, kind, overdue & counted & needed, date=stated, quantity=quantity, at_stake=at_stake)
    yield _flag(audit, _DISREGARDED, overdue & ~counted, date=stated, quantity=quantity)
    runs_out, short = _without(audit, stale)
    missed = runs_out < audit.problem.horizon
    fields = {"quantity": quantity, "late": -stated, "at_stake": np.minimum(short, quantity) * worth}
    yield _flag(audit, STALE, stale & missed, date=runs_out, **fields)
    yield _flag(audit, _STALE_UNNEEDED, stale & ~missed, **fields)


def _without(audit: Audit, doubted: Array) -> tuple[Array, Array]:
    """[open order] If no doubted order comes, nor a new one: the day that stock runs out, and the most units short."""
    problem, (due, quantity) = audit.problem, audit.problem.open_orders
    item, horizon = problem.inputs.open_order_items, problem.horizon
    runs_out, short = np.full(len(problem.items), horizon), np.zeros(len(problem.items))
    concerned = np.unique(item[doubted])
    for tile in problem.tiles():
        own = concerned[(concerned >= tile.start) & (concerned < tile.stop)]
        coming = np.isin(item, own) & ~doubted & (due < horizon)
        receipts = np.zeros((len(own), horizon))
        np.add.at(receipts, (np.searchsorted(own, item[coming]), due[coming]), quantity[coming])
        needs = problem.demand.needs[own]
        demand = demand_until(problem.demand, own, np.broadcast_to(np.arange(1, horizon + 1), receipts.shape))
        gaps = demand - receipts.cumsum(axis=1) - problem.items["on_hand"][own, None]
        out = gaps > needs["noise"][:, None]
        runs_out[own], short[own] = np.where(out.any(axis=1), out.argmax(axis=1), horizon), gaps.max(axis=1).clip(0)
    return runs_out[item], short[item]


def _supply_before(audit: Audit) -> Array:
    """[open order] Its item's stock and earlier orders. Sums stay within an item, so chunks can't change them."""
    inputs, quantity = audit.problem.inputs, audit.problem.open_orders.quantities
    item = inputs.open_order_items
    supply, place = inputs.items["on_hand"][item], np.arange(len(item)) - inputs.items["open_from"][item]
    later = np.flatnonzero(place)
    for number in range(1, place.max() + 1):
        at, later = later[place[later] == number], later[place[later] > number]
        supply[at] = supply[at - 1] + quantity[at - 1]
    return supply


def _too_late(audit: Audit, live: Array, needed: Array) -> Found:
    """At stake are the sales until it is due that only it, or a new order, could serve."""
    problem, (due, quantity) = audit.problem, audit.problem.open_orders
    item, needs = problem.inputs.open_order_items, problem.demand.needs
    felt = np.minimum(audit.plan.outcomes["first_day"], needs["short_from"])[item]
    until = np.minimum(due, problem.horizon)
    late = live & (np.maximum(needed, felt) < until)
    late[1:] &= ~(late[:-1] & (item[1:] == item[:-1]))  # Only an item's first.
    if not late.any():
        return
    gap = np.zeros(len(due))
    gap[late] = demand_until(problem.demand, item[late], until[late])
    gap = (gap - _supply_before(audit)).clip(0, quantity)
    at_stake = gap * audit.sale_worth[item]
    late &= _can_come_sooner(audit, until) & audit.worth_acting(at_stake, item)
    late &= gap + problem.items["safety_stock"][item].clip(0) * (not audit.nightly) >= WHOLE_UNIT
    if audit.nightly:  # The wait for it is listed already, as a shortage.
        late &= ~(np.isin(item, listed_shortages(audit)) & (due <= problem.items["earliest_arrival"][item]))
    yield _flag(audit, EXPEDITE, late, date=due, needed=needed, quantity=quantity, at_stake=at_stake)


def _can_come_sooner(audit: Audit, due: Array) -> Array:
    """[open order] Whether its lead time leaves an allowed day before it is due.

    Without an order_date, a night takes it to be no faster than a new order. So does a plan, if it may be a day old.
    """
    inputs = audit.problem.inputs
    item, placed = inputs.open_order_items, _days(audit, "order_date")
    lead, soonest = inputs.items["lead_time_days"][item], inputs.items["earliest_off_cycle"][item]
    day_before = latest_allowed(inputs.allowed)[inputs.calendars[item], (due - 1).clip(0)]
    undated = (due > soonest) | ((due < lead - 1) & (not audit.nightly))
    return (day_before >= 0) & np.where(np.isnan(placed), undated, day_before >= np.minimum(placed + lead, soonest))


def _too_early(audit: Audit, live: Array, needed: Array, stated: Array) -> Found:
    problem, (due, quantity) = audit.problem, audit.problem.open_orders
    item, horizon = problem.inputs.open_order_items, problem.horizon
    fields: dict[str, Any] = {"date": stated, "needed": needed, "quantity": quantity}
    if len(at := np.flatnonzero(live & (needed == horizon) & (due < horizon))):
        sold = demand_until(problem.demand, item[at], due[at])
        held = audit.cost_of_surplus(quantity[at], (_supply_before(audit)[at] - sold).clip(0), item[at])
        own = {name: values[at] for name, values in fields.items()}
        yield audit.flag(
            CANCEL, audit.worth_acting(held, item[at]), item[at], **own, number=_numbers(audit)[at], at_stake=held
        )
    slack = np.maximum(2 * linear_cycle(problem), problem.groups["fixed_cycle"]).clip(_EARLY_DAYS)
    early = live & (needed < horizon) & (needed - due > slack[problem.items["group"][item]])
    saving = problem.items["holding_cost"][item] * quantity * (needed - due)
    yield _flag(audit, POSTPONE, early & audit.worth_acting(saving, item), **fields, value=saving)
