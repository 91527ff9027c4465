"""Rows of small whole numbers as bit fields in words, and sorting words into buckets."""

import numpy as np

from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

_STRIDE = 64


@kernel
def put_field(values: Array, least: int, shift: int, words: Array) -> None:
    for n in range(len(values)):
        words[n] |= np.uint32(np.int64(values[n]) - least) << shift


@kernel
def take_field(words: Array, least: int, shift: int, bits: int, values: Array) -> None:
    for n in range(len(values)):
        values[n] = least + (np.int64(words[n]) >> shift & (1 << bits) - 1)


@inner
def _span(keys: Array, n: int) -> int:
    """How many keys from n on to take at once: a stride, if they are all the same, or else one."""
    if n + _STRIDE > len(keys) or keys[n] != keys[n + _STRIDE - 1] or keys[n] != keys[n + _STRIDE // 2]:
        return 1
    differs, run = np.int32(0), keys[n : n + _STRIDE]
    for k in range(_STRIDE):
        differs |= run[k] ^ run[0]
    return 1 if differs else _STRIDE


@kernel
def count_keys(keys: Array, bucket_of: Array, counts: Array) -> None:
    n = 0
    while n < len(keys):
        span = _span(keys, n)
        counts[bucket_of[keys[n]]] += span
        n += span


@kernel
def distribute(words: Array, keys: Array, bucket_of: Array, ends: Array, out: Array) -> None:
    """Append each word to its key's bucket, which so far ends at out[ends[bucket]]."""
    n = 0
    while n < len(keys):
        span, bucket = _span(keys, n), bucket_of[keys[n]]
        source, target = words[n:], out[ends[bucket] :]
        target[0] = source[0]
        for k in range(_STRIDE if span > 1 else 0):
            target[k] = source[k]
        ends[bucket], n = ends[bucket] + span, n + span
