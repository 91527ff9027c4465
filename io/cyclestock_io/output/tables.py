"""The types of the output tables."""

from typing import TypeVar

import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import frame
from cyclestock_io.schema import OUTPUTS

Rows = TypeVar("Rows", pl.DataFrame, pl.LazyFrame)
TYPES: dict[str, pl.DataType] = {
    "key": pl.String(),
    "text": pl.String(),
    "date": pl.Date(),
    "number": pl.Float64(),
    "whole": pl.Int64(),
    "weekdays": pl.Float64(),
    "flag": pl.Boolean(),
}
_FORMULA = r"('*[=+\-@\t\r])"


def guarded(rows: pl.DataFrame) -> pl.DataFrame:
    """For CSV: an apostrophe before any text that a spreadsheet would run, or that looks as if it had one already."""
    text = [name for name, kind in rows.schema.items() if kind in (pl.String, pl.Categorical, pl.Enum)]
    return rows.with_columns(pl.col(text).cast(pl.String).str.replace(f"^{_FORMULA}", "'${1}"))


def unguarded(rows: Rows) -> Rows:
    return rows.with_columns(pl.col(pl.String).str.replace(f"^'{_FORMULA}", "${1}"))


def schema_of(table: str, columns: list[str] | None = None) -> pl.Schema:
    declared = OUTPUTS[table]
    return pl.Schema(
        {name: TYPES[declared[name].kind] for name in columns or [c.name for c in declared.columns if not c.optional]}
    )


def conform(table: str, rows: pl.DataFrame) -> pa.Table:
    """The declared columns, in their order and types. One that is absent is null, as is an empty key."""
    names = [column.name for column in OUTPUTS[table].columns if column.name in rows.columns or not column.optional]
    blank = [name for name in ("warehouse", "supplier", "sku") if name in rows.columns]
    return (
        rows.with_columns(pl.col(blank).replace("", None))
        .select(
            (pl.col(name) if name in rows.columns else pl.repeat(None, pl.len())).cast(kind).alias(name)
            for name, kind in schema_of(table, names).items()
        )
        .to_arrow()
    )


def to_frame(table: str, rows: pa.Table) -> pl.DataFrame:
    frames = [frame(batch) for batch in rows.to_batches() if batch.num_rows]
    return pl.concat(frames) if frames else pl.DataFrame(schema=schema_of(table, rows.schema.names))
