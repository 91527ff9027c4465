"""Blocks of memory: reused, aligned, and given back."""

import ctypes
import sys
import weakref
from typing import Any

import numpy as np
import pyarrow as pa

from cyclestock_io.arrays import Array

_REUSED_FROM = 1 << 18  # Bytes. The allocator reuses smaller blocks by itself.
_CACHE_LINE = 64  # Bytes.


def bytes_of(shape: tuple[int, ...], dtype: Any) -> int:
    return int(np.prod(shape)) * np.dtype(dtype).itemsize


class SpareBlocks:
    """Blocks of memory that arrays are done with. Fresh pages from the system cost more than the work done on them."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._blocks: dict[int, list[Array]] = {}

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Array:
        """An array whose content is undefined. Its block returns here when the last view of it is gone."""
        size = bytes_of(shape, dtype)
        if size < _REUSED_FROM:
            return np.empty(shape, dtype)
        block = self._take(size)
        array = np.ndarray(shape, dtype, pa.py_buffer(block))
        weakref.finalize(array, self._give, block).atexit = False
        return array

    def _take(self, size: int) -> Array:
        step = 1 << (size.bit_length() - 3)  # Four sizes to each doubling, so that blocks fit again.
        size += -size % step
        try:
            return self._blocks[size].pop()
        except (KeyError, IndexError):
            return np.empty(size, np.uint8)

    def _give(self, block: Array) -> None:
        held = sum(size * len(blocks) for size, blocks in list(self._blocks.items()))
        if held + len(block) > self._room:
            self._blocks = {}
        self._blocks.setdefault(len(block), []).append(block)


def aligned(size: int, dtype: Any = np.float64) -> Array:
    """Ones, from the start of a cache line."""
    room = np.ones(size + _CACHE_LINE, dtype)
    first = (-room.ctypes.data % _CACHE_LINE) // room.itemsize
    return room[first : first + size]


def give_back() -> None:
    """Return the memory that the allocators keep for reuse. The next phase needs blocks of other sizes."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
