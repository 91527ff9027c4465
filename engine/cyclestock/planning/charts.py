"""What the report draws: each warehouse's stock and inflow, and the curves of the largest groups and items."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Output
from cyclestock.planning.closed_form import linear_cycle
from cyclestock.planning.dock import inflow
from cyclestock.planning.groups import Chunk
from cyclestock.planning.keys import keys_of
from cyclestock.planning.lots import Plan, evaluate_items
from cyclestock.planning.problem import Problem
from cyclestock.planning.solve import cycle_costs
from cyclestock_io.arrays import Array, in_runs, runs_of, wrap_dates
from cyclestock_io.output.tables import conform
from cyclestock_io.schema import OUTPUT_KEYS

Curves = dict[str, tuple[Any, Any]]
"""Each name's x and y."""

SHOWN = 6  # Groups, and as many items.
_HISTORY_PERIODS = 182


def daily_table(context: Context, chunk: Chunk, problem: Problem, plan: Plan) -> pa.Table:
    names, lengths = runs_of(keys_of(chunk.groups, ["warehouse"])["warehouse"])
    inflows = [inflow(problem, plan.written, slice(*ends)) for ends in pairwise([0, *np.cumsum(lengths)])]
    columns = {
        "warehouse": in_runs(names, np.full(len(names), problem.horizon)),
        "date": wrap_dates(np.tile(np.arange(problem.horizon), len(names)), context.inputs.horizon.start),
    }
    return conform("daily", columns | {"stock_value": plan.stock_value.ravel(), "inflow": np.concatenate(inflows)})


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
    item, written = problem.items[i : i + 1].copy(), plan.written
    item["unit_cost"], item["warehouse"] = 1, 0
    _, stock = evaluate_items(problem, item, written._replace(lots=written.lots[i : i + 1]))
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
        "demand": (days, problem.demand[item["row"][0]].copy()),
        "supply": (times[within], np.bincount(places, amounts).cumsum()[within]),
        "stock": (days[1:], stock[0]),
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
