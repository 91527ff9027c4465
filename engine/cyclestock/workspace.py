"""A run's scratch space: memory up to a budget, and disk beyond it."""

import mmap
import os
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class Shelved:
    """A record batch in the spill file. Slicing maps it, and reads only the pages that it needs."""

    file: IO[bytes]
    offset: int
    size: int
    schema: pa.Schema

    def slice(self, begin: int, length: int) -> pa.RecordBatch:
        mapped = mmap.mmap(self.file.fileno(), self.size, access=mmap.ACCESS_READ, offset=self.offset)
        return pa.ipc.read_record_batch(pa.py_buffer(mapped), self.schema).slice(begin, length)


class Workspace:
    """Spill files have no name, so the system removes them however the run ends."""

    def __init__(self, folder: Path | None, memory: int, threads: int) -> None:
        self.folder = folder
        self._shelf_room = memory // 4
        self.largest_array = memory // (8 * threads)
        self.chunk_cells = min(1 << 22, self.largest_array // 16)  # Items × days that are planned together.
        self._spill: IO[bytes] | None = None
        self._spilled = 0
        self._lock = threading.Lock()

    def close(self) -> None:
        if self._spill:
            self._spill.close()

    def shelve(self, rows: pa.RecordBatch) -> pa.RecordBatch | Shelved:
        """Keep rows for later."""
        size = rows.get_total_buffer_size()
        with self._lock:
            if size <= self._shelf_room:
                self._shelf_room -= size
                return rows
        content = rows.serialize()
        with self._lock:
            file = self._spill = self._spill or self._unnamed_file()
            offset = self._spilled
            self._spilled += content.size + -content.size % mmap.ALLOCATIONGRANULARITY
            file.seek(offset)
            file.write(content)
            file.flush()
        return Shelved(file, offset, content.size, rows.schema)

    def empty(self, *shape: int, dtype: Any = np.float64) -> Array:
        """An array whose content is undefined. A large one lives on disk: see `release`."""
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if size <= self.largest_array:
            # Arrow's pool reuses its pages; fresh ones from the system are slow.
            return np.ndarray(shape, dtype, pa.allocate_buffer(size))
        return self._on_disk(shape, dtype, size)

    def zeros(self, *shape: int) -> Array:
        """An array of zeros that takes memory only where it is written."""
        size = 8 * int(np.prod(shape))
        if size <= self.largest_array:
            return np.ndarray(shape, np.float64, pa.py_buffer(mmap.mmap(-1, max(size, 1))))
        return self._on_disk(shape, np.float64, size)

    def _on_disk(self, shape: tuple[int, ...], dtype: Any, size: int) -> Array:
        with self._unnamed_file() as file:
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):  # A full disk is then an error here, not a crash later.
                os.posix_fallocate(file.fileno(), 0, size)
            return np.ndarray(shape, dtype, mmap.mmap(file.fileno(), size))

    def _unnamed_file(self) -> IO[bytes]:
        return tempfile.TemporaryFile(dir=self.folder)


def release(*arrays: Array) -> None:
    """Let the system take back the memory of those arrays that live on disk. Their content stays."""
    for array in arrays:
        base: Any = array
        while isinstance(base, np.ndarray):
            base = base.base
        if isinstance(base, mmap.mmap) and hasattr(base, "madvise"):
            base.madvise(mmap.MADV_DONTNEED)
