"""Planning one item's group again, on the path that the run took."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cyclestock.context import Context, Output, Pack
from cyclestock.explain.stored import Stored, having
from cyclestock.planning import dock
from cyclestock.planning.demand import pose_chunk
from cyclestock.planning.groups import Chunk, form_groups
from cyclestock.planning.lots import Plan
from cyclestock.planning.pack import Opened, open_pack
from cyclestock.planning.problem import Problem
from cyclestock.planning.solve import solve
from cyclestock.rolling import state
from cyclestock.rolling.night import run_night
from cyclestock.rolling.warehouse import warehouses_of
from cyclestock_io.output.stored import read_table
from cyclestock_io.schema import InputError


@dataclass
class Rerun:
    context: Context
    terms: dict[str, Any]  # The item's row of the catalog.
    shared: dict[str, Any]  # Its group's row.
    problem: Problem
    place: int  # Of the item, in the problem.
    basis: Problem  # The group alone, as its cycle is chosen.
    stage: Any = None  # Its STAGE record, in a nightly run.
    plan: Plan = field(init=False)
    levelled: bool = field(init=False)  # Whether the dock changed the warehouse's plan.

    def __post_init__(self) -> None:
        free = solve(self.problem)
        self.plan = dock.level(self.problem, free)
        self.levelled = self.plan is not free

    @property
    def item(self) -> Any:
        return self.problem.items[self.place]


class _Found(NamedTuple):
    """An item and its group in a chunk."""

    place: int
    group: int
    terms: dict[str, Any]
    shared: dict[str, Any]


def plan_again(context: Context, stored: Stored) -> Rerun:
    pack = Pack(0, [stored.warehouse], context.inputs.sizes[stored.warehouse])
    with open_pack(context, pack, map, Output()) as opened:
        return (_night if context.command == "replenish" else _plan)(context, stored, opened)


def _plan(context: Context, stored: Stored, opened: Opened) -> Rerun:
    settings, catalog = context.settings, opened.catalog
    if catalog.items["receiving_capacity"].has_nulls():
        catalog.items = catalog.items.filter(having(stored.group_keys))
    chunk = form_groups(catalog, settings, opened.number)
    place, g, terms, shared = _find(chunk, stored.sku)
    problem = pose_chunk(context, chunk, opened.matrices["demand"])
    return Rerun(context, terms, shared, problem, place, problem.only(g))


def _night(context: Context, stored: Stored, opened: Opened) -> Rerun:
    warehouse, previous = next(warehouses_of(context, opened)), context.inputs.previous
    chunk, site = warehouse.chunk, warehouse.site
    place, g, terms, shared = _find(chunk, stored.sku)
    night = run_night(warehouse, state.last_stages(warehouse, previous), context.settings, context.workspace)
    if previous:
        after = state.stages_of(chunk.groups, read_table(stored.folder, stored.run, "stages", stored.warehouse))
        if any(after[name][g] != night.stages[name][g] for name in ("start", "cycle", "anchor")):
            raise InputError(f"previous has changed: {previous.folder} now leads to another cycle or phase.")
    own = np.array([g])
    groups = own if site.capacity is None else np.arange(len(site.groups))
    within = place - int(site.groups["item_from"][groups[0]])
    return Rerun(context, terms, shared, night.problem(groups), within, night.outlook.bare(own), night.stages[g])


def _find(chunk: Chunk, sku: str) -> _Found:
    place = chunk.items["sku"].index_of(sku)
    if place is None:
        raise InputError(f"The inputs no longer give SKU '{sku}'.")
    terms = chunk.items.row(place, named=True)
    return _Found(place, terms["group"], terms, chunk.groups.row(terms["group"], named=True))
