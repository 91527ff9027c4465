"""A run's scratch space: memory up to a budget, and disk beyond it."""

import ctypes
import mmap
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from cyclestock.scheduler.spill import BucketedRows, SharedRows, SpilledRows, SpillStore
from cyclestock_io.arrays import Array, scratch, without_dictionaries

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`, with results in order. It may use the run's threads."""

_REUSED_FROM = 1 << 18  # Bytes. The allocator reuses smaller blocks by itself.
_HUGE_PAGE = 1 << 21  # Bytes. The most of a file that one touch maps.
# Bytes in a line of a plane on disk. Huge pages are ten times as fast to write, but would map all of a small plane.
_HUGE_PAGES_FROM = 4 * _HUGE_PAGE
_MAPPED_AT_ONCE = 1 << 25  # Bytes.
_CACHE_LINE = 64  # Bytes.
_READING = threading.Lock()  # Threads that read rows at once would hand each other the GIL at every row.

# The memory budget is divided by these. The rest is left to Polars, Arrow and the tables being written.
SPILL_DIVISOR = 5  # Input rows that wait in memory, before the rest go to disk.
_SPARE_DIVISOR = 8  # Freed blocks that are kept for reuse.
_PLANE_DIVISOR = 4  # The sums of all history.
_ARRAY_DIVISOR = 8  # One array in every thread. A thread holds several at once.

_BYTES_PER_CELL = 24  # Three floats for each item and day of a chunk fit the largest array.
_MOST_CHUNK_CELLS = 1 << 22  # However large the budget, so that a large warehouse has chunks for every thread.


class _Spare:
    """Blocks of memory that arrays are done with. Fresh pages from the system cost more than the work done on them."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._blocks: dict[int, list[Array]] = {}

    def take(self, size: int) -> Array:
        step = 1 << (size.bit_length() - 3)  # Four sizes to each doubling, so that blocks fit again.
        size += -size % step
        try:
            return self._blocks[size].pop()
        except (KeyError, IndexError):
            return np.empty(size, np.uint8)

    def give(self, block: Array) -> None:
        held = sum(size * len(blocks) for size, blocks in list(self._blocks.items()))
        if held + len(block) > self._room:
            self._blocks = {}
        self._blocks.setdefault(len(block), []).append(block)


class _Mapping(mmap.mmap):
    """A spill file's pages, and the file."""

    descriptor: int


class Stopped(Exception):
    """The run has failed or was interrupted elsewhere."""


class Workspace:
    """Spill files have no name, so the system removes them however the run ends.

    On a cluster, rows are spilled in the `shared` folder, and each worker has a workspace of its own.
    """

    def __init__(self, folder: Path | None, memory: int, threads: int) -> None:
        self.folder = folder
        self._budget = (memory, threads)
        self.shared: str | None = None
        self._store = SpillStore(memory // SPILL_DIVISOR, self._unnamed_file)
        self.largest_array = memory // (_ARRAY_DIVISOR * threads)
        # Items × days that are planned together.
        self.chunk_cells = min(_MOST_CHUNK_CELLS, self.largest_array // _BYTES_PER_CELL)
        self._spare = _Spare(memory // _SPARE_DIVISOR)
        self._plane_room = memory // _PLANE_DIVISOR
        self._stopped = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Workspace, (None, *self._budget), {"shared": self.shared}

    def stop(self) -> None:
        """Make the threads that are still working give up."""
        self._stopped = True

    def check(self) -> None:
        if self._stopped:
            raise Stopped

    def close(self) -> None:
        self._store.close()

    def reserve(self, size: int) -> bool:
        """Whether so many bytes may wait in this process's memory."""
        return not self.shared and self._store.reserve(size)

    def spill(self, rows: pa.RecordBatch, cuts: Array) -> pa.RecordBatch | SpilledRows | SharedRows:
        """Keep rows for any process of the run. They will be sliced at `cuts`."""
        self.check()
        if self.reserve(rows.get_total_buffer_size()):
            return rows
        rows = without_dictionaries(rows)
        return SharedRows.write(self.shared, rows, cuts) if self.shared else SpilledRows(rows, self._store)

    def bucket(self, rows: pa.RecordBatch, keys: Array, bucket_of: Array) -> BucketedRows:
        """Keep rows of numbers for later in this process, row n in the bucket bucket_of[keys[n]]."""
        self.check()
        return BucketedRows(rows, keys, bucket_of, self._store)

    def empty(self, *shape: int, dtype: Any = np.float64) -> Array:
        """An array whose content is undefined. A large one lives on disk: see `release`."""
        self.check()
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if size > self.largest_array:
            return self._on_disk(shape, dtype, size)
        if size < _REUSED_FROM:
            return np.empty(shape, dtype)
        block = self._spare.take(size)
        array = np.ndarray(shape, dtype, pa.py_buffer(block))
        weakref.finalize(array, self._spare.give, block).atexit = False
        return array

    def zeros(self, *shape: int) -> Array:
        """An array of zeros that takes memory only where it is written."""
        size = 8 * int(np.prod(shape))
        if size <= self.largest_array:
            return np.ndarray(shape, np.float64, pa.py_buffer(mmap.mmap(-1, max(size, 1))))
        return self._on_disk(shape, np.float64, size)

    def plane(self, *shape: int, dtype: Any) -> Array:
        """Zeros that stay for the whole run. Those beyond a share of the budget live on disk."""
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if size > self._plane_room:
            return self._on_disk(shape, dtype, size, huge_pages=size // shape[0] >= _HUGE_PAGES_FROM)
        plane = np.zeros(shape, dtype)
        self._count_plane(size)
        weakref.finalize(plane, self._count_plane, -size).atexit = False
        return plane

    def _count_plane(self, size: int) -> None:
        self._plane_room -= size

    def _on_disk(self, shape: tuple[int, ...], dtype: Any, size: int, *, huge_pages: bool = False) -> Array:
        with self._unnamed_file() as file:
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):  # A full disk is then an error here, not a crash later.
                os.posix_fallocate(file.fileno(), 0, size)
            mapping = _Mapping(file.fileno(), size)
            if huge_pages:
                with suppress(AttributeError, OSError):  # Only Linux has them.
                    mapping.madvise(mmap.MADV_HUGEPAGE)
            mapping.descriptor = os.dup(file.fileno())
            weakref.finalize(mapping, os.close, mapping.descriptor)
            return np.ndarray(shape, dtype, mapping)

    def _unnamed_file(self) -> IO[bytes]:
        return tempfile.TemporaryFile(dir=self.folder)


def runs(count: int, step: int) -> list[slice]:
    """Slices of `step` places that cover `count`."""
    return [slice(at, at + step) for at in range(0, count, step)]


def aligned(size: int, dtype: Any = np.float64) -> Array:
    """Ones, from the start of a cache line."""
    room = np.ones(size + _CACHE_LINE, dtype)
    first = (-room.ctypes.data % _CACHE_LINE) // room.itemsize
    return room[first : first + size]


def _mapping(array: Array) -> _Mapping | None:
    base: Any = array
    while isinstance(base, np.ndarray):
        base = base.base
    return base if isinstance(base, _Mapping) else None


def on_disk(array: Array) -> bool:
    return _mapping(array) is not None


def read_rows(array: Array, rows: Array) -> Array:
    """array[rows] of a matrix on disk. Through its mapping, each scattered row would map up to 2 MB around it."""
    mapping = _mapping(array)
    assert mapping is not None
    first = array.ctypes.data - np.frombuffer(mapping, np.uint8).ctypes.data
    taken = scratch(len(rows) * array.shape[1], array.dtype).reshape(len(rows), array.shape[1])
    places = first + rows.astype(np.int64) % len(array) * array.strides[0]
    with _READING:
        for row, place in zip(taken, places.tolist(), strict=True):
            os.preadv(mapping.descriptor, [row.data], place)
    return taken


def read_columns(plane: Array, columns: Array) -> Array:
    """plane[:, columns], in memory. A plane on disk is mapped only a few lines at a time."""
    if not on_disk(plane):
        return plane.take(columns, axis=1)
    taken = np.empty((len(plane), len(columns)), plane.dtype)
    reach = int(np.ptp(columns)) * plane.itemsize + _HUGE_PAGE
    for lines in runs(len(plane), _MAPPED_AT_ONCE // reach + 1):
        taken[lines] = plane[lines].take(columns, axis=1)
        release(plane)
    return taken


def give_back() -> None:
    """Return the memory that the allocators keep for reuse. The next phase needs blocks of other sizes."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


def release(*arrays: Array) -> None:
    """Let the system take back the memory of those arrays that live on disk. Their content stays."""
    for mapping in filter(None, map(_mapping, arrays)):
        if hasattr(mapping, "madvise"):
            mapping.madvise(mmap.MADV_DONTNEED)
