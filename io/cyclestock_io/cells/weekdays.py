"""Lists of weekdays."""

import polars as pl
import pyarrow as pa

from cyclestock_io.cells.checked import Checked, cells_of
from cyclestock_io.schema import Column
from cyclestock_io.weekdays import REMEDY, parse_weekdays


def read(column: Column, raw: pa.Array) -> Checked:
    cells = cells_of(raw).cast(pl.String)
    parsed = {text: parse_weekdays(text) for text in cells.drop_nulls().unique()}
    spelled = {text: bits for text, bits in parsed.items() if bits}
    values = cells.replace_strict(spelled, default=None, return_dtype=pl.Float64)
    checked = Checked(values.to_arrow())
    checked.flag(values.is_null() & cells.is_not_null(), REMEDY)
    return checked
