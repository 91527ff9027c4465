"""A chunk's plan as rows of the output tables."""

from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Output
from cyclestock.kernels.lines import Lines, list_lines
from cyclestock.planning.closed_form import linear_cost, linear_cycle
from cyclestock.planning.groups import Chunk
from cyclestock.planning.lots import Plan
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array, in_runs, view, without_runs, wrap, wrap_dates
from cyclestock_io.output.tables import conform, key_array, to_frame
from cyclestock_io.schema import OUTPUT_KEYS


def write_tables(context: Context, pack: int, chunk: Chunk, problem: Problem, plan: Plan) -> Output:
    output, position = Output(), (pack, chunk.first_item)
    for tile in problem.tiles(plan.written.lots):
        orders = _orders(context, chunk, problem, plan, tile)
        output.write(context, "orders", (pack, chunk.first_item + tile.start), orders)
        if context.command == "replenish":
            _write_due(context, (pack, chunk.first_item + tile.start), chunk.items[tile], orders, output)
    items, groups = _items(chunk, problem, plan), _groups(chunk, problem, plan)
    for table, columns in {"deliveries": _deliveries(context, chunk, plan), "items": items, "groups": groups}.items():
        output.write(context, table, position, conform(table, columns))
    output.count(items=len(problem.items), groups=len(problem.groups), orders=int(plan.outcomes["lines"].sum()))
    output.count(value=float((items["ordered"] * problem.items["unit_cost"]).sum()))
    output.count(**{name: np.nansum(items[name]).item() for name in ("demand", "ordered", "short", "lost_margin")})
    totals = ("deliveries", *plan.costs, "cost_total", "linear_cost", "lower_bound")
    output.count(**{name: groups[name].sum().item() for name in totals if name in groups})
    return output


def _write_due(
    context: Context, position: tuple[int, int], items: pl.DataFrame, orders: pa.Table, output: Output
) -> None:
    """The orders that can't wait for the next run, and for that run, each one's position before it."""
    next_run = context.inputs.horizon.start + context.settings.run_every_days
    due = without_runs(orders).take(wrap(np.flatnonzero(view(orders["order_date"].chunk(0)) < next_run)))
    rows = to_frame("orders", due)
    output.write(context, "orders_to_send", position, conform("orders_to_send", rows))
    sent = rows.join(items.select("sku", "position"), on="sku", maintain_order="left")
    output.write(context, "sent", position, conform("sent", sent))
    output.count(orders_to_send=rows.height, value_to_send=float(rows["value"].sum()))


def repeated_keys(rows: pl.DataFrame, counts: Array, names: tuple[str, ...] = OUTPUT_KEYS) -> dict[str, pa.Array]:
    """Each row's keys `counts` times over."""
    absent = pa.nulls(rows.height, pa.large_string())
    return {name: in_runs(key_array(rows[name]) if name in rows.columns else absent, counts) for name in names}


def _orders(context: Context, chunk: Chunk, problem: Problem, plan: Plan, tile: slice) -> pa.Table:
    rows, counts, continuous = chunk.items[tile], plan.outcomes["lines"][tile], context.settings.continuous
    total, start = int(counts.sum()), context.inputs.horizon.start
    kinds = (np.float64 if continuous else np.int32, np.float64, np.float64)
    lines = Lines(*(context.workspace.empty(total + 1, dtype=kind) for kind in kinds))
    list_lines(problem.items[tile], plan.written.schedule, plan.written.lots[tile], lines)
    day, quantity, value = (column[:total] for column in lines)
    known = np.repeat(rows["unit_cost"].is_not_null().to_numpy(), counts) if rows["unit_cost"].has_nulls() else None
    dates, leads = wrap_dates(day, start), problem.items["lead"][tile].astype(np.int32)
    columns = {
        "order_date": wrap_dates(day - np.repeat(leads, counts), start) if leads.any() else dates,
        "delivery_date": dates,
        "quantity": wrap(quantity),
        "value": wrap(value, valid=known),
    }
    return conform(
        "orders", repeated_keys(rows, counts) | columns | ({"delivery_day": wrap(day)} if continuous else {})
    )


def _deliveries(context: Context, chunk: Chunk, plan: Plan) -> dict[str, pa.Array]:
    (days, counts), _, units = plan.written
    width = units.shape[1]
    used = np.arange(width) < counts[:, None]
    columns = {
        "date": wrap_dates(days[:, :width][used], context.inputs.horizon.start),
        "covers_until": wrap_dates(np.ceil(days[:, 1 : width + 1][used]) - 1, context.inputs.horizon.start),
        "placed": pl.Series(units[used] > 0).to_arrow(),
    }
    return repeated_keys(chunk.groups, counts) | columns


def as_table(columns: dict[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def _items(chunk: Chunk, problem: Problem, plan: Plan) -> dict[str, Any]:
    columns: dict[str, Any] = {name: chunk.items[name] for name in (*OUTPUT_KEYS, "allow_shortage")}
    columns |= {name: plan.outcomes[name].copy() for name in ("ordered", "short", "cost_holding", "cost_shortage")}
    if "planned_safety" in chunk.items.columns:
        columns["safety_stock"] = chunk.items["planned_safety"]
    return columns | {
        "demand": problem.items["demand"].copy(),
        "lost_margin": columns["short"] * (not problem.rules.backorder) * chunk.items["unit_margin"].to_numpy(),
        "cost_ordering": plan.outcomes["lines"] * problem.items["line_cost"],
    }


def _groups(chunk: Chunk, problem: Problem, plan: Plan) -> dict[str, Any]:
    groups, placed = problem.groups, (plan.written.units > 0).sum(axis=1)
    cycles = chunk.groups["stage_cycle"].to_numpy() if "stage_cycle" in chunk.groups.columns else None
    figures = {
        "cycle_days": np.where(groups["first_day"] < problem.horizon, plan.cycles, np.nan)
        if cycles is None
        else np.where(groups["load"] > 0, cycles, np.nan),
        "deliveries": placed,
        "cost_total": plan.total,
        "linear_cycle_days": np.where(groups["load"] > 0, linear_cycle(groups), np.nan),
        "linear_cost": linear_cost(groups, problem.horizon),
    }
    figures |= {} if plan.bounds is None else {"lower_bound": plan.bounds}
    shown = {name: chunk.groups[name] for name in (*OUTPUT_KEYS, "drift", "replanned") if name in chunk.groups.columns}
    return shown | plan.costs | figures
