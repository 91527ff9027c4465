"""Reading one warehouse batch: its demand or history, and its items with all their terms."""

from typing import NamedTuple

from cyclestock.ingest.buying_terms import resolve_breaks, warn_of_gaps
from cyclestock.ingest.catalog import Catalog, read_catalog
from cyclestock.ingest.classes import classify
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.required import refuse_real_terms, require_costs, require_position
from cyclestock.ingest.sales import SalesStore
from cyclestock.scheduler.batches import WarehouseBatch
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.faults import Harmless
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
    catalog.warnings[Harmless("{} demand rows fall outside start and end, and are not planned.")] += outside
    if command != "forecast":
        require_costs(catalog, settings, inputs)
        resolve_breaks(catalog, settings)
        warn_of_gaps(catalog)
        classify(catalog, settings, inputs, matrices)
    if command == "replenish":
        require_position(catalog, settings)
    if settings.continuous:
        refuse_real_terms(catalog)
    return BatchTables(batch, catalog, matrices, catalog.sales)
