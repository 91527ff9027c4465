"""Firm lines: decided before the search, which sees them as open orders, and written into the plan after it."""

from dataclasses import replace

import numpy as np

from cyclestock.model.inputs import Orders, PlanningInputs, open_order_fields, places_in
from cyclestock.model.records import Lots, OpenOrders, Schedule
from cyclestock.numerics.fields import record
from cyclestock.planning.lots import move_lots
from cyclestock.planning.plan import add_up
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array

FIRM = record(
    item="i8",  # A place in the chunk.
    day="i8",
    quantity="f8",
    order_day="i8",  # -1 leaves it to the calendars.
)


def own_rows(inputs: PlanningInputs, table: str) -> Array:
    """A copy of its items' rows, in which `item` is a place among them."""
    rows = inputs.rows[table]
    places = np.searchsorted(inputs.places[:-1], rows["item"])
    own = inputs.places[places] == rows["item"]
    rows = rows[own]
    rows["item"] = places[own]
    return rows


def firm_lines(inputs: PlanningInputs) -> Array:
    return own_rows(inputs, "firm") if "firm" in inputs.rows else np.zeros(0, FIRM)


def with_firm(inputs: PlanningInputs, lines: Orders, order_days: Array | int = -1) -> PlanningInputs:
    rows = np.zeros(len(lines.item), FIRM)
    rows["item"], rows["day"], rows["quantity"] = inputs.places[lines.item], lines.day, lines.quantity
    rows["order_day"] = order_days
    rows = np.concatenate([inputs.rows.get("firm", rows[:0]), rows], dtype=FIRM)
    return replace(_on_order(inputs, lines), rows={**inputs.rows, "firm": rows})


def as_searched(problem: Problem) -> Problem:
    """A finished plan's problem, with its firm lines as open orders again."""
    firm = firm_lines(problem.inputs)
    lines = Orders(firm["item"], firm["day"], firm["quantity"])
    return replace(problem, inputs=_on_order(problem.inputs, lines)) if len(firm) else problem


def _on_order(inputs: PlanningInputs, lines: Orders) -> PlanningInputs:
    coming = Orders(*map(np.concatenate, zip((inputs.open_order_items, *inputs.open_orders), lines, strict=True)))
    return _with_open_orders(inputs, coming, np.lexsort((coming.day, coming.item)))


def without_firm(inputs: PlanningInputs) -> PlanningInputs:
    """With the true open orders alone. The firm lines stay listed, for their order days."""
    if "firm" not in inputs.rows:
        return inputs
    coming = Orders(inputs.open_order_items, *inputs.open_orders)
    firm, keys = firm_lines(inputs), coming.item << 32 | coming.day
    kept, matching = np.ones(len(keys), bool), np.searchsorted(keys, firm["item"] << 32 | firm["day"], "right") - 1
    while (others := coming.quantity[matching] != firm["quantity"]).any():  # Due on the same day.
        matching -= others
    kept[matching] = False
    return _with_open_orders(inputs, coming, np.flatnonzero(kept))


def _with_open_orders(inputs: PlanningInputs, coming: Orders, chosen: Array) -> PlanningInputs:
    inputs = replace(inputs, open_orders=OpenOrders(coming.day[chosen], coming.quantity[chosen]))
    return inputs.with_items(**open_order_fields(coming.item[chosen], len(inputs.items)))


def with_firm_order_days(inputs: PlanningInputs, items: Array | slice, days: Array, order_days: Array) -> Array:
    """The order days of these lines, but a firm line's own where it has one."""
    if "overridden" not in inputs.terms:
        return order_days
    firm = firm_lines(inputs)
    firm = firm[firm["order_day"] >= 0]
    if not len(firm):
        return order_days
    keys = firm["item"] << 32 | firm["day"]
    wanted = np.arange(len(inputs.items))[items] << 32 | days.astype(np.int64)
    order = np.argsort(keys)
    nearest = order[np.searchsorted(keys[order][:-1], wanted)]
    return np.where(keys[nearest] == wanted, firm["order_day"][nearest], order_days).astype(order_days.dtype)


def firm_deliveries(inputs: PlanningInputs, schedule: Schedule) -> tuple[Array, Array]:
    """The firm lines, and each one's delivery of the schedule, or -1 if it falls on none."""
    firm = firm_lines(inputs)
    owners = inputs.items["group"][firm["item"]]
    met = schedule.days[owners] == firm["day"][:, None]
    met &= np.arange(met.shape[1]) < schedule.counts[owners, None]
    return firm, np.where(met.any(axis=1), met.argmax(axis=1), -1)


def lots_with_firm(problem: Problem, lots: Lots) -> Lots:
    """A copy with the firm lines, and with a new delivery for each that falls on none."""
    firm, horizon, (days, counts) = firm_lines(problem.inputs), problem.horizon, lots.schedule
    owners, groups = problem.items["group"][firm["item"]], np.repeat(np.arange(len(counts)), counts)
    deliveries = places_in(0 * counts, counts)
    planned = groups << 32 | days[groups, deliveries]
    keys, places = np.unique(np.append(planned, owners << 32 | firm["day"]), return_inverse=True)
    schedule = Schedule(problem.new_schedule().days, np.bincount(keys >> 32, minlength=len(counts)))
    merged = places_in(0 * counts, schedule.counts)
    schedule.days[keys >> 32, merged] = keys & 0xFFFFFFFF
    schedule.days[np.arange(len(counts)), schedule.counts] = horizon
    columns = np.zeros(lots.units.shape, np.int64)
    columns[groups, deliveries] = merged[places[: len(groups)]]
    width = max(lots.quantities.shape[1], int(schedule.counts.max()))
    quantities = problem.workspace.empty(len(problem.items), width)
    for tile in problem.tiles(quantities, lots.quantities):
        move_lots(problem.items[tile], counts, columns, lots.quantities[tile], quantities[tile])
    quantities[firm["item"], merged[places[len(groups) :]]] = firm["quantity"]
    written = Lots(schedule, quantities, np.zeros((len(counts), width)))
    add_up(problem, written)
    return written
