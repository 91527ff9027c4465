"""A run's scratch space: memory up to a budget, and disk beyond it."""

import mmap
import tempfile
import weakref
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from cyclestock.scheduler.allocation import SpareBlocks, bytes_of
from cyclestock.scheduler.disk import disk_zeros
from cyclestock.scheduler.spill import BucketedRows, SharedRows, SpilledRows, SpillStore
from cyclestock_io.arrays import Array, without_dictionaries

# The memory budget is divided by these. The rest is left to Polars, Arrow and the tables being written.
SPILL_DIVISOR = 5  # Input rows that wait in memory, before the rest go to disk.
_SPARE_DIVISOR = 8  # Freed blocks that are kept for reuse.
_PLANE_DIVISOR = 4  # The sums of all history.
_ARRAY_DIVISOR = 8  # One array in every thread. A thread holds several at once.

_BYTES_PER_CELL = 20  # Of the largest array, for each item and day of a chunk: its curve, and what follows from it.
_MOST_CHUNK_CELLS = 1 << 23  # However large the budget, so that a large warehouse has chunks for every thread.


class Stopped(Exception):
    """The run has failed or was interrupted elsewhere."""


class Workspace:
    """Spill files have no name, so the system removes them however the run ends.

    On a cluster, rows are spilled in the `shared` folder, and each worker has a workspace of its own.
    """

    def __init__(self, folder: Path | None, memory: int, threads: int) -> None:
        self.folder = folder
        self.memory = memory
        self._budget = (memory, threads)
        self.shared: str | None = None
        self._store = SpillStore(memory // SPILL_DIVISOR, self._unnamed_file)
        self.largest_array = memory // (_ARRAY_DIVISOR * threads)
        # Items × days that are planned together.
        self.chunk_cells = min(_MOST_CHUNK_CELLS, self.largest_array // _BYTES_PER_CELL)
        self._spare = SpareBlocks(memory // _SPARE_DIVISOR)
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
        """An array whose content is undefined. A large one lives on disk: see `disk.release`."""
        self.check()
        if bytes_of(shape, dtype) > self.largest_array:
            return disk_zeros(self._unnamed_file(), shape, dtype)
        return self._spare.empty(shape, dtype)

    def zeros(self, *shape: int) -> Array:
        """An array of zeros that takes memory only where it is written."""
        size = bytes_of(shape, np.float64)
        if size <= self.largest_array:
            return np.ndarray(shape, np.float64, pa.py_buffer(mmap.mmap(-1, max(size, 1))))
        return disk_zeros(self._unnamed_file(), shape, np.float64)

    def plane(self, *shape: int, dtype: Any) -> Array:
        """Zeros that stay for the whole run. Those beyond a share of the budget live on disk."""
        size = bytes_of(shape, dtype)
        if size > self._plane_room:
            return disk_zeros(self._unnamed_file(), shape, dtype, by_line=True)
        plane = np.zeros(shape, dtype)
        self._count_plane(size)
        weakref.finalize(plane, self._count_plane, -size).atexit = False
        return plane

    def _count_plane(self, size: int) -> None:
        self._plane_room -= size

    def _unnamed_file(self) -> IO[bytes]:
        return tempfile.TemporaryFile(dir=self.folder)
