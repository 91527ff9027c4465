"""Zero-copy bridges between Arrow, NumPy and Polars."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

Array = NDArray[Any]

_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_of(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


def view(array: pa.Array) -> Array:
    """The values of a numeric or date array, read-only. Nulls hold anything."""
    kind = "f" if pa.types.is_floating(array.type) else "u" if pa.types.is_unsigned_integer(array.type) else "i"
    dtype = np.dtype(f"{kind}{array.type.byte_width}")
    values = np.frombuffer(array.buffers()[1] or b"", dtype, len(array), array.offset * dtype.itemsize)
    values.flags.writeable = False
    return values


def wrap(values: Array, kind: pa.DataType = None, valid: Array | None = None) -> pa.Array:
    """An Arrow array over numeric values. Unlike `pa.array`, this never imports pandas."""
    values = np.ascontiguousarray(values)
    kind = kind or pa.from_numpy_dtype(values.dtype)
    mask = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [mask, pa.py_buffer(values)])


def wrap_dates(days: Array, start: int) -> pa.Array:
    """Dates from days that count from the day number `start`."""
    return wrap(days.astype(np.int32, copy=False) + np.int32(start), pa.date32())


def keyed(indices: Array, names: pa.Array) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(wrap(indices), names, safe=False)


def series(array: pa.Array) -> pl.Series:
    """A Polars series, with dictionaries spelled out."""
    if pa.types.is_dictionary(array.type):
        return pl.Series(array.dictionary).gather(pl.Series(array.indices))
    return pl.Series(array)


def frame(batch: pa.RecordBatch) -> pl.DataFrame:
    return pl.DataFrame({name: series(batch[name]) for name in batch.schema.names})
