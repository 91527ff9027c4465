"""A chunk's plan as rows of the output tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Output
from cyclestock.methods.bound import lower_bounds
from cyclestock.methods.solution import Solution
from cyclestock.model.chunk import Chunk
from cyclestock.model.inputs import Orders
from cyclestock.outputs.charts import daily_table
from cyclestock.outputs.keys import Keys, key_columns, keys_of
from cyclestock.outputs.labels import labelled
from cyclestock.planning.audit import Audit
from cyclestock.planning.bill import prices_paid
from cyclestock.planning.plan import Plan, lines_of
from cyclestock.planning.problem import Problem, linear_cost, linear_cycle
from cyclestock.rules.apply import exceptions
from cyclestock.rules.calendars import has_order_calendar, order_days
from cyclestock.rules.discontinued import Discontinued, short_for_good
from cyclestock.rules.dock.levelling import dock_figures, has_dock
from cyclestock.rules.lead_times import has_receipts, promised_days
from cyclestock.rules.overrides import has_overrides
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array, wrap, wrap_dates
from cyclestock_io.schema import OUTPUT_KEYS
from cyclestock_io.write.parts import Part
from cyclestock_io.write.tables import conform, to_frame


def write_plan(
    context: Context,
    chunk: Chunk,
    solution: Solution,
    item_columns: Mapping[str, Array] = {},
    group_columns: Mapping[str, Array] = {},
    map_: Mapper = map,
    further: pl.DataFrame | None = None,
) -> Output:
    """The tables that `plan` and `replenish` share, with the command's own columns, and the rules' exceptions.

    `further` are lines from other suppliers, each with its `place` among the batch's items.
    """
    problem, plan = solution.problem, solution.plan
    output, keys = Output(), keys_of(chunk.items)

    def write_orders(tile: slice) -> Part:
        lines = conform("orders", _orders(chunk, problem, plan, keys, tile))
        if further is not None:
            own = further.filter((pl.col("place") - chunk.first_item).is_between(tile.start, tile.stop - 1))
            lines = _merged(lines, conform("orders", own)) if own.height else lines
        release(plan.lots.quantities)
        return context.writer.write("orders", chunk.position(tile.start), lines)

    output.parts += map_(write_orders, problem.tiles())
    shared, firsts = {name: keys[name] for name in keys if name in chunk.groups.columns}, problem.groups["item_from"]
    items = key_columns(keys) | _items(chunk, problem, plan) | dict(item_columns)
    groups = key_columns(shared, firsts) | _groups(problem, plan) | dict(group_columns)
    deliveries = key_columns(shared, firsts, plan.lots.schedule.counts) | _deliveries(plan, problem.inputs.start)
    output.write(context, "deliveries", chunk.position(), conform("deliveries", deliveries))
    output.write(context, "items", chunk.position(), labelled(context, conform("items", items), chunk.items))
    output.write(context, "groups", chunk.position(), conform("groups", groups))
    output.write(context, "daily", chunk.position(), daily_table(chunk, problem, plan))
    output.count(items=len(problem.items), groups=len(problem.groups), orders=int(plan.outcomes["lines"].sum()))
    output.count(value=float((items["ordered"] * problem.items["unit_cost"]).sum() - plan.discount.sum()))
    output.count(**{name: np.nansum(items[name]).item() for name in ("demand", "ordered", "short", "lost_margin")})
    if Discontinued().applies(problem.inputs):
        units = short_for_good(problem, items["short"])
        margin = np.nansum(units * chunk.items["unit_margin"].to_numpy()) * (not problem.assumptions.backorder)
        output.count(short_discontinued=float(units.sum()), lost_margin_discontinued=float(margin))
    totals = ("deliveries", *plan.costs, "cost_total", "discount", "linear_cost", "lower_bound")
    output.count(**{name: groups[name].sum().item() for name in totals if name in groups})
    if has_dock(problem.inputs):
        output.docks.append({"warehouse": chunk.warehouse, **dock_figures(problem, solution.proposed, plan)})
    output.found += exceptions(Audit(chunk, problem, plan, nightly=context.command == "replenish"))
    return output


def _orders(chunk: Chunk, problem: Problem, plan: Plan, keys: Keys, tile: slice) -> dict[str, pa.Array]:
    inputs, costs = problem.inputs, chunk.items["unit_cost"][tile]
    (delivered, sent, quantity, value), counts = lines_of(problem, plan, tile)
    if "price_breaks" in inputs.rows or has_order_calendar(inputs) or has_overrides(inputs) or has_receipts(inputs):
        items, days = np.arange(tile.start, tile.start + len(counts)).repeat(counts), delivered - inputs.start
        value = quantity * prices_paid(inputs, Orders(items, days, quantity))
        sent = (order_days(inputs, items, days) + inputs.start).astype(np.int32)
        delivered = (promised_days(inputs, items, sent - inputs.start, days) + inputs.start).astype(np.int32)
    columns = key_columns(keys, tile, counts) | {
        "order_date": wrap(sent, pa.date32()),
        "delivery_date": wrap(delivered, pa.date32()),
        "quantity": wrap(quantity),
        "value": wrap(value, valid=costs.is_not_null().to_numpy().repeat(counts) if costs.has_nulls() else None),
    }
    if problem.settings.continuous:
        (days, deliveries), groups, lots = plan.lots.schedule, problem.items["group"][tile], plan.lots.quantities[tile]
        used = np.arange(lots.shape[1]) < deliveries[groups, None]
        columns["delivery_day"] = wrap(days[groups, : lots.shape[1]][used & (lots > 0)])
    return columns


def _merged(*lines: pa.Table) -> pa.Table:
    rows = pl.concat(to_frame("orders", own) for own in lines)
    return conform("orders", rows.sort(OUTPUT_KEYS, maintain_order=True))


def _deliveries(plan: Plan, start: int) -> dict[str, pa.Array]:
    (days, counts), _, units = plan.lots
    width = units.shape[1]
    used = np.arange(width) < counts[:, None]
    return {
        "date": wrap_dates(days[:, :width][used], start),
        "covers_until": wrap_dates(np.ceil(days[:, 1 : width + 1][used]) - 1, start),
        "placed": pl.Series(units[used] > 0).to_arrow(),
    }


def _items(chunk: Chunk, problem: Problem, plan: Plan) -> dict[str, Any]:
    outcomes = {name: plan.outcomes[name].copy() for name in ("ordered", "short", "cost_holding", "cost_shortage")}
    lost = outcomes["short"] * (not problem.assumptions.backorder)
    return outcomes | {
        "allow_shortage": chunk.items["allow_shortage"],
        "demand": problem.demand.needs["total"].copy(),
        "lost_margin": lost * chunk.items["unit_margin"].to_numpy(),
        "cost_ordering": plan.outcomes["lines"] * problem.items["line_cost"],
    }


def _groups(problem: Problem, plan: Plan) -> dict[str, Any]:
    needs = problem.profile.needs
    figures = {
        "cycle_days": np.where(needs["first_day"] < problem.horizon, plan.cycles, np.nan),
        "deliveries": (plan.lots.units > 0).sum(axis=1),
        "cost_total": plan.total,
        "discount": plan.discount,
        "linear_cycle_days": np.where(needs["load"] > 0, linear_cycle(problem), np.nan),
        "linear_cost": linear_cost(problem),
    }
    if problem.settings.bound:
        figures["lower_bound"] = lower_bounds(problem, plan)
    return plan.costs | figures
