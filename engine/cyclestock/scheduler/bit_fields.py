"""Rows of small whole numbers as bit fields in words, and sorting words into buckets. All ours."""

import numpy as np

from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

_STRIDE = 256  # Keys that are taken at once if all are the same, as in sorted input. Enough to repay the test.
_WORD = 0xFFFFFFFF  # All 32 bits of a word.
_MAX_SHIFT = 31  # Masking a shift with it tells the compiler that the shift stays within a word.


@kernel
def look_up(table: Array, places: Array, values: Array) -> None:
    """values[n] = table[places[n]]. places, values: [row]."""
    for n in range(len(places)):
        values[n] = table[np.uint32(places[n])]


@kernel
def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest value. values: [row], not empty."""
    least = greatest = values[0]
    for n in range(len(values)):
        least = min(least, values[n])
        greatest = max(greatest, values[n])
    return least, greatest


@kernel
def put_field(values: Array, least: int, shift: int, words: Array) -> None:
    """words[n] |= (values[n] − least) << shift. values, words: [row].

    The field that has no shift is a word's first, and replaces what was there.
    """
    kept = np.uint32(_WORD if shift else 0)
    bits = np.uint32(shift & _MAX_SHIFT)
    for n in range(len(values)):
        words[n] = (words[n] & kept) | (np.uint32(np.int64(values[n]) - least) << bits)


@kernel
def take_field(words: Array, least: int, shift: int, bits: int, values: Array) -> None:
    """values[n] = least + the `bits` bits of words[n] from `shift` on. words, values: [row]."""
    mask = (1 << bits) - 1
    for n in range(len(values)):
        values[n] = least + ((np.int64(words[n]) >> shift) & mask)


@inner
def all_same(keys: Array) -> bool:
    if keys[0] != keys[-1]:
        return False
    differs = np.int32(0)
    for n in range(len(keys)):  # Without a way out, so that it is vectorised.
        differs |= keys[n] ^ keys[0]
    return not differs


@kernel
def count_keys(keys: Array, bucket_of: Array, counts: Array) -> None:
    """Add 1 to counts[bucket_of[key]] for each key. keys: [row]. bucket_of: [key]. counts: [bucket]."""
    for at in range(0, len(keys), _STRIDE):
        run = keys[at : at + _STRIDE]
        if all_same(run):
            counts[bucket_of[run[0]]] += len(run)
            continue
        for n in range(len(run)):
            counts[bucket_of[np.uint32(run[n])]] += 1


@kernel
def distribute(words: Array, keys: Array, bucket_of: Array, ends: Array, out: Array) -> None:
    """Append each word to its key's bucket, which so far ends at out[ends[bucket]]: a counting sort's second pass.

    words, keys: [row]. bucket_of: [key]. ends: [bucket]. out: the buckets, end to end.
    """
    for at in range(0, len(keys), _STRIDE):
        run = keys[at : at + _STRIDE]
        source = words[at : at + _STRIDE]
        if all_same(run):
            target = out[ends[bucket_of[run[0]]] :]
            ends[bucket_of[run[0]]] += len(run)
            for n in range(len(run)):
                target[n] = source[n]
            continue
        for n in range(len(run)):
            bucket = bucket_of[np.uint32(run[n])]
            end = ends[bucket]
            out[np.uint64(end)] = source[n]
            ends[bucket] = end + 1
