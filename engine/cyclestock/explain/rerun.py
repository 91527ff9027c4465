"""Reading one item's terms again and, for `plan`, planning its group on the path that the run took."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from cyclestock.commands import plan, replenish
from cyclestock.context import Context
from cyclestock.explain.stored import Stored, having
from cyclestock.explain.stores import batch_of
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.groups import form_groups
from cyclestock.methods.solution import Solution, plan_known_demand
from cyclestock.model.chunk import Chunk
from cyclestock.model.inputs import PlanningInputs
from cyclestock.night.forecast import look_ahead
from cyclestock.night.state import last_stages
from cyclestock.pipeline import read, tables_of
from cyclestock.planning.firm import without_firm
from cyclestock.planning.problem import Problem
from cyclestock.rules.apply import prepared
from cyclestock.rules.dock.levelling import docked
from cyclestock.scheduler.batches import WarehouseBatch
from cyclestock.scheduler.pool import memory_limit
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import settings_from
from cyclestock_io import upgrade
from cyclestock_io.publish import manifest
from cyclestock_io.read.paths import fingerprint
from cyclestock_io.schema import INPUTS, InputError
from cyclestock_io.write.parts import PartWriter


@dataclass(frozen=True)
class Reread:
    context: Context
    chunk: Chunk
    inputs: PlanningInputs
    place: int  # Of the item.

    @property
    def nightly(self) -> bool:
        return self.context.command == "replenish"

    @property
    def item(self) -> Any:
        return self.inputs.items[self.place]

    @property
    def terms(self) -> dict[str, Any]:
        """The item's row of the catalog."""
        return self.chunk.items.row(self.place, named=True)

    @property
    def shared(self) -> dict[str, Any]:
        """Its group's row."""
        return self.chunk.groups.row(self.terms["group"], named=True)


@dataclass(frozen=True)
class Rerun(Reread):
    solution: Solution
    basis: Problem  # The group alone, as its cycle is chosen.
    store_orders: pl.DataFrame  # Of a centre's item: see `batch_of`.

    @property
    def problem(self) -> Problem:
        return self.solution.problem

    @property
    def levelled(self) -> bool:
        """Whether the dock changed the warehouse's plan."""
        return self.solution.plan is not self.solution.proposed


def plan_again(context: Context, stored: Stored) -> Rerun:
    batch, store_orders = batch_of(context, stored)
    tables = tables_of(context, batch, map)
    chunk = form_groups(tables, context.settings)
    chunk = chunk if docked(chunk).any() else _own_group(context, tables, stored)
    place, situation = _place(chunk, stored.sku), plan.situation_of(context, tables, chunk)
    solution = plan_known_demand(situation, 0 if situation.settings.continuous else situation.inputs.days)
    basis = solution.problem.only(chunk.items["group"][place])
    return Rerun(context, chunk, solution.problem.inputs, place, solution, basis, store_orders)


def read_night(context: Context, stored: Stored) -> Reread:
    """With the safety stock that the night found. Its stores may be all that puts the item into a centre."""
    wanted = pl.DataFrame({"sku": stored.sku, "warehouse": stored.warehouse})
    batch = WarehouseBatch(0, [stored.warehouse], context.inputs.sizes[stored.warehouse], needs=wanted)
    tables = tables_of(context, batch, map)
    chunk = _own_group(context, tables, stored)
    situation = replace(
        replenish.situation_of(context, tables, chunk), forecaster=context.forecaster(tables, chunk.items)
    )
    forecast = look_ahead(situation, last_stages(chunk, None)["cycle"], map)
    inputs = without_firm(prepared(situation.inputs, forecast, context.settings))
    return Reread(
        context, chunk, inputs.with_items(safety_stock=stored.item["safety_stock"]), _place(chunk, stored.sku)
    )


def _own_group(context: Context, tables: BatchTables, stored: Stored) -> Chunk:
    items = tables.catalog.items.filter(having(stored.group_keys))
    if stored.sku not in items["sku"]:
        raise InputError(f"The inputs no longer give SKU '{stored.sku}'.")
    return form_groups(tables._replace(catalog=replace(tables.catalog, items=items)), context.settings)


def _place(chunk: Chunk, sku: str) -> int:
    place = chunk.items["sku"].index_of(sku)
    if place is None:
        raise InputError(f"The inputs no longer give SKU '{sku}'.")
    return place


@contextmanager
def reopened(stored: Stored) -> Iterator[Context]:
    """A context that writes nothing. An InputError says which inputs are not as they were."""
    run, recorded = stored.run, stored.run["settings"]
    if changes := list(_changes(run)):
        raise InputError(" ".join(changes))
    given = {"open_orders": "none"} if run["command"] == "replenish" else {}
    settings = settings_from(given | recorded | {"out": None, "scheduler": None, "previous": None})
    with closing(Workspace(None, min(settings.memory, memory_limit()), 1)) as workspace:
        context = read(run["command"], settings, workspace, PartWriter(None, "parquet"), map)
        for name, source in context.inputs.sources.items():
            if [file["path"] for file in source.fingerprints] != [
                file["path"] for file in run["inputs"].get(name) or ()
            ]:
                raise InputError(f"{name} has changed: {source.name} holds other files than it did.")
        yield context


def _changes(run: manifest.Manifest) -> Iterator[str]:
    for name in INPUTS:
        if run["settings"].get(name) == "in memory":
            yield f"{name} was given in memory."
        for file in run["inputs"].get(name) or ():
            try:
                change = "" if fingerprint(file["path"], upgrade.input_digest(run)) == file else "has changed"
            except FileNotFoundError:
                change = "is gone"
            except OSError:
                change = "can't be read"
            if change:
                yield f"{name} {change}: {file['path']}."
                break
