"""A chunk's plan as rows of the output tables."""

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Output
from cyclestock.kernels.lines import Lines, list_lines
from cyclestock.planning.closed_form import linear_cost, linear_cycle
from cyclestock.planning.groups import Chunk
from cyclestock.planning.lots import Plan
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array, keyed, view, wrap, wrap_dates
from cyclestock_io.output.tables import conform, to_frame
from cyclestock_io.schema import OUTPUT_KEYS


def write_tables(context: Context, pack: int, chunk: Chunk, problem: Problem, plan: Plan) -> Output:
    output, position = Output(), (pack, chunk.first_item)
    for tile in problem.tiles(plan.written.lots):
        orders = _orders(context, chunk, problem, plan, tile)
        output.write(context, "orders", (pack, chunk.first_item + tile.start), orders)
        if context.command == "replenish":
            _write_due(context, (pack, chunk.first_item + tile.start), chunk.items[tile], orders, output)
    items, groups = _items(chunk, problem, plan), _groups(chunk, problem, plan)
    output.write(context, "deliveries", position, _deliveries(context, chunk, plan))
    output.write(context, "items", position, conform("items", items))
    output.write(context, "groups", position, conform("groups", groups))
    output.count(items=items.height, groups=groups.height, orders=int(plan.outcomes["lines"].sum()))
    output.count(value=float((plan.outcomes["ordered"] * problem.items["unit_cost"]).sum()))
    output.count(**items.select("demand", "ordered", "short", "lost_margin").sum().row(0, named=True))
    output.count(**groups.select("deliveries", "^cost_.*$", "linear_cost").sum().row(0, named=True))
    if plan.bounds is not None:
        output.count(lower_bound=float(plan.bounds.sum()))
    return output


def _write_due(
    context: Context, position: tuple[int, int], items: pl.DataFrame, orders: pa.Table, output: Output
) -> None:
    """The orders that can't wait for the next run, and for that run, each one's position before it."""
    next_run = context.inputs.horizon.start + context.settings.run_every_days
    due = orders.take(wrap(np.flatnonzero(view(orders["order_date"].chunk(0)) < next_run)))
    rows = to_frame("orders", due)
    output.write(context, "orders_to_send", position, conform("orders_to_send", rows))
    sent = rows.join(items.select("sku", "position"), on="sku", maintain_order="left")
    output.write(context, "sent", position, conform("sent", sent))
    output.count(orders_to_send=rows.height, value_to_send=float(rows["value"].sum()))


def repeated_keys(rows: pl.DataFrame, counts: Array, names: tuple[str, ...] = OUTPUT_KEYS) -> dict[str, pa.Array]:
    """Each row's keys `counts` times over, as dictionaries."""
    columns = {}
    for name in names:
        cells = (
            rows[name].replace("", None)
            if name in rows.columns
            else pl.repeat(None, rows.height, dtype=pl.String, eager=True)
        )
        keys = cells.to_arrow().dictionary_encode()
        if len(keys.dictionary) == 1 and not keys.null_count:
            columns[name] = keyed(np.zeros(int(counts.sum()), np.int32), keys.dictionary)
        elif keys.null_count:
            columns[name] = keys.take(wrap(np.repeat(np.arange(len(keys), dtype=np.int32), counts)))
        else:
            columns[name] = keyed(np.repeat(view(keys.indices), counts), keys.dictionary)
    return columns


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
    return as_table(repeated_keys(rows, counts) | columns | ({"delivery_day": wrap(day)} if continuous else {}))


def _deliveries(context: Context, chunk: Chunk, plan: Plan) -> pa.Table:
    (days, counts), _, units = plan.written
    width = units.shape[1]
    used = np.arange(width) < counts[:, None]
    columns = {
        "date": wrap_dates(days[:, :width][used], context.inputs.horizon.start),
        "covers_until": wrap_dates(np.ceil(days[:, 1 : width + 1][used]) - 1, context.inputs.horizon.start),
        "placed": pl.Series(units[used] > 0).to_arrow(),
    }
    return as_table(repeated_keys(chunk.groups, counts) | columns)


def as_table(columns: dict[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def _items(chunk: Chunk, problem: Problem, plan: Plan) -> pl.DataFrame:
    outcomes = {name: plan.outcomes[name] for name in ("ordered", "short", "cost_holding", "cost_shortage")}
    rows = chunk.items.select(*OUTPUT_KEYS, "allow_shortage", "unit_margin").hstack(
        pl.DataFrame({"demand": problem.items["demand"], **outcomes})
    )
    if "planned_safety" in chunk.items.columns:
        rows = rows.with_columns(safety_stock=chunk.items["planned_safety"])
    lost = pl.col("short") * (not problem.rules.backorder)
    lines = pl.Series(plan.outcomes["lines"] * problem.items["line_cost"])
    return rows.with_columns(lost_margin=lost * pl.col("unit_margin"), cost_ordering=lines)


def _groups(chunk: Chunk, problem: Problem, plan: Plan) -> pl.DataFrame:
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
    keys = chunk.groups.select(name for name in (*OUTPUT_KEYS, "drift", "replanned") if name in chunk.groups.columns)
    return keys.hstack(pl.DataFrame(plan.costs | figures, nan_to_null=True))
