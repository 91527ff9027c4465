"""Dates. A timestamp keeps the day as written."""

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import view, wrap
from cyclestock_io.cells.checked import Checked, cells_of
from cyclestock_io.cells.date_text import TIME, readings
from cyclestock_io.cells.style import Style
from cyclestock_io.schema import Column

_REMEDY = "is not a date, or not one written like the others. Write it like 2027-01-04."
_SANE = (-135_140, 2_556_697)  # Day numbers for the years 1600 to 8970. Others are typos or stand for "never".


def read(column: Column, raw: pa.Array, style: Style) -> Checked:
    if raw.type == pa.date32() and not raw.null_count and _is_sane(view(raw)):
        return Checked(raw)
    if pa.types.is_temporal(raw.type) or pa.types.is_null(raw.type):
        cells = cells_of(raw)
        days = cells.dt.date() if cells.dtype in (pl.Date, pl.Datetime) else pl.Series([None] * len(raw), dtype=pl.Date)
        days = days.set(~days.to_physical().is_between(*_SANE).fill_null(True), None)
    else:
        raw = raw if pa.types.is_dictionary(raw.type) else raw.dictionary_encode()
        spellings = cells_of(raw.dictionary).cast(pl.String)
        known = parse(spellings, style)
        if not raw.null_count and not known.has_nulls():
            return Checked(wrap(known.to_physical().to_numpy().take(view(raw.indices)), pa.date32()))
        indices = pl.Series(raw.indices)
        cells = spellings.gather(indices)
        days = known.gather(indices)
    checked = Checked(days.to_arrow())
    checked.flag(days.is_null() if column.required else days.is_null() & cells.is_not_null(), _REMEDY)
    return checked


def _is_sane(days: np.ndarray) -> bool:
    """Dates from 1970 on take one pass, since as unsigned numbers the earlier ones are huge."""
    return bool(days.view(np.uint32).max(initial=0) <= _SANE[1] or _SANE[0] <= days.min() <= days.max() <= _SANE[1])


def parse(cells: pl.Series, style: Style) -> pl.Series:
    cells = cells.str.replace(TIME, "")
    spelled = {text: readings(text, style.given_order == "month_first") for text in cells.drop_nulls().unique()}
    month_first = any(one != other for one, other in spelled.values()) and style.date_order == "month_first"
    meant = {text: other if month_first else one for text, (one, other) in spelled.items()}
    days = {text: day for text, day in meant.items() if day and 1600 < day.year < 8970}
    return cells.replace_strict(days, default=None, return_dtype=pl.Date)
