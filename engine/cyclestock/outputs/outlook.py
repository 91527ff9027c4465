"""What the report needs to draw every item once the inputs are gone: its sales, demand, stock and open orders.

A row of `outlook` packs a run of one warehouse's items, in the order of `items`, so that no item costs a cell.
"""

import numpy as np
import pyarrow as pa

from cyclestock.context import Context
from cyclestock.forecasting.fit import Fit
from cyclestock.forecasting.history import tiles_of
from cyclestock.forecasting.lifts import ItemLifts
from cyclestock.model.chunk import Chunk
from cyclestock.model.inputs import places_in
from cyclestock.model.problem import Problem
from cyclestock.outputs.keys import keys_of
from cyclestock.rules.store_orders import supplies_stores
from cyclestock_io.arrays import Array, runs_of
from cyclestock_io.output.tables import conform

MOST_PLANNED = 50_000  # Items. A larger `plan` stores no outlook.
_PLANNED_CELLS = 1_500_000  # Items × periods. Past this, `plan` stores only the first periods.
_NIGHTLY_EDGES = np.r_[0:14, 14:92:7]  # Two weeks by the day, and the rest of a quarter by the week.
_LARGEST_HALF = 2**15

FIGURES = np.dtype(
    [(name, "<f4") for name in ("on_hand", "safety_stock", "linear", "square", "unit")] + [("open_orders", "<u4")]
)
"""A week with the forecast m has the variance (linear + square × m) × m. `sales` and `demand` count in `unit`."""
OPEN_ORDER = np.dtype([("day", "<i4"), ("quantity", "<f4")])


def planned_outlook(context: Context, chunk: Chunk, problem: Problem) -> pa.Table | None:
    """Known demand is lumpy, so it keeps its own periods."""
    count = sum(context.inputs.sizes.values())
    if count > MOST_PLANNED:
        return None
    edges = np.unique(context.inputs.horizon.edges.clip(0, problem.horizon))[: _PLANNED_CELLS // max(count, 1) + 1]
    sales = np.empty((len(problem.items), 0), np.float32)
    return _rows(chunk, problem, _figures(problem), edges, _demand(problem, edges), edges[:1], sales)


def nightly_outlook(chunk: Chunk, problem: Problem, fit: Fit, *, own_forecast: bool) -> pa.Table:
    """Lifts never apply to the user's own forecast. What stores order is no forecast, and has no band."""
    places, start = problem.inputs.places, problem.inputs.start
    edges, figures = np.unique(_NIGHTLY_EDGES.clip(0, problem.horizon)), _figures(problem)
    weekly = problem.demand.needs["total"] * (7 / problem.horizon)
    linear, square = fit.dispersion.coefficients(weekly, 7.0, fit.traits["lumpiness"][places])
    banded = ~supplies_stores(problem.inputs)
    figures["linear"], figures["square"] = linear * banded, square * banded
    lifts = None if own_forecast or fit.lifts is None else _lifts(fit.lifts, places, start, edges)
    past = fit.edges[-fit.sold.shape[1] - 1 :] - start
    return _rows(chunk, problem, figures, edges, _demand(problem, edges), past, fit.sold.take(places, axis=0), lifts)


def _figures(problem: Problem) -> Array:
    items, figures = problem.items, np.zeros(len(problem.items), FIGURES)
    figures["on_hand"], figures["safety_stock"] = items["on_hand"], items["safety_stock"]
    figures["open_orders"], figures["unit"] = items["open_to"] - items["open_from"], 1
    return figures


def _demand(problem: Problem, edges: Array) -> Array:
    """[item, period]"""
    demand, rows = np.empty((len(problem.items), len(edges) - 1), np.float32), problem.demand.needs["row"]
    for tile in problem.tiles():
        own = rows[tile]
        if len(own) and (np.diff(own) == 1).all():  # As a forecast's are. This is several times faster.
            totals = problem.demand.curves[own[0] : own[-1] + 1].take(edges, axis=1)
        else:
            totals = problem.demand.curves[own[:, None], edges]
        np.subtract(totals[:, 1:], totals[:, :-1], out=demand[tile], casting="same_kind")
    return demand


def _lifts(lifts: ItemLifts, places: Array, start: int, edges: Array) -> Array:
    """[item, period] The mean multiplier of its days."""
    means = np.empty((len(places), len(edges) - 1), np.float32)
    for tile in tiles_of(len(places)):
        daily = np.ones((len(tile), edges[-1]))
        lifts.apply(places[tile], start, daily)
        means[tile] = np.add.reduceat(daily, edges[:-1], axis=1) / np.diff(edges)
    return means.clip(0, _LARGEST_HALF)


def _rows(
    chunk: Chunk,
    problem: Problem,
    figures: Array,
    edges: Array,
    demand: Array,
    past: Array,
    sales: Array,
    lifts: Array | None = None,
) -> pa.Table:
    if max(demand.max(initial=0), sales.max(initial=0)) > _LARGEST_HALF:
        largest = np.maximum(demand.max(axis=1), sales.max(axis=1, initial=_LARGEST_HALF))
        figures["unit"] = np.exp2(np.ceil(np.log2(largest / _LARGEST_HALF)))
        demand, sales = (values / figures["unit"][:, None] for values in (demand, sales))
    due = places_in(problem.items["open_from"], problem.items["open_to"])
    coming = np.empty(len(due), OPEN_ORDER)
    coming["day"], coming["quantity"] = (column[due] for column in problem.open_orders)
    names, lengths = runs_of(keys_of(chunk.items, ["warehouse"])["warehouse"])
    ends, each = np.r_[0, np.cumsum(lengths)], np.arange(len(names) + 1)
    columns = {
        "warehouse": names,
        "figures": _packed(figures, ends),
        "open_orders": _packed(coming, np.r_[0, np.cumsum(figures["open_orders"], dtype=np.int64)][ends]),
    }
    for name, days in {"sales_edges": past, "demand_edges": edges}.items():
        columns[name] = _packed(np.tile(days.astype("<i4"), (len(names), 1)), each)
    for name, values in {"sales": sales, "demand": demand, "lifts": sales[:, :0] if lifts is None else lifts}.items():
        columns[name] = _packed(values.astype("<f2"), ends)
    return conform("outlook", columns)


def _packed(rows: Array, ends: Array) -> pa.Array:
    """A cell of bytes for the rows between each two ends."""
    offsets = ends.astype(np.int64) * rows[:1].nbytes
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(np.ascontiguousarray(rows).reshape(-1).view(np.uint8))]
    return pa.Array.from_buffers(pa.large_binary(), len(ends) - 1, buffers)
