"""`plan` on one pack, phase by phase."""

from functools import partial

import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.ingest.catalog import Catalog, read_catalog
from cyclestock.ingest.partition import Mapper
from cyclestock.planning import dock
from cyclestock.planning.audit import Audit
from cyclestock.planning.bound import lower_bounds
from cyclestock.planning.classes import classify
from cyclestock.planning.continuous import refuse_real_terms
from cyclestock.planning.exceptions import bad_rows, write_exceptions
from cyclestock.planning.groups import Chunk, cut_chunks, form_groups
from cyclestock.planning.pose import pose
from cyclestock.planning.solve import linear_cost, solve
from cyclestock.planning.tables import write_tables
from cyclestock_io.arrays import Array
from cyclestock_io.schema import InputError

_SMALL_RUN = 20_000_000  # Items × days. Up to here, also planning by `linear` costs next to nothing.


def plan_pack(context: Context, pack: Pack, map_: Mapper) -> Output:
    settings, inputs = context.settings, context.inputs
    matrix = inputs.matrix(pack.warehouses, context.workspace, map_)
    if matrix.outside and not (settings.start or settings.end):
        raise InputError(f"{inputs.demand.source.name} has dates that its statistics deny. Write the file again.")
    catalog = read_catalog(settings, inputs, pack.warehouses, matrix)
    if settings.continuous:
        refuse_real_terms(catalog)
    output = Output(shared_used=catalog.shared_used)
    output.warnings["{} demand rows fall outside start and end, and are not planned."] += matrix.outside
    _warn_of_unmatched(catalog, output)
    classify(context, catalog, matrix.totals, output)
    chunks = cut_chunks(form_groups(catalog, settings), context.workspace.chunk_cells // (inputs.horizon.days + 1))
    found = []
    for written, exceptions in map_(partial(_plan_chunk, context, pack, matrix.totals), chunks):
        output.add(written)
        found += exceptions
    if catalog.faults.height:
        placed = pl.col("warehouse").is_in(pack.warehouses)
        output.unplaced.append(catalog.faults.filter(~placed))
        found.append(bad_rows(catalog.faults.filter(placed)))
    write_exceptions(context, output, pack.number, found)
    return output


def _warn_of_unmatched(catalog: Catalog, output: Output) -> None:
    if "listed" in catalog.items.columns:
        unlisted = catalog.items.filter(pl.col("listed").is_null(), pl.col("supplier") != "")
        output.warnings["{} items have a supplier that is not in suppliers, so get none of its terms."] += (
            unlisted.height
        )


def _plan_chunk(context: Context, pack: Pack, totals: Array, chunk: Chunk) -> tuple[Output, list[pl.DataFrame]]:
    problem = pose(context, chunk, totals)
    plan = free = solve(problem)
    if problem.capacity is not None:
        plan = dock.level(problem, free, problem.capacity)
    settings, inputs = context.settings, context.inputs
    plan = plan._replace(bounds=lower_bounds(problem, plan)) if settings.bound and len(problem.items) else plan
    output = write_tables(context, pack.number, chunk, problem, plan)
    small = sum(inputs.sizes.values()) * inputs.horizon.days <= _SMALL_RUN
    if settings.method != "linear" and (small or settings.bound):
        output.count(saving_against_linear=linear_cost(problem) - float(free.total.sum()))
    if problem.capacity is not None:
        output.docks.append(
            {"warehouse": chunk.groups["warehouse"][0], **dock.effect(problem, free, plan, problem.capacity)}
        )
    return output, Audit(chunk, problem, plan, context.inputs.horizon.start).exceptions()
