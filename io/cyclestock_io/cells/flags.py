"""Yes and no."""

import polars as pl
import pyarrow as pa

from cyclestock_io.cells.checked import Checked, cells_of
from cyclestock_io.schema import Column

_YES = "true yes y t 1 1.0 1,0 x ✓ ✔ on да д истина ja j wahr"
_NO = "false no n f 0 0.0 0,0 - off нет н ложь nein falsch"
_WORDS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


def read(column: Column, raw: pa.Array) -> Checked:
    if raw.type == pa.bool_():
        return Checked(raw)
    cells = cells_of(raw).cast(pl.String)
    values = cells.str.to_lowercase().replace_strict(_WORDS, default=None, return_dtype=pl.Boolean)
    checked = Checked(values.to_arrow())
    checked.flag(values.is_null() & cells.is_not_null(), "is neither yes nor no. Write true or false.")
    return checked
