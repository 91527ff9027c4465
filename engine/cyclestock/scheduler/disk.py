"""Arrays that live in a file, and how to read them without mapping all of it."""

import mmap
import os
import threading
import weakref
from contextlib import suppress
from typing import IO, Any

import numpy as np

from cyclestock.scheduler.allocation import bytes_of
from cyclestock.scheduler.pool import runs
from cyclestock_io.arrays import Array, scratch

_HUGE_PAGE = 1 << 21  # Bytes. The most of a file that one touch maps.
# Bytes in a line of a plane. Huge pages are ten times as fast to write, but would map all of a small plane.
_HUGE_PAGES_FROM = 4 * _HUGE_PAGE
_MAPPED_AT_ONCE = 1 << 25  # Bytes.
_READING = threading.Lock()  # Threads that read rows at once would hand each other the GIL at every row.


class _Mapping(mmap.mmap):
    """A spill file's pages, and the file."""

    descriptor: int


def disk_zeros(file: IO[bytes], shape: tuple[int, ...], dtype: Any, *, by_line: bool = False) -> Array:
    """Zeros in an empty file, which the array takes over. `by_line`: it will be written a few lines at a time."""
    size = bytes_of(shape, dtype)
    with file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # A full disk is then an error here, not a crash later.
            os.posix_fallocate(file.fileno(), 0, size)
        mapping = _Mapping(file.fileno(), size)
        mapping.descriptor = os.dup(file.fileno())
    weakref.finalize(mapping, os.close, mapping.descriptor)
    if by_line and size // shape[0] >= _HUGE_PAGES_FROM:
        with suppress(AttributeError, OSError):  # Only Linux has them.
            mapping.madvise(mmap.MADV_HUGEPAGE)
    return np.ndarray(shape, dtype, mapping)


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


def release(*arrays: Array) -> None:
    """Let the system take back the memory of those arrays that live on disk. Their content stays."""
    for mapping in filter(None, map(_mapping, arrays)):
        if hasattr(mapping, "madvise"):
            mapping.madvise(mmap.MADV_DONTNEED)
