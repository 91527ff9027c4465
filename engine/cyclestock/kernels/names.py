"""Numbering texts, and finding their numbers. Arrow's hash table does not last between calls, and Polars' is slower."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.records import Array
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
