"""Raw columns in, typed and checked columns out."""

import pyarrow as pa

from cyclestock_io.cells import dates, flags, keys, numbers, weekdays
from cyclestock_io.cells.checked import Checked
from cyclestock_io.cells.style import Style
from cyclestock_io.schema import Column

__all__ = ["Checked", "read"]


def read(column: Column, raw: pa.Array, style: Style) -> Checked:
    if column.kind == "date":
        return dates.read(column, raw, style)
    if column.kind in ("number", "whole"):
        return numbers.read(column, raw, style)
    readers = {"key": keys.read, "text": keys.read_text, "flag": flags.read, "weekdays": weekdays.read}
    return readers[column.kind](column, raw)
