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
from cyclestock.planning.keys import keys_of, of_groups, repeated
from cyclestock.planning.lots import Plan
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array, wrap, wrap_dates
from cyclestock_io.output.tables import conform


class Additions(NamedTuple):
    """What a night adds to a chunk's output. Arrays and calls go by place in the chunk."""

    cycles: Array  # Those of its stages. The problem has them only as calendars.
    item_columns: dict[str, Array]
    group_columns: dict[str, Array]
    write_due: Callable[[Output, slice, pa.Table], None]  # Given a tile of items, and their orders.
    basis: Callable[[int], Problem]  # The problem that a group's cycle was chosen on.
    history: Callable[[int], dict[str, tuple[Array, Array]]]  # An item's, for the report.


def write_tables(context: Context, chunk: Chunk, problem: Problem, plan: Plan, night: Additions | None) -> Output:
    output, position, keys = Output(), chunk.position(), keys_of(chunk.items)
    for tile in problem.tiles(plan.written.lots):
        lines = repeated(keys, plan.outcomes["lines"][tile], tile.start)
        orders = conform("orders", lines | _orders(context, chunk, problem, plan, tile))
        output.write(context, "orders", chunk.position(tile.start), orders)
        if night:
            night.write_due(output, tile, orders)
    group_keys = of_groups(keys, chunk.groups.columns, problem.groups["item_from"])
    items, groups = keys | _items(chunk, problem, plan), group_keys | _groups(problem, plan)
    deliveries = repeated(group_keys, plan.written.schedule.counts) | _deliveries(context, plan)
    if night:
        items |= night.item_columns
        groups |= night.group_columns | {"cycle_days": np.where(problem.groups["load"] > 0, night.cycles, np.nan)}
    for table, columns in {"deliveries": deliveries, "items": items, "groups": groups}.items():
        output.write(context, table, position, conform(table, columns))
    output.count(items=len(problem.items), groups=len(problem.groups), orders=int(plan.outcomes["lines"].sum()))
    output.count(value=float((items["ordered"] * problem.items["unit_cost"]).sum()))
    output.count(**{name: np.nansum(items[name]).item() for name in ("demand", "ordered", "short", "lost_margin")})
    totals = ("deliveries", *plan.costs, "cost_total", "linear_cost", "lower_bound")
    output.count(**{name: groups[name].sum().item() for name in totals if name in groups})
    return output


def _orders(context: Context, chunk: Chunk, problem: Problem, plan: Plan, tile: slice) -> dict[str, pa.Array]:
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
    return columns | ({"delivery_day": wrap(day)} if continuous else {})


def _deliveries(context: Context, plan: Plan) -> dict[str, pa.Array]:
    (days, counts), _, units = plan.written
    width = units.shape[1]
    used = np.arange(width) < counts[:, None]
    return {
        "date": wrap_dates(days[:, :width][used], context.inputs.horizon.start),
        "covers_until": wrap_dates(np.ceil(days[:, 1 : width + 1][used]) - 1, context.inputs.horizon.start),
        "placed": pl.Series(units[used] > 0).to_arrow(),
    }


def _items(chunk: Chunk, problem: Problem, plan: Plan) -> dict[str, Any]:
    columns: dict[str, Any] = {
        name: plan.outcomes[name].copy() for name in ("ordered", "short", "cost_holding", "cost_shortage")
    }
    return columns | {
        "allow_shortage": chunk.items["allow_shortage"],
        "demand": problem.items["demand"].copy(),
        "lost_margin": columns["short"] * (not problem.rules.backorder) * chunk.items["unit_margin"].to_numpy(),
        "cost_ordering": plan.outcomes["lines"] * problem.items["line_cost"],
    }


def _groups(problem: Problem, plan: Plan) -> dict[str, Any]:
    groups, placed = problem.groups, (plan.written.units > 0).sum(axis=1)
    figures = {
        "cycle_days": np.where(groups["first_day"] < problem.horizon, plan.cycles, np.nan),
        "deliveries": placed,
        "cost_total": plan.total,
        "linear_cycle_days": np.where(groups["load"] > 0, linear_cycle(groups), np.nan),
        "linear_cost": linear_cost(groups, problem.horizon),
    }
    figures |= {} if plan.bounds is None else {"lower_bound": plan.bounds}
    return plan.costs | figures
