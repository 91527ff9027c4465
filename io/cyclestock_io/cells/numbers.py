"""Numbers: finite and within their column's range."""

import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import view
from cyclestock_io.cells.checked import Checked, cells_of
from cyclestock_io.cells.style import Style
from cyclestock_io.cells.written import COULD_BE_THOUSANDS, both_readings
from cyclestock_io.schema import LARGEST_NUMBER, Column

_NATIVE = (pa.int32(), pa.int64(), pa.float64())
_NULL = ["NULL", "null", "None", "\\N"]
_UNKNOWN = ["NA", "N/A", "n/a"]
_NO_STOCK = (
    r"(?i)^(not (in )?stock(ed)?|no stock|out of stock|sold out|nil|kein bestand|ausverkauft|nicht (auf lager|geführt)|"
    r"нет( в наличии)?)$"
)
_BARCODES_FROM = 1e10  # A UPC that has lost its leading zero.
_BARCODE = "looks like a barcode or another code, and not an amount. Correct it."
_REMEDY = "is not a number, or not one written like the others. Correct it, or set decimal."
_FOR_AMOUNTS = "is not a number. To keep the item, write the amount, or 0 for none."
_FOR_TERMS = "is not a number. To keep the item, write the number, or empty the cell so that the default holds."


def read(column: Column, raw: pa.Array, style: Style) -> Checked:
    if _is_clean(column, raw):
        return Checked(raw)
    cells = cells_of(raw)
    if cells.dtype == pl.Duration and column.name.endswith("_days"):
        cells = cells.dt.total_seconds() / 86_400
    if cells.dtype == pl.String:
        cells = _without_words(column, cells)
    values = _from_text(cells, style) if cells.dtype == pl.String else _as_float(cells)
    checked = Checked(values.to_arrow())
    finite = values.is_finite()
    unread = values.is_null() & cells.is_not_null()
    if cells.dtype == pl.String and unread.any():
        words = unread & ~cells.str.contains(r"\d")
        checked.flag(words, _FOR_AMOUNTS if column.required or column.name == "on_hand" else _FOR_TERMS)
        unread &= ~words
    checked.flag(unread, _REMEDY)
    if cells.dtype == pl.String and column.high > 1:
        remedy = "is a percentage, but this column holds amounts. Give the amount itself."
        checked.flag(cells.str.contains("%", literal=True) & values.is_not_null(), remedy)
    checked.flag(~finite, "is not a finite number. Correct it.")
    low = "negative" if column.low == 0 else f"below {column.low:g}"
    checked.flag(finite & (values < column.low), f"is {low}. Give {column.low:g} or more.")
    checked.flag(finite & (values > column.high), f"is above {column.high:g}. Correct it.")
    if column.kind == "whole":
        checked.flag(finite & (values != values.floor()), "is not a whole number. Round it.")
    if not column.screened:
        checked.flag(values.is_between(_BARCODES_FROM, column.high) & _has_no_zeros(values), _BARCODE)
    if column.required and not column.blank_is_zero:
        checked.flag(cells.is_null(), "is not allowed. Give a number, 0 for none.")
    return checked


def _without_words(column: Column, cells: pl.Series) -> pl.Series:
    """Signs and words for "nothing" become zero, or empty where the column may be."""
    if column.name == "on_hand":
        cells = cells.str.replace(_NO_STOCK, "0")
    if column.blank_is_zero:
        cells = cells.replace(_NULL, None)
    return cells.replace(["-", "–", "—"], "0") if column.required else cells.replace([*_NULL, *_UNKNOWN], None)


def _has_no_zeros(values: pl.Series) -> pl.Series:
    """A whole number that is not round, as a code is and a deliberately huge amount is not."""
    return (values % 1 == 0) & (values % 1000 != 0)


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
    return bool(values.min() >= column.low and values.max() <= min(column.high, _BARCODES_FROM - 1))


def _from_text(cells: pl.Series, style: Style) -> pl.Series:
    plain = cells.cast(pl.Float64, strict=False)
    if plain.null_count() == cells.null_count() and style.given_decimal != "comma":
        pointed = cells.filter(cells.str.contains(".", literal=True) & ~cells.str.contains("e", literal=True))
        if pointed.is_empty() or not pointed.str.contains(COULD_BE_THOUSANDS).all():
            return plain
    spellings = cells.unique()
    values = both_readings(spellings)
    mark = "point" if values["point"].eq_missing(values["comma"]).all() else style.decimal
    return cells.replace_strict(spellings, values[mark]).fill_null(plain.set(plain.is_finite().fill_null(True), None))


def _as_float(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Float32 and (cells != cells.floor()).any():
        cells = cells.cast(pl.String)  # The 0.3 that was meant, not 0.30000001192, which would round up.
    if cells.dtype.is_numeric() or cells.dtype == pl.String:
        return cells.cast(pl.Float64, strict=False)
    return pl.Series(dtype=pl.Float64).extend_constant(None, len(cells))
