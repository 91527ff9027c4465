"""A run's keys as small integers."""

import threading

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.kernels.names import Texts, number_texts
from cyclestock_io.arrays import Array, offsets_of, scratch, view, wrap


class Vocabulary:
    """Thread-safe. Codes depend on the order of arrival, so none is ever stored or sorted by."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._known = Texts(np.zeros(1, np.int64), np.zeros(0, np.uint8))
        self._count = 0
        self._slots = np.zeros(0, np.int32)
        self._identity = np.arange(0, dtype=np.uint32)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Vocabulary, ()  # Another process starts afresh.

    def __len__(self) -> int:
        return self._count

    def codes(self, names: pa.Array) -> Array:
        """Of texts, none of which is null."""
        if pa.types.is_dictionary(names.type):
            if len(names.dictionary) <= len(names):
                return self.codes(names.dictionary).take(view(names.indices))
            names = names.dictionary_decode()
        if names.type not in (pa.string(), pa.large_string()):
            names = pl.Series(names).to_arrow()
        offsets = scratch(len(names) + 1, np.int64)
        offsets[:] = offsets_of(names)
        texts = Texts(offsets, np.require(np.frombuffer(names.buffers()[2] or b"", np.uint8), requirements="W"))
        codes = scratch(len(names), np.uint32)
        with self._lock:
            self._make_room(self._count + len(names), self._known.offsets[self._count] + len(texts.letters))
            self._count = number_texts(texts, self._known, self._count, self._slots, codes)
        codes.flags.writeable = False
        return codes

    def names(self, codes: Array) -> pl.Series:
        with self._lock:
            known = pa.Array.from_buffers(pa.large_string(), self._count, [None, *map(pa.py_buffer, self._known)])
        return pl.Series(known.take(wrap(codes)))

    def identity(self, size: int) -> Array:
        """The dictionary of a column that already holds codes, all below `size`."""
        identity = self._identity
        if len(identity) < size:
            identity = np.arange(2 * size, dtype=np.uint32)
            identity.flags.writeable = False
            self._identity = identity
        return identity

    def _make_room(self, count: int, letters: int) -> None:
        old = self._known
        if count < len(old.offsets) and letters <= len(old.letters):
            return
        room = 1 << count.bit_length()
        self._known = Texts(np.zeros(room, np.int64), np.empty(2 * letters, np.uint8))
        self._slots = np.full(2 * room, -1, np.int32)
        number_texts(old, self._known, 0, self._slots, np.empty(self._count, np.uint32))
