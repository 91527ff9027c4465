"""Taking a chunk through the rules: its inputs, the lots of each schedule, the chosen plan, and its exceptions."""

import numpy as np
import polars as pl

from cyclestock.ingest.item_index import distinct
from cyclestock.model.chunk import Chunk, numbers
from cyclestock.model.days import Horizon
from cyclestock.model.demand import DemandSource
from cyclestock.model.inputs import Orders, PlanningInputs, open_order_fields, ranges
from cyclestock.model.records import GROUP, ITEM, Lots, OpenOrders
from cyclestock.planning.audit import Audit
from cyclestock.planning.plan import Change, Draft, Plan, lines_before, price
from cyclestock.planning.problem import Problem
from cyclestock.rules import RULES
from cyclestock.rules.base import Rule
from cyclestock.rules.calendars import allowed_days, earliest_arrivals
from cyclestock.rules.customer_orders import with_bookings
from cyclestock.rules.dock.levelling import Dock, Sizer, has_dock, levelled_lots
from cyclestock.rules.lead_times import as_expected
from cyclestock.rules.open_orders import still_counts
from cyclestock.rules.store_orders import WithStoreOrders, is_centre
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array


def with_commitments(source: DemandSource, inputs: PlanningInputs, settings: Settings) -> DemandSource:
    demand = with_bookings(source, inputs, settings)
    return WithStoreOrders(demand, inputs) if is_centre(inputs) else demand


DAYS_A_YEAR = 365


def planning_inputs(chunk: Chunk, horizon: Horizon, settings: Settings, *, nightly: bool = False) -> PlanningInputs:
    """The chunk's costs and open orders, and all that the rules read."""
    count = chunk.items.height
    items, groups, terms, rows = _item_costs(chunk), _group_costs(chunk), dict[str, Array](), dict[str, Array]()
    owners = chunk.open_orders["item"].to_numpy() - chunk.first_item
    items |= open_order_fields(owners, count)
    groups["has_line_cost"] = np.bincount(items["group"], items["line_cost"] > 0) > 0
    groups["calendar"], allowed = allowed_days(chunk, horizon)
    promised = _due_days(chunk, horizon)
    chunk = as_expected(chunk, horizon, allowed, groups["calendar"][items["group"]], settings)
    for rule in RULES:
        own = rule.read(chunk, horizon, settings)
        items |= own.items
        groups |= own.groups
        terms |= own.terms
        rows |= own.rows
    counted = chunk.open_orders["quantity"].to_numpy() * still_counts(
        promised, items["lead_time_days"][owners], settings
    )
    open_orders = OpenOrders(_due_days(chunk, horizon).clip(0), counted)
    records = _records(ITEM, items), _records(GROUP, groups)
    inputs = PlanningInputs(
        *records, terms, np.arange(count), open_orders, allowed, horizon.start, rows, open_ended=nightly
    )
    inputs = inputs.with_items(**earliest_arrivals(inputs))
    for rule in RULES:
        inputs = rule.commit(inputs)
    return inputs


def _due_days(chunk: Chunk, horizon: Horizon) -> Array:
    return chunk.open_orders["delivery_date"].to_physical().to_numpy().astype(np.int64) - horizon.start


def _item_costs(chunk: Chunk) -> dict[str, Array]:
    class_b = chunk.items["allow_shortage"].to_numpy()
    holding = chunk.numbers("holding_cost_per_year")
    shortage = chunk.numbers("shortage_cost_per_year") * class_b
    groups = chunk.numbers("group")
    return {
        "warehouse": distinct(chunk.items, "warehouse")[1],
        "group": groups - groups[0],
        "holding_cost": holding / DAYS_A_YEAR,
        "shortage_cost": shortage / DAYS_A_YEAR,
        "theta": np.divide(shortage, holding + shortage, out=np.ones(len(groups)), where=class_b & (holding > 0)),
        "unit_cost": chunk.numbers("unit_cost"),
        "line_cost": chunk.numbers("line_cost"),
    }


def _group_costs(chunk: Chunk) -> dict[str, Array]:
    item_from, item_to = ranges(numbers(chunk.groups["size"]))
    return {
        "item_from": item_from,
        "item_to": item_to,
        "delivery_cost": numbers(chunk.groups["delivery_cost"]),
        "fixed_cycle": numbers(chunk.groups["cycle_days"]),
    }


def _records(kind: np.dtype[np.void], fields: dict[str, Array]) -> Array:
    """The fields that are not given are zero."""
    records = np.zeros(len(next(iter(fields.values()))), kind)
    for name, values in fields.items():
        if values.any():
            records[name] = values
    return records


def prepared(inputs: PlanningInputs, source: DemandSource, settings: Settings) -> PlanningInputs:
    """The inputs, as the rules change them once demand is known."""
    demand = with_commitments(source, inputs, settings)
    for rule in RULES:
        inputs = rule.prepare(inputs, demand)
    return inputs


def adjust_lots(problem: Problem, lots: Lots) -> Draft:
    changes: list[Change] = []
    for rule in RULES:
        if rule.applies(problem.inputs):
            before = _recorded_lines(problem, lots)
            rule.adjust_lots(problem, lots)
            changes += _changes(rule, before, _recorded_lines(problem, lots))
    return Draft(lots, tuple(changes))


def fit_to_dock(problem: Problem, plan: Plan, size: Sizer) -> Plan:
    lots = levelled_lots(problem, plan, size) if has_dock(problem.inputs) else None
    if lots is None:
        return plan
    changes = _changes(Dock(), _recorded_lines(problem, plan.lots), _recorded_lines(problem, lots))
    return price(problem, Draft(lots, (*plan.changes, *changes)), plan.cycles, plan.equal_cycles)


def _recorded_lines(problem: Problem, lots: Lots) -> Orders | None:
    return lines_before(problem, lots, problem.recorded_days)[0] if problem.recorded_days else None


def _changes(rule: Rule, before: Orders | None, after: Orders | None) -> list[Change]:
    if before is None or after is None:
        return []
    item, day, quantity = map(np.concatenate, zip(before._replace(quantity=-before.quantity), after, strict=True))
    _, first, line = np.unique(item << 32 | day, return_index=True, return_inverse=True)
    added = np.bincount(line, quantity, len(first))
    changed = first[added != 0]
    return [Change(rule.name, Orders(item[changed], day[changed], added[added != 0]))]


def exceptions(audit: Audit) -> list[pl.DataFrame]:
    return [found for rule in RULES for found in rule.exceptions(audit) if found is not None]
