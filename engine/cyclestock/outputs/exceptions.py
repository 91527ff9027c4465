"""Writing the `exceptions` table."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cyclestock.context import Context, Output
from cyclestock.ingest.batch import BatchTables
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.outputs.causes import listed_and_causes
from cyclestock.scheduler.batches import WarehouseBatch
from cyclestock_io.faults import wording
from cyclestock_io.write.tables import conform, schema_of

NO_WAREHOUSE = ExceptionKind(
    "no_warehouse",
    "An item names no warehouse, and occurs in none of several.",
    "This item names no warehouse and occurs in none, so it is not planned: give it a warehouse.",
)
BAD_ROW = ExceptionKind("bad_row", 'An item was left out under `bad_rows = "skip"`.', "Not planned: {fault}")
_RANKED_DECIMALS = 6  # Float noise decides no rank.
_NO_EXCEPTIONS = schema_of("exceptions").to_frame()


def list_left_out(output: Output, tables: BatchTables) -> None:
    if (faults := tables.catalog.faults).height:
        placed = pl.col("warehouse").is_in(tables.batch.warehouses)
        output.unplaced.append(faults.filter(~placed))
        output.found.append(_bad_rows(faults.filter(placed)))


def write_batch_exceptions(context: Context, output: Output, batch: WarehouseBatch) -> None:
    found, output.found = output.found, []
    _write(context, output, batch.number, batch.warehouses, found)


def write_run_exceptions(context: Context, output: Output) -> None:
    """The exceptions that belong to no warehouse, which sort before all others."""
    inputs = context.inputs
    if inputs.sole is not None:
        return
    shared = inputs.listings["items"].shared
    bits = np.frombuffer(output.matches.shared_used.to_bytes(shared.height // 8 + 1, "little"), np.uint8)
    unused = shared.filter(np.unpackbits(bits, count=shared.height, bitorder="little") == 0).unique("sku")
    found = [NO_WAREHOUSE.worded(unused.select("supplier", "sku"))] if unused.height else []
    found += [_bad_rows(pl.concat(output.unplaced))] if output.unplaced else []
    _write(context, output, -1, [""], found)


def _bad_rows(faults: pl.DataFrame) -> pl.DataFrame:
    """One exception for each item that was left out."""
    first = faults.sort(pl.col("row").is_null(), "file", "row", "column").unique(["warehouse", "sku"], keep="first")
    return BAD_ROW.worded(first.select("warehouse", "sku", fault=wording()))


def _write(
    context: Context, output: Output, batch: int, warehouses: Sequence[str], found: Sequence[pl.DataFrame]
) -> None:
    if not found and context.inputs.previous is None:
        return
    rows = pl.concat([_NO_EXCEPTIONS, *found], how="diagonal_relaxed")
    rows = rows.with_columns(pl.col("warehouse", "supplier", "sku").replace("", None))
    rank = -pl.col("at_stake").fill_null(0).round(_RANKED_DECIMALS)
    rows = rows.sort("warehouse", rank, "supplier", "sku", "date", "kind", "message")
    rows, causes = listed_and_causes(context, rows, (min(warehouses), max(warehouses)))
    if context.command == "replenish" and causes.height:
        output.write(context, "causes", (batch, 0), conform("causes", causes))
    if rows.is_empty():
        return
    output.exceptions.update(dict(rows["kind"].value_counts().iter_rows()))
    output.write(context, "exceptions", (batch, 0), conform("exceptions", rows))
