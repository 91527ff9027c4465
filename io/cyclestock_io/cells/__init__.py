"""Raw columns in, typed and checked columns out."""

import pyarrow as pa

from cyclestock_io.cells import dates, flags, keys, numbers, weekdays
from cyclestock_io.cells.checked import Checked
from cyclestock_io.schema import Column

_READERS = {
    "key": keys.read,
    "date": dates.read,
    "number": numbers.read,
    "whole": numbers.read,
    "flag": flags.read,
    "weekdays": weekdays.read,
}


def read(column: Column, raw: pa.Array) -> Checked:
    return _READERS[column.kind](column, raw)
