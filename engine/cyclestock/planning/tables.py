"""A chunk's plan as rows of the output tables."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Output
from cyclestock.kernels.lines import Lines, list_lines
from cyclestock.planning.closed_form import linear_cost, linear_cycle
from cyclestock.planning.groups import Chunk
from cyclestock.planning.lots import Plan
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array, in_runs, wrap, wrap_dates
from cyclestock_io.output.tables import conform, key_array
from cyclestock_io.schema import OUTPUT_KEYS


class Additions(NamedTuple):
    """What a night adds to a chunk's output. Arrays and calls go by place in the chunk."""

    cycles: Array  # Those of its stages. The problem has them only as calendars.
    item_columns: dict[str, Array]
    group_columns: dict[str, Array]
    write_due: Callable[[Output, slice, pa.Table], None]  # Given a tile of items, and their orders.
    basis: Callable[[int], Problem]  # The problem that a group's cycle was chosen on.
    history: Callable[[int], dict[str, tuple[Array, Array]]]  # An item's, for the report.


def write_tables(context: Context, chunk: Chunk, problem: Problem, plan: Plan, night: Additions | None) -> Output:
    output, position = Output(), chunk.position()
    for tile in problem.tiles(plan.written.lots):
        orders = _orders(context, chunk, problem, plan, tile)
        output.write(context, "orders", chunk.position(tile.start), orders)
        if night:
            night.write_due(output, tile, orders)
    items, groups = _items(chunk, problem, plan), _groups(chunk, problem, plan)
    if night:
        items |= night.item_columns
        groups |= night.group_columns | {"cycle_days": np.where(problem.groups["load"] > 0, night.cycles, np.nan)}
    for table, columns in {"deliveries": _deliveries(context, chunk, plan), "items": items, "groups": groups}.items():
        output.write(context, table, position, conform(table, columns))
    output.count(items=len(problem.items), groups=len(problem.groups), orders=int(plan.outcomes["lines"].sum()))
    output.count(value=float((items["ordered"] * problem.items["unit_cost"]).sum()))
    output.count(**{name: np.nansum(items[name]).item() for name in ("demand", "ordered", "short", "lost_margin")})
    totals = ("deliveries", *plan.costs, "cost_total", "linear_cost", "lower_bound")
    output.count(**{name: groups[name].sum().item() for name in totals if name in groups})
    return output


def repeated_keys(rows: pl.DataFrame, counts: Array, names: tuple[str, ...] = OUTPUT_KEYS) -> dict[str, pa.Array]:
    """Each row's keys `counts` times over."""
    columns = {}
    for name in names:
        keys = rows[name] if name in rows.columns else pl.Series([""])
        if name != "sku" or len(keys) == 1:  # Many rows share one.
            starts = np.flatnonzero(np.concatenate([[True], (keys[1:] != keys[:-1]).to_numpy()]))
            columns[name] = in_runs(key_array(keys.gather(starts)), np.add.reduceat(counts, starts))
        else:
            columns[name] = in_runs(key_array(keys), counts)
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


def _items(chunk: Chunk, problem: Problem, plan: Plan) -> dict[str, Any]:
    columns: dict[str, Any] = {name: chunk.items[name] for name in (*OUTPUT_KEYS, "allow_shortage")}
    columns |= {name: plan.outcomes[name].copy() for name in ("ordered", "short", "cost_holding", "cost_shortage")}
    return columns | {
        "demand": problem.items["demand"].copy(),
        "lost_margin": columns["short"] * (not problem.rules.backorder) * chunk.items["unit_margin"].to_numpy(),
        "cost_ordering": plan.outcomes["lines"] * problem.items["line_cost"],
    }


def _groups(chunk: Chunk, problem: Problem, plan: Plan) -> dict[str, Any]:
    groups, placed = problem.groups, (plan.written.units > 0).sum(axis=1)
    figures = {
        "cycle_days": np.where(groups["first_day"] < problem.horizon, plan.cycles, np.nan),
        "deliveries": placed,
        "cost_total": plan.total,
        "linear_cycle_days": np.where(groups["load"] > 0, linear_cycle(groups), np.nan),
        "linear_cost": linear_cost(groups, problem.horizon),
    }
    figures |= {} if plan.bounds is None else {"lower_bound": plan.bounds}
    shown = {name: chunk.groups[name] for name in OUTPUT_KEYS if name in chunk.groups.columns}
    return shown | plan.costs | figures
