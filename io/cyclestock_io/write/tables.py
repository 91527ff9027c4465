"""The types of the output tables."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import frame, lengths_of, wrap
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
    "bytes": pl.Binary(),
}
_ARROW = {kind: pl.Series(dtype=dtype).to_arrow().type for kind, dtype in TYPES.items()}
_FORMULA = r"('*[=+\-@\t\r])"
_SIGNED_NUMBER = r"^[+\-][0-9]*[.,]?[0-9]*$"  # Or a sign alone. A spreadsheet runs neither.
_DIGITS = 12  # Of a number in CSV. Sums leave noise in the last of a float's sixteen.
_LARGE = 1e10  # From here on those digits would not reach the cents.


def guarded(rows: pl.DataFrame) -> pl.DataFrame:
    """For CSV: an apostrophe before any text that a spreadsheet would run, or that looks as if it had one already."""
    cells = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    marked = cells.str.replace(f"^{_FORMULA}", "'${1}")
    return rows.with_columns(pl.when(cells.str.contains(_SIGNED_NUMBER)).then(cells).otherwise(marked))


def without_noise(rows: pl.DataFrame) -> pl.DataFrame:
    """For CSV: 948.6, where the float is 948.5999999999999."""
    cells = pl.col(pl.Float64)
    size = cells.abs()
    return rows.with_columns(
        pl.when(size >= _LARGE)
        .then(cells.round(2))
        .when(size < 10.0**-_DIGITS)
        .then(size * 0)
        .otherwise(cells.round_sig_figs(_DIGITS))
    )


def unguarded(rows: Rows) -> Rows:
    return rows.with_columns(pl.col(pl.String).str.replace(f"^'{_FORMULA}", "${1}"))


def schema_of(table: str, columns: list[str] | None = None) -> pl.Schema:
    usual = [column.name for column in OUTPUTS[table].columns if not column.optional]
    return pl.Schema({name: TYPES[kind_of(table, name)] for name in columns or usual})


def kind_of(table: str, name: str) -> str:
    """A column that is not declared is a user's label."""
    return next((column.kind for column in OUTPUTS[table].columns if column.name == name), "text")


def completed(table: str, rows: pl.LazyFrame) -> pl.LazyFrame:
    """With a column of nulls for each of the table's that the rows lack."""
    held = rows.collect_schema()
    return rows.with_columns(
        pl.lit(None, kind).alias(name) for name, kind in schema_of(table).items() if name not in held
    )


def conform(table: str, rows: pl.DataFrame | Mapping[str, Any]) -> pa.Table:
    """The declared columns, in their order and types. One that is absent is null, as are NaN and an empty key.

    Columns are Polars series, NumPy arrays, or Arrow arrays that are right already.
    """
    given = rows.to_dict() if isinstance(rows, pl.DataFrame) else rows
    height = len(next(iter(given.values()), ()))
    columns = [column for column in OUTPUTS[table].columns if column.name in given or not column.optional]
    arrays = [
        _as_arrow(column.kind, given[column.name]) if column.name in given else pa.nulls(height, _ARROW[column.kind])
        for column in columns
    ]
    return pa.Table.from_arrays(arrays, [column.name for column in columns])


def with_labels(rows: pa.Table, labels: pl.DataFrame) -> pa.Table:
    for cells in labels:
        rows = rows.append_column(cells.name, _as_arrow("text", cells))
    return rows


def _as_arrow(kind: str, cells: Any) -> pa.Array:
    if isinstance(cells, pa.Array):
        return cells
    if isinstance(cells, np.ndarray) and kind == "number":
        cells = np.ascontiguousarray(cells, np.float64)
        return wrap(cells, valid=~unknown if (unknown := np.isnan(cells)).any() else None)
    cells = pl.Series(cells) if isinstance(cells, np.ndarray) else cells
    cells = cells if cells.dtype == TYPES[kind] else cells.cast(TYPES[kind])
    return key_array(cells) if kind == "key" else cells.rechunk().to_arrow()


def key_array(keys: pl.Series) -> pa.Array:
    """An empty key is null."""
    names = keys.rechunk().to_arrow()
    return keys.replace("", None).rechunk().to_arrow() if len(names) and not lengths_of(names).all() else names


def to_frame(table: str, rows: pa.Table) -> pl.DataFrame:
    frames = [frame(batch) for batch in rows.to_batches() if batch.num_rows]
    return pl.concat(frames) if frames else pl.DataFrame(schema=schema_of(table, rows.schema.names))
