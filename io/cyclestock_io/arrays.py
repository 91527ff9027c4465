"""Zero-copy bridges between Arrow, NumPy and Polars."""

from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

Array = NDArray[Any]

_EPOCH = date(1970, 1, 1)

# Polars binds NumPy at first use, and two threads that do so at once can crash. So it is done here, before any start.
pl.Series(np.empty(0))


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_of(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


@cache
def dtype_of(kind: pa.DataType) -> np.dtype[Any]:
    if pa.types.is_floating(kind):
        return np.dtype(f"f{kind.byte_width}")
    letter = "u" if pa.types.is_unsigned_integer(kind) else "i"
    return np.dtype(f"{letter}{kind.byte_width}")


def view(array: pa.Array) -> Array:
    """The values of a numeric or date array, read-only. Nulls hold anything."""
    dtype = dtype_of(array.type)
    values = np.frombuffer(array.buffers()[1] or b"", dtype, len(array), array.offset * dtype.itemsize)
    values.flags.writeable = False
    return values


def bits_of(array: pa.Array, buffer: int) -> Array:
    """One of its buffers that has a bit for each cell."""
    bits = np.unpackbits(np.frombuffer(array.buffers()[buffer], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(bool)


def known_of(array: pa.Array) -> Array:
    """Which cells are not null."""
    return bits_of(array, 0) if array.null_count else np.ones(len(array), bool)


def offsets_of(texts: pa.Array) -> Array:
    """Where each text of a string array begins in its last buffer, and the last one ends."""
    dtype = np.dtype(np.int64 if texts.type == pa.large_string() else np.int32)
    return np.frombuffer(texts.buffers()[1], dtype, len(texts) + 1, texts.offset * dtype.itemsize)


def lengths_of(texts: pa.Array) -> Array:
    """In bytes."""
    offsets = offsets_of(texts)
    return offsets[1:] - offsets[:-1]


def wrap(values: Array, kind: pa.DataType = None, valid: Array | None = None) -> pa.Array:
    """An Arrow array over numeric values. Unlike `pa.array`, this never imports pandas."""
    values = np.ascontiguousarray(values)
    kind = kind or pa.from_numpy_dtype(values.dtype)
    mask = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [mask, pa.py_buffer(values)])


def wrap_dates(days: Array, start: int) -> pa.Array:
    """Dates from days that count from the day number `start`."""
    return wrap(days.astype(np.int32, copy=False) + np.int32(start), pa.date32())


def keyed(indices: Array, names: pa.Array, valid: Array | None = None) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(wrap(indices, valid=valid), names, safe=False)


def without_dictionaries(rows: pa.RecordBatch) -> pa.RecordBatch:
    columns = [column.dictionary_decode() if pa.types.is_dictionary(column.type) else column for column in rows.columns]
    return pa.RecordBatch.from_arrays(columns, rows.schema.names)


def scratch(size: int, dtype: Any = np.uint8) -> Array:
    """An array of undefined content from Arrow's pool, which uses its pages again."""
    return np.frombuffer(pa.allocate_buffer(size * np.dtype(dtype).itemsize), dtype)


def series(array: pa.Array) -> pl.Series:
    """A Polars series, with dictionaries spelled out."""
    if isinstance(array.type, pa.UuidType):
        return pl.Series(array.storage)
    if pa.types.is_dictionary(array.type) and len(array.dictionary) > len(array):
        return pl.Series(array.dictionary_decode())
    if pa.types.is_dictionary(array.type):
        return pl.Series(array.dictionary).gather(pl.Series(array.indices))
    return pl.Series(array)


def frame(batch: pa.RecordBatch) -> pl.DataFrame:
    return pl.DataFrame({name: series(batch[name]) for name in batch.schema.names})
