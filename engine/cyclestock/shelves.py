"""Rows that are kept until their warehouse's turn."""

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import IO
from uuid import uuid4

import numpy as np
import pyarrow as pa

from cyclestock_io import storage
from cyclestock_io.arrays import Array, view, wrap

Reader = Callable[[int, int], bytes | memoryview]
"""Gives the bytes from an offset, of a size."""


class Shelf:
    """Bytes in memory until `room` is used up, and then in a file."""

    def __init__(self, room: int, new_file: Callable[[], IO[bytes]]) -> None:
        self._room, self._new_file = room, new_file
        self._file: IO[bytes] | None = None
        self._end = 0
        self._lock = threading.Lock()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def put(self, content: memoryview) -> Reader:
        with self._lock:
            if len(content) <= self._room:
                self._room -= len(content)
                return lambda at, size: content[at : at + size]
            self._file = self._file or self._new_file()
            descriptor, offset = self._file.fileno(), self._end
            self._end += len(content)
        written = 0
        while written < len(content):
            written += os.pwrite(descriptor, content[written:], offset + written)
        return lambda at, size: os.pread(descriptor, size, offset + at)


class _Numbers:
    """A column of numbers. Whole ones are kept as their distance from the least, in as few bytes as that takes."""

    def __init__(self, column: pa.Array, shelf: Shelf) -> None:
        values = view(column)
        self._type, self._dtype, self._least = column.type, values.dtype, 0
        if values.dtype.kind != "f" or (
            np.array_equal(values[:64], np.rint(values[:64])) and np.array_equal(values, np.rint(values))
        ):
            least, span = values.min(), int(values.max()) - int(values.min())
            if span < 1 << 16:
                narrow = np.empty(len(values) if span else 0, np.min_scalar_type(span))
                self._least, values = least, np.subtract(values[: len(narrow)], least, out=narrow, casting="unsafe")
        self._kept, self._constant, self._read = values.dtype, not len(values), shelf.put(values.data.cast("B"))

    def slice(self, begin: int, length: int) -> pa.Array:
        if self._constant:
            return wrap(np.full(length, self._least, self._dtype), self._type)
        values = np.frombuffer(self._read(begin * self._kept.itemsize, length * self._kept.itemsize), self._kept)
        return wrap(np.add(values, self._least, dtype=self._dtype), self._type)


class _Pages:
    """Any other column, in pages that can be read on their own."""

    ROWS = 1 << 14

    def __init__(self, column: pa.Array, shelf: Shelf) -> None:
        rows = pa.RecordBatch.from_arrays([column], ["values"])
        pages = [rows.slice(at, self.ROWS).serialize() for at in range(0, len(column) or 1, self.ROWS)]
        self._schema, self._pages = rows.schema, [(shelf.put(memoryview(page)), page.size) for page in pages]

    def slice(self, begin: int, length: int) -> pa.Array:
        first = min(begin // self.ROWS, len(self._pages) - 1)
        pages = self._pages[first : (begin + length) // self.ROWS + 1]
        columns = [pa.ipc.read_record_batch(pa.py_buffer(read(0, size)), self._schema)[0] for read, size in pages]
        return pa.concat_arrays(columns).slice(begin - first * self.ROWS, length)


class Shelved:
    """A record batch on this process's shelf."""

    def __init__(self, rows: pa.RecordBatch, shelf: Shelf) -> None:
        self._names = rows.schema.names
        self._columns = [(_Numbers if _is_numbers(column) else _Pages)(column, shelf) for column in rows.columns]

    def slice(self, begin: int, length: int) -> pa.RecordBatch:
        return pa.RecordBatch.from_arrays(
            [column.slice(int(begin), int(length)) for column in self._columns], self._names
        )


def _is_numbers(column: pa.Array) -> bool:
    return (
        len(column) > 0 and not column.null_count and pa.types.is_primitive(column.type) and column.type.bit_width >= 32
    )


@dataclass(frozen=True)
class Shared:
    """A record batch in storage that all workers see. It can be sliced at the given `rows` only."""

    path: str
    rows: Array
    places: Array  # Where each run of rows starts in the file.
    schema: pa.Schema

    @classmethod
    def write(cls, folder: str, batch: pa.RecordBatch, rows: Array) -> "Shared":
        runs = [batch.slice(begin, end - begin).serialize() for begin, end in pairwise(rows.tolist())]
        path = f"{folder}/spill-{uuid4().hex}"
        storage.write_bytes(path, b"".join(runs))
        return cls(path, rows, np.cumsum([0, *map(len, runs)]), batch.schema)

    def slice(self, begin: int, length: int) -> pa.RecordBatch:
        first, last = self.places[np.searchsorted(self.rows, [begin, begin + length])]
        with storage.open_input(self.path) as file:
            content = file.read_at(int(last - first), int(first))
        runs = [pa.ipc.read_record_batch(message, self.schema) for message in pa.ipc.MessageReader.open_stream(content)]
        return pa.concat_batches(runs) if runs else pa.RecordBatch.from_pylist([], self.schema)
