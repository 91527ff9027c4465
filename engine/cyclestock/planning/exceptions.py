"""Writing the `exceptions` table."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cyclestock.context import Context, Output
from cyclestock_io.faults import wording
from cyclestock_io.output.tables import conform, schema_of


def bad_rows(faults: pl.DataFrame) -> pl.DataFrame:
    """One exception for each item that was left out."""
    first = faults.sort(pl.col("row").is_null(), "file", "row", "column").unique(["warehouse", "sku"], keep="first")
    return first.select("warehouse", "sku", kind=pl.lit("bad_row"), message=pl.format("Not planned: {}", wording()))


def write_exceptions(context: Context, output: Output, pack: int, found: Sequence[pl.DataFrame]) -> None:
    rows = pl.concat([schema_of("exceptions").to_frame(), *found], how="diagonal_relaxed")
    rows = rows.with_columns(pl.col("warehouse", "supplier", "sku").replace("", None))
    rows = rows.sort("warehouse", "supplier", "sku", "date", "kind", "message")
    output.exceptions.update(dict(rows["kind"].value_counts().iter_rows()))
    output.write(context, "exceptions", (pack, 0), conform("exceptions", rows))


def write_run_exceptions(context: Context, output: Output) -> None:
    """The exceptions that belong to no warehouse, which sort before all others."""
    inputs = context.inputs
    if inputs.sole is not None:
        return
    shared = inputs.listings["items"].shared
    bits = np.frombuffer(output.shared_used.to_bytes(shared.height // 8 + 1, "little"), np.uint8)
    unused = shared.filter(np.unpackbits(bits, count=shared.height, bitorder="little") == 0).unique("sku")
    message = "This item names no warehouse and occurs in none, so it is not planned: give it a warehouse."
    homeless = unused.select("supplier", "sku", kind=pl.lit("no_warehouse"), message=pl.lit(message))
    write_exceptions(
        context, output, -1, [homeless, *([bad_rows(pl.concat(output.unplaced))] if output.unplaced else [])]
    )
