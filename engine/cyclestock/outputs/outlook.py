"""What the report needs to draw every item once the inputs are gone: its sales, demand, stock and open orders.

A row of `outlook` packs a run of one warehouse's items, in the order of `items`, so that no item costs a cell.
"""

import json
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context
from cyclestock.forecasting.fit import Fit
from cyclestock.forecasting.history import tiles_of
from cyclestock.forecasting.lifts import ItemLifts
from cyclestock.ingest.item_index import run_starts
from cyclestock.model.chunk import Chunk
from cyclestock.model.curves import curve_until
from cyclestock.model.demand import curves_of, demand_of
from cyclestock.model.inputs import places_in
from cyclestock.model.records import Demand
from cyclestock.night.forecast import WarehouseForecast
from cyclestock.planning.problem import Problem
from cyclestock.rules.store_orders import supplies_stores
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel
from cyclestock_io.write.tables import conform

LARGEST_HALF = 2**15


@inner
def _half(value: float, scale: float) -> int:
    """The float16 bits of value × scale × 2¹¹², which is not negative. That factor takes the exponents' difference."""
    return int((np.float32(np.float32(value) * scale).view(np.uint32) + (1 << 12)) >> 13)


@kernel
def pack_periods(demand: Demand, edges: Array, sold: Array, sales: Array, ahead: Array, units: Array) -> None:
    """An item whose numbers are too large for float16 counts in a power of two. Ours.

    edges: [period + 1], days. sold, sales: [item, bucket]. ahead: [item, period]. units: [item].
    The last three are out.
    """
    curves, needs = demand
    for i in range(len(units)):
        q, largest = curve_until(curves, needs[i].row, edges[-1]), float(LARGEST_HALF)
        for k in range(ahead.shape[1] if q[edges[-1]] > largest else 0):
            largest = max(largest, q[edges[k + 1]] - q[edges[k]])
        for k in range(sales.shape[1]):
            largest = sold[i, k] if sold[i, k] > largest else largest
        units[i] = 2.0 ** math.ceil(math.log2(largest / LARGEST_HALF)) if largest > LARGEST_HALF else 1.0
        scale = 2.0**-112 / units[i]
        for k in range(sales.shape[1]):
            sales[i, k] = _half(sold[i, k], scale)
        for k in range(ahead.shape[1]):
            ahead[i, k] = _half(q[np.uint32(edges[k + 1])] - q[np.uint32(edges[k])], scale)


MOST_PLANNED = 50_000  # Items. A larger `plan` stores no outlook.
_PLANNED_CELLS = 1_500_000  # Items × periods. Past this, `plan` stores only the first periods.
_NIGHTLY_EDGES = np.r_[0:14, 14:92:7]  # Two weeks by the day, and the rest of a quarter by the week.

FIGURES = np.dtype(
    [(name, "<f4") for name in ("on_hand", "safety_stock", "linear", "square", "unit")] + [("open_orders", "<u4")]
)
"""A week with the forecast m has the variance (linear + square × m) × m. `sales` and `demand` count in `unit`."""
OPEN_ORDER = np.dtype([("day", "<i4"), ("quantity", "<f4")])
EVENT = np.dtype([(name, "<i4") for name in ("item", "event", "start", "end")])
"""`item` counts within its row of `outlook`, and `event` within `event_names`."""


class Lifted(NamedTuple):
    means: Array  # float16 [item, period]
    events: Array  # EVENT records, by item.
    names: list[str]


def planned_outlook(context: Context, chunk: Chunk, problem: Problem) -> pa.Table | None:
    """Known demand is lumpy, so it keeps its own periods."""
    count = sum(context.inputs.sizes.values())
    if count > MOST_PLANNED:
        return None
    edges = np.unique(context.inputs.horizon.edges.clip(0, problem.horizon))[: _PLANNED_CELLS // max(count, 1) + 1]
    return _rows(chunk, problem, _figures(problem), edges, edges[:1])


def nightly_outlook(context: Context, chunk: Chunk, problem: Problem, fit: Fit, given: Array, basis: Array) -> pa.Table:
    """Lifts never apply to a forecast that is `given`. What stores order is no forecast, and has no band."""
    places, start = problem.inputs.places, problem.inputs.start
    edges, figures = np.unique(_NIGHTLY_EDGES.clip(0, problem.horizon)), _figures(problem)
    weekly = problem.demand.needs["total"] * (7 / problem.horizon)
    linear, square = fit.dispersion.coefficients(weekly, 7.0, fit.traits["lumpiness"][places])
    banded = ~supplies_stores(problem.inputs)
    figures["linear"], figures["square"] = linear * banded, square * banded
    past = fit.edges[-fit.sold.shape[1] - 1 :] - start
    if fit.lifts is None:
        return _rows(chunk, problem, figures, edges, past, fit.sold, basis)
    lifts = context.lessons and context.lessons.on(start).lifts
    names = lifts.events.names.to_list() if lifts and lifts.events.names is not None else []
    events = _events(fit.lifts, places, start, past[0], edges[-1])
    means = _lifts(fit.lifts, places, start, edges)
    means[given] = 1
    return _rows(
        chunk, problem, figures, edges, past, fit.sold, basis, Lifted(means, events[~given[events["item"]]], names)
    )


def with_unadjusted(outlook: pa.Table, chunk: Chunk, forecast: WarehouseForecast, places: Array) -> pa.Table:
    """For the items of the chunk, which have these places, that have a coming adjustment."""
    adjustments, inputs = forecast.fit.adjustments, forecast.inputs
    if adjustments is None:
        return outlook
    own = np.flatnonzero(np.isin(places, adjustments.rows["item"][adjustments.rows["end"] > inputs.start]))
    plain = replace(forecast, fit=replace(forecast.fit, adjustments=replace(adjustments, rows=adjustments.rows[:0])))
    edges = np.unique(_NIGHTLY_EDGES.clip(0, inputs.days))
    demand = np.diff(curves_of(plain, places[own], edges[-1])[:, edges]).round(3)
    found: dict[str, dict[str, list[float]]] = {name or "": {} for name in outlook["warehouse"].to_pylist()}
    for (warehouse, sku), periods in zip(chunk.items["warehouse", "sku"][own].rows(), demand.tolist(), strict=True):
        found[warehouse][sku] = periods
    cells = pl.Series([json.dumps(skus) for skus in found.values()]).to_arrow()
    return outlook.set_column(outlook.schema.get_field_index("unadjusted"), "unadjusted", cells)


def _figures(problem: Problem) -> Array:
    items, figures = problem.items, np.zeros(len(problem.items), FIGURES)
    figures["on_hand"], figures["safety_stock"] = items["on_hand"], items["safety_stock"]
    figures["open_orders"] = items["open_to"] - items["open_from"]
    return figures


def _curves(problem: Problem, edges: Array, sold: Array | None) -> tuple[Array, Array, Array]:
    """[item, period] Sales and demand, and [item] the unit that they count in."""
    count, places = len(problem.items), problem.inputs.places
    sold = np.empty((places[-1] + 1, 0), np.float32) if sold is None else sold
    sales, demand = (np.empty((count, width), "<u2") for width in (sold.shape[1], len(edges) - 1))
    unit = np.empty(count, np.float32)
    for tile in problem.tiles():
        past = sold[places[0] + tile.start :]
        pack_periods(demand_of(problem.demand, tile), edges, past, sales[tile], demand[tile], unit[tile])
    return sales, demand, unit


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


def _rows(
    chunk: Chunk,
    problem: Problem,
    figures: Array,
    edges: Array,
    past: Array,
    sold: Array | None = None,
    basis: Array | None = None,
    lifted: Lifted | None = None,
) -> pa.Table:
    sales, demand, figures["unit"] = _curves(problem, edges, sold)
    lifts, events, event_names = lifted or Lifted(demand[:, :0], np.empty(0, EVENT), [])
    coming = np.empty(len(problem.open_orders.days), OPEN_ORDER)
    coming["day"], coming["quantity"] = problem.open_orders
    starts = run_starts(chunk.items, ["warehouse"])
    names, ends = chunk.items["warehouse"].gather(starts), np.append(starts, len(figures))
    each = np.arange(len(ends))
    event_ends = np.searchsorted(events["item"], ends)
    events["item"] -= np.repeat(ends[:-1], np.diff(event_ends))
    columns = {
        "events": _packed(events, event_ends),
        "event_names": pl.Series([json.dumps(event_names)]).new_from_index(0, len(names)),
        "warehouse": names,
        "figures": _packed(figures, ends),
        "open_orders": _packed(coming, _order_ends(figures, ends)),
    }
    for name, days in {"sales_edges": past, "demand_edges": edges}.items():
        columns[name] = _packed(np.tile(days.astype("<i4"), (len(names), 1)), each)
    for name, values in {"sales": sales, "demand": demand, "lifts": lifts}.items():
        columns[name] = _packed(values, ends)
    if basis is not None:
        given = np.empty(chunk.open_orders.height, OPEN_ORDER)
        given["day"] = chunk.open_orders["delivery_date"].to_physical().to_numpy() - problem.inputs.start
        given["quantity"] = chunk.open_orders["quantity"].to_numpy()
        columns |= {"basis": _packed(basis, ends), "orders_given": _packed(given, _order_ends(basis, ends))}
    return conform("outlook", columns)


def _order_ends(items: Array, ends: Array) -> Array:
    return np.append(0, np.cumsum(items["open_orders"], dtype=np.int64)).take(ends)


def _packed(rows: Array, ends: Array) -> pa.Array:
    """A cell of bytes for the rows between each two ends."""
    offsets = ends.astype(np.int64) * rows[:1].nbytes
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(np.ascontiguousarray(rows).reshape(-1).view(np.uint8))]
    return pa.Array.from_buffers(pa.large_binary(), len(ends) - 1, buffers)
