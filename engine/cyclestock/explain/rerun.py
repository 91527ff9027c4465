"""Planning one item's group again, on the path that the run took."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from cyclestock.commands import plan, replenish
from cyclestock.context import Context
from cyclestock.explain.stored import Stored, having
from cyclestock.explain.stores import batch_of
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.groups import form_groups
from cyclestock.model.chunk import Chunk
from cyclestock.model.problem import Problem
from cyclestock.pipeline import tables_of
from cyclestock.policies.paper.method import PaperMethod, Solution
from cyclestock.policies.protocol import Review
from cyclestock.policies.rolling import state
from cyclestock.rules.apply import coupled
from cyclestock_io.publish.stored import read_table
from cyclestock_io.schema import InputError


@dataclass(frozen=True)
class Rerun:
    context: Context
    chunk: Chunk  # With the items of the problem.
    solution: Solution
    place: int  # Of the item, in the problem.
    basis: Problem  # The group alone, as its cycle is chosen.
    stage: Any = None  # Its STAGE record, in a nightly run.
    store_orders: pl.DataFrame = field(default_factory=pl.DataFrame)  # Of a centre's item: see `batch_of`.

    @property
    def problem(self) -> Problem:
        return self.solution.problem

    @property
    def item(self) -> Any:
        return self.problem.items[self.place]

    @property
    def terms(self) -> dict[str, Any]:
        """The item's row of the catalog."""
        return self.chunk.items.row(self.place, named=True)

    @property
    def shared(self) -> dict[str, Any]:
        """Its group's row."""
        return self.chunk.groups.row(self.terms["group"], named=True)

    @property
    def levelled(self) -> bool:
        """Whether the dock changed the warehouse's plan."""
        return self.solution.plan is not self.solution.proposed


def plan_again(context: Context, stored: Stored) -> Rerun:
    batch, store_orders = batch_of(context, stored)
    tables = tables_of(context, batch, map)
    rerun = (_replenish if context.command == "replenish" else _plan)(context, stored, tables)
    return replace(rerun, store_orders=store_orders)


def _solve(review: Review) -> Solution:
    return PaperMethod(0 if review.settings.continuous else review.inputs.days).propose(review)


def _plan(context: Context, stored: Stored, tables: BatchTables) -> Rerun:
    chunk = form_groups(tables, context.settings)
    if not coupled(chunk).any():
        catalog = replace(tables.catalog, items=tables.catalog.items.filter(having(stored.group_keys)))
        chunk = form_groups(tables._replace(catalog=catalog), context.settings)
    place = _place(chunk, stored.sku)
    solution = _solve(plan.review_of(context, tables, chunk))
    return Rerun(context, chunk, solution, place, solution.problem.only(chunk.items["group"][place]))


def _replenish(context: Context, stored: Stored, tables: BatchTables) -> Rerun:
    chunk, review = next(replenish.reviews_of(context, tables))
    g = chunk.items["group"][_place(chunk, stored.sku)]
    run = replenish.decide(context, chunk, review, map)
    if previous := context.inputs.previous:
        after = state.stages_of(chunk.groups, read_table(stored.folder, stored.run, "stages", chunk.warehouses))
        if any(after[name][g] != run.stages[name][g] for name in ("start", "cycle", "anchor")):
            raise InputError(f"previous has changed: {previous.folder} now leads to another cycle or phase.")
    own = np.array([g])
    solution = _solve(run.review_of(np.arange(len(run.stages)) if coupled(chunk).any() else own))
    chunk = chunk._replace(items=chunk.items[solution.problem.inputs.places])
    return Rerun(context, chunk, solution, _place(chunk, stored.sku), run.forecast.bare(own), run.stages[g])


def _place(chunk: Chunk, sku: str) -> int:
    place = chunk.items["sku"].index_of(sku)
    if place is None:
        raise InputError(f"The inputs no longer give SKU '{sku}'.")
    return place
