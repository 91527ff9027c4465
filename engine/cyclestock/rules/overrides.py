"""Overrides: a line that a person has decided, and the days on which its item gets no other.

Its line is firm (see `model.firm`), so no other rule can change it, and later lots allow for it.
The deliveries that it bars are its hold. An item's earliest arrival is put off until the end of a hold that it meets.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk, numbers
from cyclestock.model.days import Horizon, next_allowed
from cyclestock.model.demand import demand_until
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.records import Lots
from cyclestock.numerics.fields import TIE, record
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.firm import firm_lines, lots_with_firm, own_rows, with_firm, without_firm
from cyclestock.planning.plan import Change, Draft, Plan, lines_before, price
from cyclestock.planning.problem import Problem
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.rules.calendars import arrivals_of_orders_on, first_order_days
from cyclestock.rules.dock.levelling import has_dock
from cyclestock.rules.lead_times import promised_days
from cyclestock.rules.packs import orderable
from cyclestock.rules.tariff.rule import BuyingTerms, fill_added_deliveries
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

OVERRIDE = record(
    item="i8",  # A place in the chunk.
    order_day="i8",
    until="i8",
    quantity="f8",
    wanted="i8",  # The delivery that it names, or -1.
    implied="?",  # Whether it only follows from another item's whole_order.
    sent="?",  # Whether an open order fulfils it.
    day="i8",  # Its line's delivery, or T.
    hold_from="i8",
    hold_to="i8",  # The first day on which another line may come.
)

SHORTAGE = ExceptionKind(
    "override_shortage",
    "An override leaves demand unserved that an order could have served.",
    "An override leaves {quantity} units short from {date}: raise its quantity or shorten its until, if they matter.",
    lost_sales=True,
)
BREAKS_RULE = ExceptionKind(
    "override_breaks_rule",
    "An override's line is ordered against packs, a minimum quantity, `order_days` or the item's end.",
    "The override of {quantity} on {date} is ordered as given, though {rule}: check that the supplier takes it.",
)
TOO_LATE = ExceptionKind(
    "override_beyond_horizon",
    "An override is to be ordered within the horizon, but can't arrive within it.",
    "The override of {quantity} on {date} can't arrive within the horizon, and is not ordered: plan further ahead.",
)


class Overrides(Rule):
    name = "overrides"
    kinds = (SHORTAGE, BREAKS_RULE, TOO_LATE)
    purpose = "because an override says so"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        if self.name not in chunk.tables:
            return RuleInputs()
        keys = ["item", "order_date"]
        lines = chunk.own_rows(self.name).group_by(*keys, "delivery_date")
        rows = lines.agg(pl.max("quantity", "until", "implied", "already_open")).sort(*keys, "delivery_date")
        rows = rows.with_columns(sent=units_like(chunk, rows) > numbers(rows["already_open"]) * (1 + TIE))
        rows = rows.select(
            "item",
            "quantity",
            "implied",
            "sent",
            wanted=(pl.col("delivery_date").cast(pl.Int64) - horizon.start).clip(0).fill_null(-1),
            order_day=pl.col("order_date").cast(pl.Int64) - horizon.start,
            until=pl.coalesce("until", "order_date").cast(pl.Int64) - horizon.start,
        ).filter(pl.col("until") >= 0, pl.col("order_day") < horizon.days)
        if rows.is_empty():
            return RuleInputs()
        overrides = np.zeros(rows.height, OVERRIDE)
        for name in rows.columns:
            overrides[name] = rows[name].to_numpy()
        orders = chunk.open_orders
        undated = (orders["order_date"].is_null() & orders["elsewhere"].ne_missing(True)).to_numpy()
        overridden = np.bincount(overrides["item"], minlength=chunk.items.height) > 0
        return RuleInputs(terms={"overridden": overridden}, rows={self.name: overrides, "undated_orders": undated})

    def commit(self, inputs: PlanningInputs) -> PlanningInputs:
        if not has_overrides(inputs):
            return inputs
        rows = _dated(inputs, inputs.rows[self.name].copy())
        lines = rows[_to_order(rows) & (rows["day"] < inputs.days)]
        inputs = replace(inputs, rows={**inputs.rows, self.name: rows})
        inputs = with_firm(inputs, Orders(lines["item"], lines["day"], lines["quantity"]), lines["order_day"])
        soonest = inputs.items["earliest_arrival"]
        arrivals = past_holds(inputs, soonest)
        named = np.bincount(rows["item"], ~rows["implied"], len(soonest)) > 0  # Others mostly had no line to lose.
        inputs = inputs.with_terms(held_from=np.where((arrivals > soonest) & named, soonest, inputs.days))
        return inputs.with_items(earliest_arrival=arrivals, earliest_off_cycle=arrivals)

    def exceptions(self, audit: Audit) -> Found:
        problem, inputs = audit.problem, audit.problem.inputs
        if not has_overrides(inputs):
            return
        short, since = short_by_override(problem), problem.demand.needs["short_from"]
        yield audit.flag(SHORTAGE, short >= 1, date=np.maximum(since, inputs.terms["held_from"]), quantity=short)
        rows = own_rows(inputs, self.name)
        rows = rows[_to_order(rows)]
        fields: dict[str, Any] = {"date": rows["order_day"], "quantity": rows["quantity"]}
        written, broken = rows["day"] < inputs.days, _rule_broken(inputs, rows)
        yield audit.flag(TOO_LATE, ~written, rows["item"], **fields)
        yield audit.flag(BREAKS_RULE, written & (broken != ""), rows["item"], **fields, rule=broken)


def has_overrides(inputs: PlanningInputs) -> bool:
    return "overridden" in inputs.terms


def _to_order(rows: Array) -> Array:
    return (rows["quantity"] > 0) & (rows["order_day"] >= 0) & ~rows["sent"]


def _dated(inputs: PlanningInputs, rows: Array) -> Array:
    """With their deliveries and holds. An open order without an order date fulfils the one that it arrives for."""
    for field, order_days in {"hold_from": rows["order_day"].clip(0), "hold_to": rows["until"] + 1}.items():
        order_days = order_days.clip(0, inputs.days)
        for day in np.unique(order_days).tolist():
            rows[field][order_days == day] = arrivals_of_orders_on(inputs, day)[rows["item"][order_days == day]]
    following, calendars = next_allowed(inputs.allowed), inputs.calendars
    lines, free = np.flatnonzero((rows["quantity"] > 0) & (rows["order_day"] >= 0)), dict[int, int]()
    soonest = soonest_for(inputs, rows["item"], rows["order_day"], rows["hold_from"], rows["wanted"])
    for n, i in zip(lines, rows["item"][lines].tolist(), strict=True):  # A delivery has one line of an item.
        rows["day"][n] = day = following[calendars[i], max(soonest[n], free.get(i, 0))]
        free[i] = min(day + 1, inputs.days)
        rows["hold_to"][n] = max(rows["hold_to"][n], following[calendars[i], free[i]])
    undated = inputs.rows["undated_orders"]
    arriving = (inputs.open_order_items << 32 | inputs.open_orders.days)[undated]
    rows["sent"] |= np.isin(rows["item"] << 32 | rows["day"], arriving) & (rows["wanted"] < 0)
    return rows


def units_like(chunk: Chunk, lines: pl.DataFrame) -> Array:
    """[line] Its item's open units that have its `order_date`, or have none and its `delivery_date`."""
    orders, found = chunk.open_orders, np.zeros(lines.height)
    own, dated = orders["elsewhere"].ne_missing(True).to_numpy(), orders["order_date"].is_not_null().to_numpy()

    def keys(rows: pl.DataFrame, first_item: int, day: str) -> Array:
        return (rows["item"].to_numpy() - first_item << 32) + rows[day].to_physical().fill_null(0).to_numpy()

    for day, counted in (("order_date", own & dated), ("delivery_date", own & ~dated)):
        if counted.any():
            known, owners = np.unique(keys(orders, chunk.first_item, day)[counted], return_inverse=True)
            wanted = keys(lines, 0, day)
            at = np.searchsorted(known[:-1], wanted)
            found += np.bincount(owners, orders["quantity"].to_numpy()[counted])[at] * (known[at] == wanted)
    return found


def soonest_for(inputs: PlanningInputs, items: Array, sent: Array, days: Array, wanted: Array) -> Array:
    """[line] The first delivery from its day on that an order would name as the wanted day or a later one."""
    following, days = next_allowed(inputs.allowed), days.copy()
    while (early := (days < inputs.days) & (promised_days(inputs, items, sent, days) < wanted)).any():
        days[early] = following[inputs.calendars[items[early]], days[early] + 1]
    return days


def past_holds(inputs: PlanningInputs, days: Array) -> Array:
    """[item] Its day, or the end of the holds that this falls in."""
    rows, days = own_rows(inputs, "overrides"), days.copy()
    while (met := (rows["hold_from"] <= days[rows["item"]]) & (days[rows["item"]] < rows["hold_to"])).any():
        np.maximum.at(days, rows["item"][met], rows["hold_to"][met])
    return days


def past_next_holds(problem: Problem, lots: Lots) -> tuple[PlanningInputs, Array] | None:
    """If holds lie ahead: inputs on which those items' lots can be sized again from their ends, and the items.

    The lines before a hold become firm, so none grows to make up for what a person has struck out.
    """
    inputs, arrivals = problem.inputs, problem.items["earliest_arrival"]
    if not has_overrides(inputs):
        return None
    rows = own_rows(inputs, "overrides")
    rows = rows[rows["hold_to"] > np.maximum(rows["hold_from"], arrivals[rows["item"]])]
    if not len(rows):
        return None
    begins = np.full(len(arrivals), inputs.days)
    np.minimum.at(begins, rows["item"], np.maximum(rows["hold_from"], arrivals[rows["item"]]))
    held = begins < inputs.days
    lines = lines_before(problem, lots, int(begins[held].max()))[0]
    before = held[lines.item] & (lines.day < begins[lines.item])
    ends = past_holds(inputs, begins)
    for i in np.flatnonzero(held):
        group = inputs.items["group"][i]
        days = lots.schedule.days[group, : lots.schedule.counts[group] + 1]
        ends[i] = days[np.searchsorted(days, ends[i])]
    inputs = with_firm(inputs, Orders(*(column[before] for column in lines)))
    inputs = inputs.with_terms(held_from=np.minimum(inputs.terms["held_from"], begins))
    return inputs.with_items(earliest_arrival=np.where(held, ends, arrivals)), np.flatnonzero(held)


def as_written(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """The firm lines as lines of the plan, which pays for them, and no longer as open orders."""
    firm = firm_lines(problem.inputs)
    if not len(firm):
        return problem, plan
    problem, given = replace(problem, inputs=without_firm(problem.inputs)), firm[firm["order_day"] >= 0]
    change = Change(Overrides.name, Orders(given["item"], given["day"], given["quantity"]))
    lots, changes = lots_with_firm(problem, plan.lots), (*plan.changes, change)
    if BuyingTerms().applies(problem.inputs) and not has_dock(problem.inputs):  # A dock has had the last word.
        changes += (fill_added_deliveries(problem, plan.lots.schedule, lots),)
    return problem, price(problem, Draft(lots, changes), plan.cycles, plan.equal_cycles)


def moved_to_join(plan: Plan) -> Array:
    """Of a plan `as_written` with firm lines: the items whose lots it has changed."""
    rule, lines = plan.changes[-1]
    return lines.item[:0] if rule == Overrides.name else lines.item


def short_by_override(problem: Problem) -> Array:
    """[item] Of the units short before its earliest arrival, those that fall in or after a hold."""
    needs, arrivals = problem.demand.needs, problem.items["earliest_arrival"]
    if not has_overrides(problem.inputs):
        return np.zeros(len(needs))
    since = np.minimum(problem.inputs.terms["held_from"], arrivals)
    held = demand_until(problem.demand, slice(None), arrivals) - demand_until(problem.demand, slice(None), since)
    return np.minimum(needs["unreachable"], held) * problem.inputs.bought


def _rule_broken(inputs: PlanningInputs, rows: Array) -> Array:
    """[row] The strongest rule that its line breaks, in words."""
    items, days = rows["item"], rows["order_day"]
    rounded = orderable(inputs.items[items], rows["quantity"])
    last = inputs.terms["last_order_day"][items] if "last_order_day" in inputs.terms else np.inf
    broken = {
        "the item is no longer ordered": inputs.start + days > last,
        "that is none of its order_days": first_order_days(inputs, days, items) > days,
        "it does not keep to pack_size and min_order_quantity": ~np.isclose(rounded, rows["quantity"], 1e-9, 0),
    }
    return np.select(list(broken.values()), list(broken), "")


def overruled(chunk: Chunk, sent: pl.DataFrame) -> pl.DataFrame:
    """Last night's lines as the overrides left them: with another quantity, or struck out."""
    if "overrides" not in chunk.tables:
        return sent
    keys, columns = ["warehouse", "sku"], ("until", "general", "order_date", "supplier", "delivery_date", "quantity")
    rows = pl.concat(chunk.tables[name].select(*keys, *columns) for name in ("overrides", "source_overrides"))
    sent = sent.with_columns(pl.col("warehouse", "supplier").fill_null("")).with_row_index("line")
    met = sent.join(rows, on=keys, suffix="_given").filter(
        pl.col("general") | (pl.col("supplier") == pl.col("supplier_given")),
        pl.col("order_date").is_between("order_date_given", pl.coalesce("until", "order_date_given")),
    )
    same_day = pl.col("order_date") == pl.col("order_date_given")
    same_delivery = (pl.col("delivery_date") == pl.col("delivery_date_given")).fill_null(True)
    given = met.group_by("line").agg(given=(pl.col("quantity_given") * (same_day & same_delivery)).max())
    sent = sent.join(given, on="line", how="left", maintain_order="left")
    return sent.with_columns(quantity=pl.coalesce("given", "quantity")).filter(pl.col("quantity") > 0)
