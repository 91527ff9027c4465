"""What every command does first and last with a pack: read it, and write its exceptions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.ingest.catalog import Catalog, read_catalog
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.required import require_costs, require_position
from cyclestock.planning.classes import classify
from cyclestock.planning.exceptions import bad_rows, write_exceptions
from cyclestock.workspace import Mapper
from cyclestock_io.schema import InputError


class Opened(NamedTuple):
    number: int  # The pack's.
    catalog: Catalog
    matrices: dict[str, Matrix]  # Of `demand`, `history` or both.
    found: list[pl.DataFrame]  # Exceptions.


@contextmanager
def open_pack(context: Context, pack: Pack, map_: Mapper, output: Output, *, costed: bool = True) -> Iterator[Opened]:
    settings, inputs = context.settings, context.inputs
    matrices = {name: inputs.matrix(name, pack.warehouses, context.workspace, map_) for name in inputs.series}
    if list(matrices) == ["demand"] and (outside := matrices["demand"].outside):
        if not (settings.start or settings.end):
            raise InputError(f"{inputs.sources['demand'].name} has dates that its statistics deny. Write it again.")
        output.warnings["{} demand rows fall outside start and end, and are not planned."] += outside
    catalog = read_catalog(settings, inputs, pack.warehouses, matrices)
    output.shared_used = catalog.shared_used
    output.warnings += catalog.warnings
    if costed:
        require_costs(catalog, settings, inputs)
        classify(context, catalog, matrices, output)
    if context.command == "replenish":
        require_position(catalog, settings)
    opened = Opened(pack.number, catalog, matrices, [])
    yield opened
    if catalog.faults.height:
        placed = pl.col("warehouse").is_in(pack.warehouses)
        output.unplaced.append(catalog.faults.filter(~placed))
        opened.found.append(bad_rows(catalog.faults.filter(placed)))
    write_exceptions(context, output, pack.number, opened.found)
