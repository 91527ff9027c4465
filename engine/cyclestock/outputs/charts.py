"""What the report draws: each warehouse's stock and inflow, and the cost curves of the largest groups."""

from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Drawing, Output
from cyclestock.ingest.item_index import run_starts
from cyclestock.methods.solve import cycle_costs
from cyclestock.model.chunk import Chunk
from cyclestock.outputs.keys import keys_of
from cyclestock.planning.plan import Plan, inflow
from cyclestock.planning.problem import Problem, linear_cycle
from cyclestock_io.arrays import wrap_dates
from cyclestock_io.schema import OUTPUT_KEYS
from cyclestock_io.write.tables import conform

SHOWN = 6  # Groups.
_CYCLES_DRAWN = 3  # Times the chosen cycle: far enough to see the cost rise.


def daily_table(chunk: Chunk, problem: Problem, plan: Plan) -> pa.Table:
    key, starts = keys_of(chunk.groups, ["warehouse"])["warehouse"], run_starts(chunk.groups, ["warehouse"])
    inflows = [inflow(problem, plan.lots, slice(*ends)) for ends in pairwise([*starts, chunk.groups.height])]
    columns = {
        "warehouse": key.column(starts.repeat(problem.horizon)),
        "date": wrap_dates(np.tile(np.arange(problem.horizon), len(starts)), problem.inputs.start),
    }
    return conform("daily", columns | {"stock_value": plan.stock_value.ravel(), "inflow": np.concatenate(inflows)})


def chart_floor(output: Output, known: float = 0.0) -> float:
    """The cost below which no more groups can be shown, given what has been drawn."""
    sizes = sorted(drawing.size for drawing in output.drawings)
    return max(known, sizes[-SHOWN]) if len(sizes) >= SHOWN else known


def largest_groups(plan: Plan, floor: float) -> list[int]:
    places = np.flatnonzero((plan.total >= floor) & (plan.total > 0))
    return places[np.argsort(-plan.total[places], kind="stable")[:SHOWN]].tolist()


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
    return Drawing(float(plan.total[g]), _keys(chunk.groups, g), series)


def write_curves(context: Context, output: Output) -> None:
    columns: dict[str, list[Any]] = {name: [] for name in ("chart", "rank", *OUTPUT_KEYS, "series", "x", "y")}
    drawings = sorted(output.drawings, key=lambda drawing: (-drawing.size, drawing.keys))
    for rank, drawing in enumerate(drawings[:SHOWN]):
        for name, (x, y) in drawing.series.items():
            for column, cell in zip(columns.values(), ("group", rank, *drawing.keys, name), strict=False):
                column += [cell] * len(x)
            columns["x"] += np.asarray(x, float).tolist()
            columns["y"] += np.asarray(y, float).tolist()
    if output.drawings:
        output.write(context, "curves", (0, 0), conform("curves", pl.DataFrame(columns).fill_nan(None)))
