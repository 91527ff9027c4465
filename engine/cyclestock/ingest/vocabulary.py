"""A run's keys as small integers."""

import threading
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, offsets_of, scratch, view, wrap
from cyclestock_io.jit import inner, kernel

_BASIS, _GOLDEN, _HALF = np.uint64(1), np.uint64(0x9E3779B97F4A7C15), np.uint64(32)  # For Fibonacci hashing.
_index = np.uint64  # An index that can't be negative needs no test of its sign.


class Texts(NamedTuple):
    """Text n is letters[offsets[n] : offsets[n + 1]]."""

    offsets: Array
    letters: Array


@inner
def _word_at(letters: Array, at: np.uint64) -> np.uint64:
    """Eight letters as one number. The compiler makes a single move of the loop."""
    word = np.uint64(0)
    for n in range(8):
        word |= np.uint64(letters[at + _index(n)]) << np.uint64(8 * n)
    return word


@inner
def _same(texts: Texts, n: int, known: Texts, code: int) -> bool:
    begin, other = texts.offsets[n], known.offsets[code]
    length = texts.offsets[n + 1] - begin
    if length != known.offsets[code + 1] - other:
        return False
    if 8 <= length <= 16:  # As most codes are. Two words cover it.
        tails = _word_at(texts.letters, _index(begin + length - 8)), _word_at(known.letters, _index(other + length - 8))
        heads = _word_at(texts.letters, _index(begin)), _word_at(known.letters, _index(other))
        return bool(tails[0] == tails[1] and heads[0] == heads[1])
    for at in range(length - 1, -1, -1):  # Codes mostly differ at their end.
        if texts.letters[_index(begin + at)] != known.letters[_index(other + at)]:
            return False
    return True


@inner
def _slot(texts: Texts, n: int, known: Texts, slots: Array) -> int:
    """The slot that holds text n, or the free one where it belongs."""
    hashed, begin, end = _BASIS, texts.offsets[n], texts.offsets[n + 1]
    for at in range(begin, end, 8 if end - begin >= 8 else 1):
        part = _word_at(texts.letters, _index(min(at, end - 8))) if end - begin >= 8 else np.uint64(texts.letters[at])
        hashed = (hashed ^ part) * _GOLDEN
        hashed ^= hashed >> _HALF
    slot = np.int64(hashed * _GOLDEN >> _HALF) & (len(slots) - 1)
    while slots[slot] >= 0 and not _same(texts, n, known, slots[slot]):
        slot = (slot + 1) & (len(slots) - 1)
    return slot  # type: ignore[return-value]


@kernel
def number_texts(texts: Texts, known: Texts, count: int, slots: Array, codes: Array) -> int:
    """Each text's place among the `count` known ones, to which new ones are added. Returns their new count.

    Exports repeat their order, so the place after the last one found is tried first.
    `known` has room for all the texts. slots: [a power of two] places or -1, at most half full. codes: [text], out.
    """
    code = -1
    for n in range(len(codes)):
        code += 1
        if code >= count or not _same(texts, n, known, code):
            slot = _slot(texts, n, known, slots)
            if slots[slot] < 0:
                end = known.offsets[count]
                for at in range(texts.offsets[n], texts.offsets[n + 1]):
                    known.letters[end] = texts.letters[at]
                    end += 1
                slots[slot] = count
                count += 1
                known.offsets[count] = end
            code = slots[slot]
        codes[n] = code
    return count


@kernel
def find_sorted(keys: Array, values: Array, wanted: Array, found: Array) -> None:
    """The value of each wanted key, or -1. `keys` rise. Exports often do too, so the search widens from the last find.

    keys, values: [key]. wanted, found: [row].
    """
    low = 0
    for n in range(len(wanted)):
        low, step = low if low < len(keys) and keys[low] <= wanted[n] else 0, 1
        while low + step < len(keys) and keys[low + step] <= wanted[n]:
            low, step = low + step, 2 * step
        while step > 1:
            step >>= 1
            low += step * (low + step < len(keys) and keys[low + step] <= wanted[n])
        found[n] = values[low] if len(keys) and keys[low] == wanted[n] else -1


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
