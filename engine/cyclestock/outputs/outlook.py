"""What the report needs to draw every item once the inputs are gone: its sales, demand, stock and open orders.

A row of `outlook` packs a run of one warehouse's items, in the order of `items`, so that no item costs a cell.
Demand is kept as the plan holds it: a plain forecast by its rates and weekdays, and any other as a listed curve.
"""

import json
import math
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context
from cyclestock.forecasting.history import tiles_of
from cyclestock.forecasting.lifts import ItemLifts
from cyclestock.ingest.item_index import run_starts
from cyclestock.methods.solution import Solution
from cyclestock.model.chunk import Chunk, numbers
from cyclestock.model.inputs import places_in
from cyclestock.night.forecast import WarehouseForecast
from cyclestock.planning.plan import lines_of
from cyclestock.planning.problem import Problem
from cyclestock.rules.lead_times import has_receipts
from cyclestock.rules.store_orders import supplies_stores
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel
from cyclestock_io.write.tables import conform

LARGEST_HALF = 2**15
WHOLE = 2**16 - 1  # Of a share that is stored in 16 bits.
MOST_PLANNED = 50_000  # Items. A larger `plan` stores no outlook.
_PLANNED_CELLS = 1_500_000  # Items × periods. Past this, `plan` stores only the first periods.
DAYS = 91  # That a night stores.
NIGHTLY_EDGES = np.r_[0:14, 14 : DAYS + 1 : 7]  # Two weeks by the day, and the rest by the week.

FIGURES = np.dtype(
    [(name, "<f4") for name in ("on_hand", "safety_stock", "linear", "square", "unit")] + [("open_orders", "<u4")]
)
"""A week with the forecast m has the variance (linear + square × m) × m. `sales` count in `unit`."""
STATE = np.dtype([("total", "<f4"), ("listed", "?"), ("idle", "u1")])
"""`total` is the demand of a listed curve, or a plain forecast's largest rate times its largest weekday."""
OPEN_ORDER = np.dtype([("day", "<i4"), ("quantity", "<f4")])
EVENT = np.dtype([(name, "<i4") for name in ("item", "event", "start", "end")])
"""`item` counts within its row of `outlook`, and `event` within `event_names`."""

Packed = tuple[Array, Array | int]
"""Rows, and [item] how many of them each item has."""


@inner
def _half(value: float, scale: float) -> int:
    """The float16 bits of value × scale × 2¹¹², which is not negative. That factor takes the exponents' difference."""
    return int((np.float32(np.float32(value) * scale).view(np.uint32) + (1 << 12)) >> 13)


@kernel
def pack_sales(sold: Array, sales: Array, units: Array) -> None:
    """An item whose numbers are too large for float16 counts in a power of two. Ours.

    sold, sales: [item, bucket]. units: [item]. The last two are out.
    """
    for i in range(len(units)):
        largest = float(LARGEST_HALF)
        for k in range(sales.shape[1]):
            largest = sold[i, k] if sold[i, k] > largest else largest
        units[i] = 2.0 ** math.ceil(math.log2(largest / LARGEST_HALF)) if largest > LARGEST_HALF else 1.0
        scale = 2.0**-112 / units[i]
        for k in range(sales.shape[1]):
            sales[i, k] = _half(sold[i, k], scale)


@kernel
def pack_curves(curves: Array, rows: Array, edges: Array, shares: Array, totals: Array) -> None:
    """Each q at the periods' ends, as a share of the last. So no rounding adds up. Ours.

    curves: [row, day]. rows, totals: [item]. edges: [period + 1]. shares: [item, period]. The last two are out.
    """
    for i in range(len(rows)):
        q = curves[rows[i]]
        totals[i] = q[edges[-1]]
        scale = WHOLE / max(q[edges[-1]], 1e-300)
        for k in range(shares.shape[1]):
            shares[i, k] = q[np.uint32(edges[k + 1])] * scale + 0.5


@kernel
def pack_factors(factors: Array, rows: Array, shares: Array, largest: Array) -> None:
    """The first columns of these rows, each as a share of its row's largest. Ours.

    rows, largest: [item]. shares: [item, column]. The last two are out.
    """
    for i in range(len(rows)):
        own, most = factors[rows[i]], np.float32(1e-30)
        for k in range(shares.shape[1]):
            most = own[k] if own[k] > most else most
        largest[i], scale = most, np.float32(WHOLE) / most
        for k in range(shares.shape[1]):
            shares[i, k] = np.int32(own[k] * scale + np.float32(0.5))


def week_edges(days: int) -> Array:
    """Of the weeks that a night stores. The last may be short."""
    return np.unique(np.arange(0, DAYS + 1, 7).clip(0, days))


def planned_outlook(context: Context, chunk: Chunk, solution: Solution) -> pa.Table | None:
    """Known demand is lumpy, so it keeps its own periods."""
    count, problem = sum(context.inputs.sizes.values()), solution.problem
    if count > MOST_PLANNED:
        return None
    edges = np.unique(context.inputs.horizon.edges.clip(0, problem.horizon))[: _PLANNED_CELLS // max(count, 1) + 1]
    packed = {"figures": (_figures(problem), 1), **_demand(problem, edges, 0), **_arrivals(chunk, solution)}
    return _rows(chunk, packed, {"curve_edges": edges.astype("<i4")}, [])


def nightly_outlook(
    context: Context, chunk: Chunk, solution: Solution, forecast: WarehouseForecast, basis: Array, idle: Array
) -> pa.Table:
    """What stores order is no forecast, and has no band. Lifts never apply to a forecast that is given."""
    problem, fit = solution.problem, forecast.fit
    places, start, figures = problem.inputs.places, problem.inputs.start, _figures(problem)
    weekly = problem.demand.needs["total"] * (7 / problem.horizon)
    linear, square = fit.dispersion.coefficients(weekly, 7.0, fit.traits["lumpiness"][places])
    banded = ~supplies_stores(problem.inputs)
    figures["linear"], figures["square"] = linear * banded, square * banded
    sales, units = np.empty((len(places), fit.sold.shape[1]), "<u2"), np.empty(len(places), np.float32)
    pack_sales(fit.sold[places[0] :], sales, units)
    figures["unit"] = units

    days, spans = np.arange(min(DAYS, problem.horizon) + 1), problem.demand.curves.spans
    past, periods = fit.edges[-sales.shape[1] - 1 :] - start, np.unique(NIGHTLY_EDGES.clip(0, problem.horizon))
    packed: dict[str, Packed] = {"figures": (figures, 1), "sales": (sales, 1), "basis": (basis, 1)}
    packed |= _demand(problem, days, idle) | _arrivals(chunk, solution)
    shared = {name: edges.astype("<i4") for name, edges in {"sales_edges": past, "curve_edges": days}.items()}
    shared["spans"] = spans[spans["begin"] < days[-1]]
    if fit.lifts is None:
        return _rows(chunk, packed, shared, [])
    given, means = forecast.given[places], _lifts(fit.lifts, places, start, periods)
    means[given] = 1
    events = _events(fit.lifts, places, start, past[0], days[-1])
    events = events[~given[events["item"]]]
    packed |= {"lifts": (means, 1), "events": (events, np.bincount(events["item"], minlength=len(places)))}
    starts = run_starts(chunk.items, ["warehouse"])
    events["item"] -= starts[np.searchsorted(starts, events["item"], "right") - 1]
    lifts = context.lessons and context.lessons.on(start).lifts
    names = lifts.events.names.to_list() if lifts and lifts.events.names is not None else []
    return _rows(chunk, packed, shared | {"lift_edges": periods.astype("<i4")}, names)


def _figures(problem: Problem) -> Array:
    items, figures = problem.items, np.zeros(len(problem.items), FIGURES)
    figures["on_hand"], figures["safety_stock"] = items["on_hand"], items["safety_stock"]
    figures["open_orders"] = items["open_to"] - items["open_from"]
    return figures


def _demand(problem: Problem, edges: Array, idle: Array | int) -> dict[str, Packed]:
    curves, rows = problem.demand.curves, problem.demand.needs["row"].copy()
    listed, states = rows >= 0, np.zeros(len(rows), STATE)
    shares, totals = np.empty((listed.sum(), len(edges) - 1), "<u2"), np.empty(listed.sum(), np.float32)
    if len(totals):
        pack_curves(curves.listed, rows[listed], edges, shares, totals)
    plain, buckets = ~rows[~listed], curves.spans["bucket"][curves.spans["begin"] < edges[-1]].max(initial=0) + 1
    rates, week = (np.empty((len(plain), width), "<u2") for width in (buckets, 7))
    largest = np.empty((2, len(plain)), np.float32)
    pack_factors(curves.rates, plain, rates, largest[0])
    pack_factors(curves.week, plain, week, largest[1])
    states["listed"], states["idle"] = listed, idle
    states["total"][listed], states["total"][~listed] = totals, largest[0] * largest[1]
    return {"states": (states, 1), "curves": (shares, listed), "rates": (rates, ~listed), "week": (week, ~listed)}


def _arrivals(chunk: Chunk, solution: Solution) -> dict[str, Packed]:
    problem, orders = solution.problem, chunk.open_orders
    counts = problem.items["open_to"] - problem.items["open_from"]
    counted, given = np.empty((2, orders.height), OPEN_ORDER)
    counted["day"], counted["quantity"] = problem.open_orders
    given["day"] = orders["delivery_date"].to_physical().to_numpy() - problem.inputs.start
    given["quantity"] = orders["quantity"].to_numpy()
    origins = numbers(orders["origin"]).astype(np.uint8)
    packed: dict[str, Packed] = {
        "open_orders": (counted, counts),
        "orders_given": (given, counts),
        "origins": (origins, counts),
    }
    if has_receipts(problem.inputs):
        lines, each = lines_of(problem, solution.plan)
        packed["arrivals"] = (lines.delivered - problem.inputs.start).astype("<i2"), each
    return packed


def _lifts(lifts: ItemLifts, places: Array, start: int, edges: Array) -> Array:
    """[item, period] The mean multiplier of its days."""
    means, concerned = np.ones((len(places), len(edges) - 1), "<f2"), np.flatnonzero(lifts.concerned[places])
    for tile in map(concerned.take, tiles_of(len(concerned))):
        daily = np.ones((len(tile), edges[-1]))
        lifts.apply(places[tile], start, daily)
        means[tile] = (np.add.reduceat(daily, edges[:-1], axis=1) / np.diff(edges)).clip(0, LARGEST_HALF)
    return means


def _events(lifts: ItemLifts, places: Array, start: int, first: int, end: int) -> Array:
    """The items' events that touch these days, which count from `start`."""
    found = []
    for parity, records in enumerate((lifts.rows.own_events, lifts.rows.shared_events)):
        shown = np.flatnonzero((records["end"] > start + first) & (records["start"] < start + end))
        spans = np.searchsorted(shown, lifts.rows.event_spans[places, parity::2])
        begins, ends = spans[..., 0], spans[..., 1]
        own = records[shown[places_in(begins.ravel(), ends.ravel())]]
        events = np.empty(len(own), EVENT)
        events["item"], events["event"] = np.repeat(np.arange(len(places)), (ends - begins).sum(axis=1)), own["event"]
        events["start"], events["end"] = own["start"] - start, own["end"] - start
        found.append(events)
    events = np.concatenate(found)
    return events[np.argsort(events["item"], kind="stable")]


def _rows(chunk: Chunk, packed: dict[str, Packed], shared: dict[str, Array], event_names: list[str]) -> pa.Table:
    starts = run_starts(chunk.items, ["warehouse"])
    ends, each = np.append(starts, chunk.items.height), np.arange(len(starts) + 1)
    columns: dict[str, Any] = {
        "warehouse": chunk.items["warehouse"].gather(starts),
        "event_names": pl.Series([json.dumps(event_names)]).new_from_index(0, len(starts)),
    }
    for name, (rows, counts) in packed.items():
        own = (
            ends if isinstance(counts, int) else np.append(0, np.add.reduceat(counts, starts, dtype=np.int64).cumsum())
        )
        columns[name] = cells_of(rows, own)
    for name, values in shared.items():
        columns[name] = cells_of(np.tile(values, (len(starts), 1)), each)
    if chunk.items["supplier_sku"].count():
        codes = chunk.items.group_by("warehouse", maintain_order=True).agg("supplier_sku")
        columns["supplier_skus"] = codes.select(pl.struct("supplier_sku").struct.json_encode()).to_series()
    return conform("outlook", columns)


def cells_of(rows: Array, ends: Array) -> pa.Array:
    """A cell of bytes for the rows between each two ends."""
    offsets = ends.astype(np.int64) * rows[:1].nbytes
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(np.ascontiguousarray(rows).reshape(-1).view(np.uint8))]
    return pa.Array.from_buffers(pa.large_binary(), len(ends) - 1, buffers)
