"""Reading one warehouse batch: its demand or history, and its items with all their terms."""

from functools import partial
from typing import NamedTuple

import polars as pl

from cyclestock.ingest.buying_terms import doubt_gaps, resolve_breaks
from cyclestock.ingest.catalog import Catalog, matrix_rows, read_catalog
from cyclestock.ingest.classes import classify, total_demand, total_sales
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.plausibility import doubt_figures, doubt_missing_stock
from cyclestock.ingest.required import refuse_real_terms, require_costs, require_position
from cyclestock.ingest.sales import SalesStore
from cyclestock.scheduler.batches import WarehouseBatch
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.faults import Remark
from cyclestock_io.schema import InputError


class BatchTables(NamedTuple):
    batch: WarehouseBatch
    catalog: Catalog
    matrices: dict[str, Matrix]  # Of `demand`, or of the `history` that a backtest replays.
    sales: SalesStore | None = None  # Of `history`. It may hold other warehouses too.


def read_batch(
    command: str, settings: Settings, inputs: InputTables, batch: WarehouseBatch, workspace: Workspace, map_: Mapper
) -> BatchTables:
    dense = [name for name in inputs.series if name == "demand" or command == "backtest"]
    matrices = {name: inputs.matrix(name, batch.warehouses, workspace, map_) for name in dense}
    outside = matrices["demand"].outside if command == "plan" else 0
    if outside and not (settings.start or settings.end):
        raise InputError(f"{inputs.sources['demand'].name} has dates that its statistics deny. Write it again.")
    sales = batch.sales or inputs.sales
    catalog = read_catalog(settings, inputs, batch.warehouses, matrices, sales, batch.needs)
    catalog.warnings[Remark("{} demand rows fall outside start and end, and are not planned.")] += outside
    if command != "forecast":
        require_costs(catalog, settings, inputs)
        resolve_breaks(catalog, settings, inputs.horizon)
        doubt_gaps(catalog)
        classify(catalog, settings, inputs, matrices)
        volumes = partial(total_sales, catalog) if sales else partial(total_demand, inputs, matrices["demand"])
        doubt_figures(catalog, settings, inputs, volumes)
        doubt_missing_stock(catalog, inputs, volumes if sales else partial(_first_demand, matrices["demand"]))
    if command == "replenish":
        require_position(catalog, settings)
    if settings.continuous:
        refuse_real_terms(catalog)
    return BatchTables(batch, catalog, matrices, catalog.sales)


def _first_demand(demand: Matrix, items: pl.DataFrame) -> Array:
    """[item] That of the first period."""
    return demand.totals[matrix_rows(items, "demand"), 0]
