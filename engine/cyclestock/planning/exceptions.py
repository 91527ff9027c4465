"""Writing the `exceptions` table."""

from collections.abc import Sequence
from string import Formatter

import numpy as np
import polars as pl

from cyclestock.context import Context, Output
from cyclestock_io.faults import wording
from cyclestock_io.kinds import KINDS
from cyclestock_io.output.tables import conform, schema_of

_LOST_SALES = ("unreachable_demand", "short_before_delivery")


def worded(kind: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Exceptions from rows that hold their message's fields. Without a value, units are valued at cost."""
    if "value" not in rows.columns and "quantity" in rows.columns:
        price = pl.coalesce("unit_margin", "unit_cost") if kind in _LOST_SALES else pl.col("unit_cost")
        rows = rows.with_columns(value=pl.col("quantity") * price.abs())
    pieces = []
    for text, field, _, _ in Formatter().parse(KINDS[kind].message):
        pieces.append(pl.lit(text))
        if field and rows.schema[field].is_float():
            shown = pl.when(pl.col(field) < 1).then(pl.col(field).round_sig_figs(2)).otherwise(pl.col(field).round(2))
            pieces.append(shown.cast(pl.String).str.strip_suffix(".0"))
        elif field:
            pieces.append(pl.col(field).cast(pl.String))
    kept = [name for name in schema_of("exceptions") if name in rows.columns]
    return rows.select(*kept, kind=pl.lit(kind), message=pl.concat_str(pieces))


def bad_rows(faults: pl.DataFrame) -> pl.DataFrame:
    """One exception for each item that was left out."""
    first = faults.sort(pl.col("row").is_null(), "file", "row", "column").unique(["warehouse", "sku"], keep="first")
    return worded("bad_row", first.select("warehouse", "sku", fault=wording()))


def write_exceptions(context: Context, output: Output, pack: int, found: Sequence[pl.DataFrame]) -> None:
    if not found:
        return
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
    found = [worded("no_warehouse", unused.select("supplier", "sku"))] if unused.height else []
    found += [bad_rows(pl.concat(output.unplaced))] if output.unplaced else []
    write_exceptions(context, output, -1, found)
