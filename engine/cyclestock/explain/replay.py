"""Planning one item's group again, on the path that the run took."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.explain.stored import Stored, having
from cyclestock.planning import dock
from cyclestock.planning.groups import Chunk, form_groups
from cyclestock.planning.lots import Plan
from cyclestock.planning.pack import Opened, open_pack
from cyclestock.planning.problem import Problem
from cyclestock.planning.site import Totals, pose, site_of
from cyclestock.planning.solve import solve
from cyclestock.rolling import state
from cyclestock.rolling.night import Night
from cyclestock.rolling.sites import warehouses_of
from cyclestock.rolling.task import require_position
from cyclestock_io.output.stored import read_table
from cyclestock_io.schema import InputError


@dataclass
class Replay:
    context: Context
    terms: dict[str, Any]  # The item's row of the catalog.
    shared: dict[str, Any]  # Its group's row.
    problem: Problem
    plan: Plan
    place: int  # Of the item, in the problem.
    basis: Problem  # The group alone, as its cycle is chosen.
    stage: Any  # Its STAGE record, in a nightly run.
    levelled: bool  # Whether the dock changed the warehouse's plan.

    @property
    def item(self) -> Any:
        return self.problem.items[self.place]


def replay(context: Context, stored: Stored) -> Replay:
    pack = Pack(0, [stored.warehouse], context.inputs.sizes[stored.warehouse])
    with open_pack(context, pack, map, Output()) as opened:
        return (_night if context.command == "replenish" else _plan)(context, stored, opened)


def _plan(context: Context, stored: Stored, opened: Opened) -> Replay:
    settings, horizon, catalog = context.settings, context.inputs.horizon, opened.catalog
    if catalog.items["receiving_capacity"].has_nulls():
        catalog.items = catalog.items.filter(having(stored.group_keys))
    chunk = form_groups(catalog, settings)
    place, g = _place(chunk, stored.sku)
    totals, rows, site = opened.matrices["demand"].totals, chunk.rows("demand"), site_of(chunk, horizon, settings)
    problem = pose(site, lambda tile: Totals(totals, rows[tile], horizon.edges), settings, context.workspace)
    return _solved(context, chunk, place, problem, place, problem.only(g), None)


def _night(context: Context, stored: Stored, opened: Opened) -> Replay:
    require_position(context, opened.catalog)
    warehouse, previous = next(warehouses_of(context, opened)), context.inputs.previous
    chunk, site = warehouse.chunk, warehouse.site
    place, g = _place(chunk, stored.sku)
    before = state.stages_of(chunk.groups, previous.rows("stages", stored.warehouse) if previous else None)
    night = Night(warehouse, before, context.settings, context.workspace)
    if previous:
        after = state.stages_of(chunk.groups, read_table(stored.folder, stored.run, "stages", stored.warehouse))
        if any(after[name][g] != night.stages[name][g] for name in ("start", "cycle", "anchor")):
            raise InputError(f"previous has changed: {previous.folder} now leads to another cycle or phase.")
    own = np.array([g])
    groups = own if site.capacity is None else np.arange(len(site.groups))
    within = place - int(site.groups["item_from"][groups[0]])
    return _solved(context, chunk, place, night.problem(groups), within, night.bare(own), night.stages[g])


def _place(chunk: Chunk, sku: str) -> tuple[int, int]:
    """The item's place in the chunk, and its group's."""
    found = chunk.items.with_row_index("place").filter(pl.col("sku") == sku)
    if found.is_empty():
        raise InputError(f"The inputs no longer give SKU '{sku}'.")
    return found["place"][0], found["group"][0]


def _solved(
    context: Context, chunk: Chunk, row: int, problem: Problem, place: int, basis: Problem, stage: Any
) -> Replay:
    free, terms = solve(problem), chunk.items.row(row, named=True)
    plan, shared = dock.level(problem, free), chunk.groups.row(terms["group"], named=True)
    return Replay(context, terms, shared, problem, plan, place, basis, stage, plan is not free)
