"""What the report draws: each warehouse's stock and inflow, and the curves of the largest groups and items."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Drawing, Output
from cyclestock.model.chunk import Chunk
from cyclestock.model.closed_form import linear_cycle
from cyclestock.model.demand import demand_of
from cyclestock.model.inputs import with_fields
from cyclestock.model.plan import Plan, evaluate_items, inflow, lots_of
from cyclestock.model.problem import Problem
from cyclestock.outputs.keys import keys_of
from cyclestock.policies.paper.solve import cycle_costs
from cyclestock_io.arrays import Array, in_runs, runs_of, wrap_dates
from cyclestock_io.output.tables import conform
from cyclestock_io.schema import OUTPUT_KEYS

SHOWN = 6  # Groups, and as many items.
_CHARTS = ("group", "item")
_CYCLES_DRAWN = 3  # Times the chosen cycle: far enough to see the cost rise.


def daily_table(chunk: Chunk, problem: Problem, plan: Plan) -> pa.Table:
    names, lengths = runs_of(keys_of(chunk.groups, ["warehouse"])["warehouse"])
    inflows = [inflow(problem, plan.lots, slice(*ends)) for ends in pairwise([0, *np.cumsum(lengths)])]
    columns = {
        "warehouse": in_runs(names, np.full(len(names), problem.horizon)),
        "date": wrap_dates(np.tile(np.arange(problem.horizon), len(names)), problem.inputs.start),
    }
    return conform("daily", columns | {"stock_value": plan.stock_value.ravel(), "inflow": np.concatenate(inflows)})


def chart_floors(output: Output, known: Mapping[str, float] = {}) -> dict[str, float]:
    """The size below which nothing more can be shown, given what has been drawn."""
    floors = dict(known)
    for chart in _CHARTS:
        sizes = sorted(drawing.size for drawing in output.drawings if drawing.chart == chart)
        if len(sizes) >= SHOWN:
            floors[chart] = max(floors.get(chart, 0), sizes[-SHOWN])
    return floors


def _largest(sizes: Array, floor: float) -> list[int]:
    places = np.flatnonzero((sizes >= floor) & (sizes > 0))
    return places[np.argsort(-sizes[places], kind="stable")[:SHOWN]].tolist()


def largest_groups(plan: Plan, floors: Mapping[str, float]) -> list[int]:
    return _largest(plan.total, floors.get("group", 0))


def largest_items(problem: Problem, floors: Mapping[str, float]) -> list[int]:
    return _largest(_item_sizes(problem, slice(None)), floors.get("item", 0))


def _item_sizes(problem: Problem, items: slice) -> Array:
    own = problem.items[items]
    return problem.demand.needs["total"][items] * np.maximum(own["unit_cost"], own["holding_cost"])


def _keys(rows: pl.DataFrame, at: int) -> tuple[str, ...]:
    return tuple(rows[name][at] if name in rows.columns else "" for name in OUTPUT_KEYS)


def draw_group(chunk: Chunk, plan: Plan, g: int, basis: Problem, cycle: float) -> Drawing:
    """`basis` is the one group, as its cycle was chosen on it."""
    closed_form = min(float(linear_cycle(basis)[0]), basis.horizon)
    costs = cycle_costs(basis, int(_CYCLES_DRAWN * max(cycle, closed_form, 4)))
    series: dict[str, tuple[Any, Any]] = {
        "cost": (np.arange(len(costs)) + 1, costs),
        "closed_form": ([closed_form], [np.nan]),
        "chosen": ([cycle], [np.nan]),
    }
    return Drawing("group", float(plan.total[g]), _keys(chunk.groups, g), series)


def draw_item(chunk: Chunk, problem: Problem, plan: Plan, i: int) -> Drawing:
    own = slice(i, i + 1)
    item = with_fields(problem.items[own], unit_cost=1, warehouse=0)  # So that its stock's value is its units.
    _, stock = evaluate_items(problem, item, demand_of(problem.demand, own), lots_of(plan.lots, own))
    g, horizon = item["group"][0], problem.horizon
    count = plan.lots.schedule.counts[g]
    due, coming = (column[item["open_from"][0] : item["open_to"][0]] for column in problem.open_orders)
    times = np.concatenate([[0], due, plan.lots.schedule.days[g, : count + 1]])
    amounts = np.concatenate([item["on_hand"], coming, plan.lots.quantities[i, :count], [0]])
    times, places = np.unique(times.clip(0, horizon + 1), return_inverse=True)
    days = np.arange(horizon + 1)
    series: dict[str, tuple[Any, Any]] = {
        "demand": (days, problem.demand.curves[problem.demand.needs["row"][i]].copy()),
        "supply": (times[times <= horizon], np.bincount(places, amounts).cumsum()[times <= horizon]),
        "stock": (days[1:], stock[0]),
        "safety": ([np.nan], item["safety_stock"]),
    }
    return Drawing("item", float(_item_sizes(problem, own)[0]), _keys(chunk.items, i), series)


def with_history(drawing: Drawing, sales: Array, edges: Array) -> Drawing:
    """`edges` count from the horizon's start."""
    history = (edges[:-1], sales / np.diff(edges))
    return drawing._replace(series=drawing.series | {"history": history})


def write_curves(context: Context, output: Output) -> None:
    columns: dict[str, list[Any]] = {name: [] for name in ("chart", "rank", *OUTPUT_KEYS, "series", "x", "y")}
    for chart in _CHARTS:
        drawings = [drawing for drawing in output.drawings if drawing.chart == chart]
        drawings.sort(key=lambda drawing: (-drawing.size, drawing.keys))
        for rank, drawing in enumerate(drawings[:SHOWN]):
            for name, (x, y) in drawing.series.items():
                for column, cell in zip(columns.values(), (chart, rank, *drawing.keys, name), strict=False):
                    column += [cell] * len(x)
                columns["x"] += np.asarray(x, float).tolist()
                columns["y"] += np.asarray(y, float).tolist()
    if output.drawings:
        output.write(context, "curves", (0, 0), conform("curves", pl.DataFrame(columns).fill_nan(None)))
