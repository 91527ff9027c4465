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

from cyclestock.scheduler.bit_fields import count_keys, distribute, extremes, put_field, take_field
from cyclestock_io import storage
from cyclestock_io.arrays import Array, dtype_of, scratch, view, wrap

Reader = Callable[[int, int], bytes | memoryview]
"""Gives the bytes from an offset, of a size."""

_WORD_BITS = 32
_UNENCODED = 64  # The `bits` of a column that is kept as floats, in a plane of its own.


class SpillStore:
    """Bytes in memory until `room` is used up, and then in a file."""

    def __init__(self, room: int, new_file: Callable[[], IO[bytes]]) -> None:
        self._room = room
        self._new_file = new_file
        self._file: IO[bytes] | None = None
        self._end = 0
        self._lock = threading.Lock()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def reserve(self, size: int) -> bool:
        """Takes the room in memory, if there is that much."""
        with self._lock:
            fits = size <= self._room
            if fits:
                self._room -= size
            return fits

    def put(self, content: memoryview) -> Reader:
        if self.reserve(len(content)):
            return lambda at, size: content[at : at + size]
        with self._lock:
            self._file = self._file or self._new_file()
            descriptor = self._file.fileno()
            offset = self._end
            self._end += len(content)
        written = 0
        while written < len(content):
            written += os.pwrite(descriptor, content[written:], offset + written)
        return lambda at, size: os.pread(descriptor, size, offset + at)


class SpilledRows:
    """A record batch in this process's spill store, in pages that can be read on their own."""

    PAGE_ROWS = 1 << 13  # Smaller pages waste less at a slice's ends, and take more reads.

    def __init__(self, rows: pa.RecordBatch, store: SpillStore) -> None:
        pages = [rows.slice(at, self.PAGE_ROWS).serialize() for at in range(0, rows.num_rows or 1, self.PAGE_ROWS)]
        self._schema = rows.schema
        self._pages = [(store.put(memoryview(page)), page.size) for page in pages]

    def slice(self, begin: int, length: int) -> pa.RecordBatch:
        first = min(begin // self.PAGE_ROWS, len(self._pages) - 1)
        pages = self._pages[first : (begin + length) // self.PAGE_ROWS + 1]
        batches = [pa.ipc.read_record_batch(pa.py_buffer(read(0, size)), self._schema) for read, size in pages]
        return pa.concat_batches(batches).slice(begin - first * self.PAGE_ROWS, length)


class _Field(NamedTuple):
    """A column's place in a plane, an array with a word for each row: value = least + the `bits` bits from `shift`."""

    plane: int
    least: int
    shift: int
    bits: int


class BucketedRows:
    """Rows of numbers in this process's spill store, sorted into buckets and encoded as bit fields.

    Most rows of demand fit one word.
    Row n goes to bucket_of[keys[n]], and bucket k has the rows from offsets[k] to offsets[k + 1].
    """

    def __init__(self, rows: pa.RecordBatch, keys: Array, bucket_of: Array, store: SpillStore) -> None:
        self.schema = rows.schema
        counts = np.zeros(int(bucket_of.max()) + 1, np.int64)
        count_keys(keys, bucket_of, counts)
        self.offsets = np.concatenate([[0], np.cumsum(counts)])
        self._fields, planes = _as_words(list(map(view, rows.columns)))
        self._planes = []
        for words in planes:
            ordered = scratch(len(words), words.dtype)
            distribute(words, keys, bucket_of, self.offsets.copy(), ordered)
            self._planes.append((store.put(ordered.data.cast("B")), words.dtype))

    def slice(self, begin: int, length: int) -> pa.RecordBatch:
        return read_runs([(self, begin, length)])

    def read(self, begin: int, length: int, columns: list[Array]) -> None:
        planes = [
            np.frombuffer(read(begin * kind.itemsize, length * kind.itemsize), kind) for read, kind in self._planes
        ]
        for words in planes:
            words.flags.writeable = False
        for (plane, least, shift, bits), column in zip(self._fields, columns, strict=True):
            if bits == _UNENCODED:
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
        fractional = values.dtype.kind == "f" and not np.array_equal(values, np.rint(values))
        if bits > _WORD_BITS or fractional:
            fields.append(_Field(len(planes), 0, 0, _UNENCODED))
            planes.append(values.astype(np.float64))
            free = 0
            continue
        if bits > free or not free:
            planes.append(scratch(len(values), np.uint32))
            free = _WORD_BITS
        shift = _WORD_BITS - free
        put_field(values, least, shift, planes[-1])
        fields.append(_Field(len(planes) - 1, least, shift, bits))
        free -= bits
    return fields, planes


def read_runs(runs: Sequence[tuple[BucketedRows, int, int]]) -> pa.RecordBatch:
    """One batch of these runs of rows, each given by its beginning and length. They all have one schema."""
    schema = runs[0][0].schema
    total = sum(length for _, _, length in runs)
    columns = [scratch(total, dtype_of(kind)) for kind in schema.types]
    at = 0
    for bucketed, begin, length in runs:
        bucketed.read(begin, length, [column[at : at + length] for column in columns])
        at += length
    return pa.RecordBatch.from_arrays(list(map(wrap, columns, schema.types)), schema=schema)


@dataclass(frozen=True)
class SharedRows:
    """A record batch in storage that all workers see. It can be sliced at the given `rows` only."""

    path: str
    rows: Array
    places: Array  # Where each run of rows starts in the file.
    schema: pa.Schema

    @classmethod
    def write(cls, folder: str, batch: pa.RecordBatch, rows: Array) -> "SharedRows":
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
