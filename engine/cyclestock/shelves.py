"""Rows that are kept until their warehouse's turn."""

import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import IO, NamedTuple
from uuid import uuid4

import numpy as np
import pyarrow as pa

from cyclestock.kernels.fields import count_keys, distribute, extremes, put_field, take_field
from cyclestock_io import storage
from cyclestock_io.arrays import Array, dtype_of, scratch, view, wrap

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

    def has_room(self, size: int) -> bool:
        """Takes the room in memory, if there is that much."""
        with self._lock:
            fits = size <= self._room
            self._room -= size * fits
            return fits

    def put(self, content: memoryview) -> Reader:
        if self.has_room(len(content)):
            return lambda at, size: content[at : at + size]
        with self._lock:
            self._file = self._file or self._new_file()
            descriptor, offset = self._file.fileno(), self._end
            self._end += len(content)
        written = 0
        while written < len(content):
            written += os.pwrite(descriptor, content[written:], offset + written)
        return lambda at, size: os.pread(descriptor, size, offset + at)


class Shelved:
    """A record batch on this process's shelf, in pages that can be read on their own."""

    ROWS = 1 << 13

    def __init__(self, rows: pa.RecordBatch, shelf: Shelf) -> None:
        pages = [rows.slice(at, self.ROWS).serialize() for at in range(0, rows.num_rows or 1, self.ROWS)]
        self._schema, self._pages = rows.schema, [(shelf.put(memoryview(page)), page.size) for page in pages]

    def slice(self, begin: int, length: int) -> pa.RecordBatch:
        first = min(begin // self.ROWS, len(self._pages) - 1)
        pages = self._pages[first : (begin + length) // self.ROWS + 1]
        batches = [pa.ipc.read_record_batch(pa.py_buffer(read(0, size)), self._schema) for read, size in pages]
        return pa.concat_batches(batches).slice(begin - first * self.ROWS, length)


class _Field(NamedTuple):
    """A column's place in the words: its values are `least` plus `bits` bits. With 64 bits, it is kept as it is."""

    plane: int
    least: int
    shift: int
    bits: int


class Packed:
    """Rows of numbers on this process's shelf, sorted into buckets. Most rows of demand fit one word of 32 bits.

    Row n goes to bucket_of[keys[n]], and bucket k has the rows from offsets[k] to offsets[k + 1].
    """

    def __init__(self, rows: pa.RecordBatch, keys: Array, bucket_of: Array, shelf: Shelf) -> None:
        self.schema, counts = rows.schema, np.zeros(int(bucket_of.max()) + 1, np.int64)
        count_keys(keys, bucket_of, counts)
        self.offsets = np.concatenate([[0], np.cumsum(counts)])
        self._fields, planes = _as_words(list(map(view, rows.columns)))
        self._planes = []
        for words in planes:
            distribute(words, keys, bucket_of, self.offsets.copy(), ordered := scratch(len(words), words.dtype))
            self._planes.append((shelf.put(ordered.data.cast("B")), words.dtype))

    def slice(self, begin: int, length: int) -> pa.RecordBatch:
        return unpack([(self, begin, length)])

    def read(self, begin: int, length: int, columns: list[Array]) -> None:
        planes = [
            np.frombuffer(read(begin * kind.itemsize, length * kind.itemsize), kind) for read, kind in self._planes
        ]
        for words in planes:
            words.flags.writeable = False
        for (plane, least, shift, bits), column in zip(self._fields, columns, strict=True):
            if bits == 64:
                column[:] = planes[plane]
            else:
                take_field(planes[plane], least, shift, bits, column)


def _as_words(columns: list[Array]) -> tuple[list[_Field], list[Array]]:
    fields: list[_Field] = []
    planes: list[Array] = []
    free = 0  # Bits in the last plane.
    for values in columns:
        least, greatest = map(int, extremes(values))
        bits = (greatest - least).bit_length()
        if bits > 32 or (values.dtype.kind == "f" and not np.array_equal(values, np.rint(values))):
            fields.append(_Field(len(planes), 0, 0, 64))
            planes, free = [*planes, values.astype(np.float64)], 0
            continue
        if bits > free or not free:
            planes, free = [*planes, scratch(len(values), np.uint32)], 32
        put_field(values, least, 32 - free, planes[-1])
        fields.append(_Field(len(planes) - 1, least, 32 - free, bits))
        free -= bits
    return fields, planes


def unpack(runs: Sequence[tuple[Packed, int, int]]) -> pa.RecordBatch:
    """One batch of these runs of rows, each given by its beginning and length. They all have one schema."""
    schema, at = runs[0][0].schema, 0
    columns = [scratch(sum(length for _, _, length in runs), dtype_of(kind)) for kind in schema.types]
    for packed, begin, length in runs:
        packed.read(begin, length, [column[at : at + length] for column in columns])
        at += length
    return pa.RecordBatch.from_arrays(list(map(wrap, columns, schema.types)), schema=schema)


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
