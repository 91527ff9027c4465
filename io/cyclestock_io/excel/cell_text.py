"""A sheet's typed cells as text that no locale can misread."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import polars as pl
import pyarrow as pa
from python_calamine import CellError

from cyclestock_io.schema import LARGEST_NUMBER

EXACT_BELOW = 1e15  # A spreadsheet keeps 15 digits.
_SERIALS_1904 = (29_221, 78_538)  # 1984 to 2119. Smaller numbers may count days since 1970.
_DAYS_TO_1904 = 1462


def cell_text(cell: Any, key: bool = False) -> str:
    """A key that a spreadsheet has turned into a fraction, a date or a rounded number is marked as an error."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, CellError):
        return "#" + (cell.value.lstrip("#") or "ERROR!")
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    if isinstance(cell, date | time | timedelta):
        text = str(cell)
    elif cell % 1 == 0 and abs(cell) <= LARGEST_NUMBER:
        return str(int(cell))
    elif cell % 1 == 0 and abs(cell) < 1e21:
        text = str(int(cell))
    else:
        text = repr(cell) if key or "e" in repr(cell) else f"{cell!r}e0"
    return f"#NUMBER! {text}" if key else text


def from_1904(cell: Any) -> Any:
    """A bare day number of a workbook that counts from 1904, as any other would have it."""
    number = int(cell) if isinstance(cell, str) and len(cell) == 5 and cell.isdecimal() else cell
    is_serial = isinstance(number, int | float) and _SERIALS_1904[0] <= number < _SERIALS_1904[1]
    return number + _DAYS_TO_1904 if is_serial else cell


def column_text(cells: Sequence[Any], key: bool) -> pa.Array:
    """A column of plain text, dates or whole numbers is converted at once; any other, cell by cell."""
    kinds = set(map(type, cells))
    numbers = pl.Series(cells) if kinds == {float} else None
    if kinds == {str} or (kinds == {date} and not key):
        text = pl.Series(cells).cast(pl.String)
    elif numbers is not None and (numbers % 1 == 0).all() and (numbers.abs() < EXACT_BELOW).all():
        text = numbers.cast(pl.Int64).cast(pl.String)
    else:
        text = pl.Series([cell_text(cell, key) for cell in cells], dtype=pl.String)
    return text.replace("", None).rechunk().to_arrow().cast(pa.large_string())
