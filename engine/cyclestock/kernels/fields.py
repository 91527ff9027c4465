"""Rows of small whole numbers as bit fields in words, and sorting words into buckets."""

import numpy as np

from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

_STRIDE = 256  # Keys that are taken at once, if they are all the same.


@kernel
def look_up(table: Array, places: Array, values: Array) -> None:
    for n in range(len(places)):
        values[n] = table[np.uint32(places[n])]


@kernel
def extremes(values: Array) -> tuple[float, float]:
    least = greatest = values[0]
    for n in range(len(values)):
        least, greatest = min(least, values[n]), max(greatest, values[n])
    return least, greatest


@kernel
def put_field(values: Array, least: int, shift: int, words: Array) -> None:
    """The field that has no shift is a word's first, and replaces what was there."""
    kept, bits = np.uint32(0xFFFFFFFF if shift else 0), np.uint32(shift & 31)
    for n in range(len(values)):
        words[n] = words[n] & kept | np.uint32(np.int64(values[n]) - least) << bits


@kernel
def take_field(words: Array, least: int, shift: int, bits: int, values: Array) -> None:
    for n in range(len(values)):
        values[n] = least + (np.int64(words[n]) >> shift & (1 << bits) - 1)


@inner
def _all_same(keys: Array) -> bool:
    differs = np.int32(0)
    for n in range(len(keys) if keys[0] == keys[-1] else 0):
        differs |= keys[n] ^ keys[0]
    return keys[0] == keys[-1] and not differs


@kernel
def count_keys(keys: Array, bucket_of: Array, counts: Array) -> None:
    for at in range(0, len(keys), _STRIDE):
        run = keys[at : at + _STRIDE]
        if _all_same(run):
            counts[bucket_of[run[0]]] += len(run)
            continue
        for n in range(len(run)):
            counts[bucket_of[np.uint32(run[n])]] += 1


@kernel
def distribute(words: Array, keys: Array, bucket_of: Array, ends: Array, out: Array) -> None:
    """Append each word to its key's bucket, which so far ends at out[ends[bucket]]."""
    for at in range(0, len(keys), _STRIDE):
        run, source = keys[at : at + _STRIDE], words[at : at + _STRIDE]
        if _all_same(run):
            target = out[ends[bucket_of[run[0]]] :]
            ends[bucket_of[run[0]]] += len(run)
            for n in range(len(run)):
                target[n] = source[n]
            continue
        for n in range(len(run)):
            bucket = bucket_of[np.uint32(run[n])]
            end = ends[bucket]
            out[np.uint64(end)], ends[bucket] = source[n], end + 1
