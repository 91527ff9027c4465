"""Numbers: finite and within their column's range."""

import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import view
from cyclestock_io.cells.checked import Checked, cells_of
from cyclestock_io.schema import LARGEST_NUMBER, Column

_NATIVE = (pa.int32(), pa.int64(), pa.float64())


def read(column: Column, raw: pa.Array) -> Checked:
    if _is_clean(column, raw):
        return Checked(raw)
    cells = cells_of(raw)
    values = _as_float(cells)
    checked = Checked(values.to_arrow())
    finite = values.is_finite()
    checked.flag(values.is_null() & cells.is_not_null(), "is not a number. Write a plain one, like 1250.5.")
    checked.flag(~finite, "is not a finite number. Correct it.")
    low = "negative" if column.low == 0 else f"below {column.low:g}"
    checked.flag(finite & (values < column.low), f"is {low}. Give {column.low:g} or more.")
    checked.flag(finite & (values > column.high), f"is above {column.high:g}. Correct it.")
    if column.kind == "whole":
        checked.flag(finite & (values != values.floor()), "is not a whole number. Round it.")
    if column.required:
        checked.flag(cells.is_null(), "is not allowed. Give a number, 0 for none.")
    return checked


def _is_clean(column: Column, raw: pa.Array) -> bool:
    """The quick test, which nearly every typed column passes. NaN fails both comparisons."""
    if (
        raw.type not in _NATIVE
        or raw.null_count
        or not len(raw)
        or (column.kind == "whole" and raw.type == pa.float64())
    ):
        return False
    if raw.type == pa.int32() and column.high - column.low == 2 * LARGEST_NUMBER:
        return True
    values = view(raw)
    return bool(values.min() >= column.low and values.max() <= column.high)


def _as_float(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Float32 and (cells != cells.floor()).any():
        cells = cells.cast(pl.String)  # The 0.3 that was meant, not 0.30000001192, which would round up.
    if cells.dtype.is_numeric() or cells.dtype == pl.String:
        return cells.cast(pl.Float64, strict=False)
    return pl.Series(dtype=pl.Float64).extend_constant(None, len(cells))
