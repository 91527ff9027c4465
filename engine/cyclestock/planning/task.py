"""`plan` on one pack, phase by phase."""

import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.ingest.catalog import read_catalog
from cyclestock.ingest.partition import Mapper
from cyclestock.planning.classes import classify
from cyclestock.planning.exceptions import bad_rows, write_exceptions
from cyclestock.planning.groups import Chunk, cut_chunks, form_groups
from cyclestock.planning.problem import pose
from cyclestock.planning.solve import solve
from cyclestock.planning.tables import write_tables
from cyclestock_io.schema import InputError


def plan_pack(context: Context, pack: Pack, map_: Mapper) -> Output:
    settings, inputs = context.settings, context.inputs
    matrix = inputs.matrix(pack.warehouses, context.workspace, map_)
    if matrix.outside and not (settings.start or settings.end):
        raise InputError(f"{inputs.demand.source.name} has dates that its statistics deny. Write the file again.")
    catalog = read_catalog(settings, inputs, pack.warehouses, matrix)
    output = Output(shared_used=catalog.shared_used)
    output.warnings["{} demand rows fall outside start and end, and are not planned."] += matrix.outside
    classify(context, catalog, matrix.totals, output)

    def plan_chunk(chunk: Chunk) -> Output:
        problem = pose(context, chunk, matrix.totals)
        return write_tables(context, pack.number, chunk, problem, solve(problem))

    room = context.workspace.chunk_cells // (inputs.horizon.days + 1)
    for written in map_(plan_chunk, cut_chunks(form_groups(catalog.items, settings), room)):
        output.add(written)
    placed = pl.col("warehouse").is_in(pack.warehouses)
    output.unplaced.append(catalog.faults.filter(~placed))
    write_exceptions(context, output, pack.number, [bad_rows(catalog.faults.filter(placed))])
    return output
