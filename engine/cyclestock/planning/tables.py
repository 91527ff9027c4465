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
from cyclestock_io.arrays import Array, keyed, view, wrap
from cyclestock_io.output.tables import conform

_KEYS = ("warehouse", "supplier", "sku")


def write_tables(context: Context, pack: int, chunk: Chunk, problem: Problem, plan: Plan) -> Output:
    output, position = Output(), (pack, chunk.first_item)
    for tile in problem.tiles(plan.written.lots):
        orders = _orders(context, chunk, problem, plan, tile)
        output.write(context, "orders", (pack, chunk.first_item + tile.start), orders)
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


def _repeated_keys(rows: pl.DataFrame, counts: Array) -> dict[str, pa.Array]:
    """Each row's keys `counts` times over, as dictionaries."""
    columns = {}
    for name in _KEYS:
        cells = (
            rows[name].replace("", None)
            if name in rows.columns
            else pl.repeat(None, rows.height, dtype=pl.String, eager=True)
        )
        keys = cells.to_arrow().dictionary_encode()
        if keys.null_count:
            columns[name] = keys.take(wrap(np.repeat(np.arange(len(keys), dtype=np.int32), counts)))
        else:
            columns[name] = keyed(np.repeat(view(keys.indices), counts), keys.dictionary)
    return columns


def _dates(context: Context, days: Array) -> pa.Array:
    return wrap(days.astype(np.int32, copy=False) + np.int32(context.inputs.horizon.start), pa.date32())


def _orders(context: Context, chunk: Chunk, problem: Problem, plan: Plan, tile: slice) -> pa.Table:
    rows, counts, continuous = chunk.items[tile], plan.outcomes["lines"][tile], context.settings.continuous
    total = int(counts.sum())
    kinds = (np.float64 if continuous else np.int32, np.float64, np.float64)
    lines = Lines(*(context.workspace.empty(total + 1, dtype=kind) for kind in kinds))
    list_lines(problem.items[tile], plan.written.schedule, plan.written.lots[tile], lines)
    day, quantity, value = (column[:total] for column in lines)
    known = np.repeat(rows["unit_cost"].is_not_null().to_numpy(), counts) if rows["unit_cost"].has_nulls() else None
    dates, leads = _dates(context, day), problem.items["lead"][tile].astype(np.int32)
    columns = {
        "order_date": _dates(context, day - np.repeat(leads, counts)) if leads.any() else dates,
        "delivery_date": dates,
        "quantity": wrap(quantity),
        "value": wrap(value, valid=known),
    }
    return _table(_repeated_keys(rows, counts) | columns | ({"delivery_day": wrap(day)} if continuous else {}))


def _deliveries(context: Context, chunk: Chunk, plan: Plan) -> pa.Table:
    (days, counts), _, units = plan.written
    width = units.shape[1]
    used = np.arange(width) < counts[:, None]
    columns = {
        "date": _dates(context, days[:, :width][used]),
        "covers_until": _dates(context, np.ceil(days[:, 1 : width + 1][used]) - 1),
        "placed": pl.Series(units[used] > 0).to_arrow(),
    }
    return _table(_repeated_keys(chunk.groups, counts) | columns)


def _table(columns: dict[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def _items(chunk: Chunk, problem: Problem, plan: Plan) -> pl.DataFrame:
    outcomes = {name: plan.outcomes[name] for name in ("ordered", "short", "cost_holding", "cost_shortage")}
    rows = chunk.items.select(*_KEYS, "allow_shortage", "unit_margin").hstack(
        pl.DataFrame({"demand": problem.items["demand"], **outcomes})
    )
    lost = pl.col("short") * (not problem.rules.backorder)
    lines = pl.Series(plan.outcomes["lines"] * problem.items["line_cost"])
    return rows.with_columns(lost_margin=lost * pl.col("unit_margin"), cost_ordering=lines)


def _groups(chunk: Chunk, problem: Problem, plan: Plan) -> pl.DataFrame:
    groups, placed = problem.groups, (plan.written.units > 0).sum(axis=1)
    figures = {
        "cycle_days": np.where(groups["first_day"] < problem.horizon, plan.cycles, np.nan),
        "deliveries": placed,
        "cost_total": plan.total,
        "linear_cycle_days": np.where(groups["load"] > 0, linear_cycle(groups), np.nan),
        "linear_cost": linear_cost(groups, problem.horizon),
    }
    figures |= {} if plan.bounds is None else {"lower_bound": plan.bounds}
    keys = chunk.groups.select(name for name in _KEYS if name in chunk.groups.columns)
    return keys.hstack(pl.DataFrame(plan.costs | figures, nan_to_null=True))
