"""What the report draws: each warehouse's stock and inflow, and the curves of the largest groups and items."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Output
from cyclestock.kernels.records import Written
from cyclestock.kernels.stock import add_stock, new_supply
from cyclestock.planning.closed_form import linear_cycle
from cyclestock.planning.dock import inflow
from cyclestock.planning.groups import Chunk
from cyclestock.planning.keys import keys_of
from cyclestock.planning.lots import Plan
from cyclestock.planning.problem import Problem, tiles
from cyclestock.planning.solve import cycle_costs
from cyclestock_io.arrays import Array, in_runs, runs_of, wrap_dates
from cyclestock_io.output.tables import conform
from cyclestock_io.schema import OUTPUT_KEYS

Curves = dict[str, tuple[Any, Any]]
"""Each name's x and y."""

SHOWN = 6  # Groups, and as many items.
_HISTORY_PERIODS = 182


def daily_table(context: Context, chunk: Chunk, problem: Problem, written: Written) -> pa.Table:
    horizon, groups, keys = problem.horizon, problem.groups, keys_of(chunk.groups, ["warehouse"])
    names, lengths = runs_of(keys["warehouse"])
    edges, (values, inflows) = np.concatenate([[0], np.cumsum(lengths)]), np.zeros((2, len(names), horizon))
    for k, (first, end) in enumerate(pairwise(edges.tolist())):
        values[k] = _stock_value(problem, written, groups["item_from"][first], groups["item_to"][end - 1])
        inflows[k] = inflow(problem, written, slice(first, end))
    columns = {
        "warehouse": in_runs(names, np.full(len(names), horizon)),
        "date": wrap_dates(np.tile(np.arange(horizon), len(names)), context.inputs.horizon.start),
    }
    return conform("daily", columns | {"stock_value": values.ravel(), "inflow": inflows.ravel()})


def _stock_value(problem: Problem, written: Written, first: int, end: int) -> Array:
    """Of the items from `first` to `end`, at each day's close."""
    items, demand, lots = problem.items[first:end], problem.demand[first:end], written.lots[first:end]
    total, supply = np.zeros(problem.horizon), new_supply(problem.horizon)
    for tile in tiles(demand, problem.workspace, lots):
        own = written._replace(lots=lots[tile])
        add_stock(items[tile], demand[tile], problem.opens, own, problem.rules.backorder, supply, total)
    return total


def keep_largest(
    context: Context, output: Output, chart: str, rows: pl.DataFrame, sizes: Array, draw: Callable[[int], Curves]
) -> None:
    """Draw those of the rows that may be among the run's largest."""
    seen = context.largest[chart]
    for at in np.argsort(-sizes, kind="stable")[:SHOWN] if len(seen) < SHOWN or sizes.max() >= seen[-1] else ():
        if sizes[at] > 0 and (len(seen) < SHOWN or sizes[at] >= seen[-1]):
            seen = context.largest[chart] = sorted([*seen, sizes[at]], reverse=True)[:SHOWN]
            keys = tuple(rows[name][int(at)] if name in rows.columns else "" for name in OUTPUT_KEYS)
            output.curves.append((chart, -float(sizes[at]), keys, draw(int(at))))


def group_series(problem: Problem, chosen: float) -> Curves:
    """`problem` is the one group, as its cycle was chosen on it."""
    closed_form = min(float(linear_cycle(problem.groups)[0]), problem.horizon)
    costs = cycle_costs(problem, int(3 * max(chosen, closed_form, 4)))
    marks = {"closed_form": ([closed_form], [np.nan]), "chosen": ([chosen], [np.nan])}
    return {"cost": (np.arange(len(costs)) + 1, costs), **marks}


def item_series(problem: Problem, plan: Plan, i: int) -> Curves:
    item, written, stock = problem.items[i : i + 1].copy(), plan.written, np.zeros(problem.horizon)
    item["unit_cost"], supply = 1, new_supply(problem.horizon)
    own = written._replace(lots=written.lots[i : i + 1])
    add_stock(item, problem.demand[i : i + 1], problem.opens, own, problem.rules.backorder, supply, stock)
    g, orders = item["group"][0], slice(item["open_from"][0], item["open_to"][0])
    times = np.concatenate(
        [[0], problem.opens.days[orders], written.schedule.days[g, : written.schedule.counts[g] + 1]]
    )
    amounts = np.concatenate(
        [item["on_hand"], problem.opens.quantities[orders], written.lots[i, : written.schedule.counts[g]], [0]]
    )
    times, places = np.unique(times.clip(0, problem.horizon + 1), return_inverse=True)
    within, days = times <= problem.horizon, np.arange(problem.horizon + 1)
    return {
        "demand": (days, problem.demand[i].copy()),
        "supply": (times[within], np.bincount(places, amounts).cumsum()[within]),
        "stock": (days[1:], stock),
        "safety": ([np.nan], item["safety"]),
    }


def history_series(sales: Array, edges: Array) -> Curves:
    """`edges` count from the horizon's start."""
    periods = len(edges) - 1
    first = max(periods - _HISTORY_PERIODS, 0)
    return {"history": (edges[first:-1], sales[first:periods] / np.diff(edges[first:]))}


def write_curves(context: Context, output: Output) -> None:
    columns: dict[str, list[Any]] = {name: [] for name in ("chart", "rank", *OUTPUT_KEYS, "series", "x", "y")}
    for chart in ("group", "item"):
        largest = sorted((curve for curve in output.curves if curve[0] == chart), key=lambda curve: curve[1:3])
        for rank, (_, _, keys, series) in enumerate(largest[:SHOWN]):
            for name, (x, y) in series.items():
                for column, cell in zip(columns.values(), (chart, rank, *keys, name), strict=False):
                    column += [cell] * len(x)
                columns["x"] += np.asarray(x, float).tolist()
                columns["y"] += np.asarray(y, float).tolist()
    if output.curves:
        output.write(context, "curves", (0, 0), conform("curves", pl.DataFrame(columns).fill_nan(None)))
