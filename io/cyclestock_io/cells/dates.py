"""Dates. A timestamp keeps the day as written."""

import polars as pl
import pyarrow as pa

from cyclestock_io.cells.checked import Checked, cells_of
from cyclestock_io.schema import Column


def read(column: Column, raw: pa.Array) -> Checked:
    if raw.type == pa.date32() and not raw.null_count:
        return Checked(raw)
    cells = cells_of(raw)
    if cells.dtype in (pl.Date, pl.Datetime):
        days = cells.dt.date()
    else:
        text = cells.cast(pl.String).str.extract(r"^(\d{4}-\d\d-\d\d)(?:[T ].*)?$")
        days = text.str.to_date("%Y-%m-%d", strict=False)
    checked = Checked(days.to_arrow())
    bad = days.is_null() if column.required else days.is_null() & cells.is_not_null()
    checked.flag(bad, "is not a date. Write it like 2027-01-04.")
    return checked
