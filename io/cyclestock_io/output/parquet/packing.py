"""Kernels that lay values out as Parquet's pages hold them. Each returns how much it wrote."""

import numpy as np

from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel

_U = np.uint64


@kernel
def code_values(bits: Array, slots: Array, distinct: Array, places: Array) -> int:
    """Make bits[n] = distinct[places[n]], or return -1 if `distinct` is too short.

    `slots` is a hash table of zeros, whose length is a power of two, and more than that of `distinct`.
    """
    mask, count = _U(len(slots) - 1), 0
    for n in range(len(bits)):
        slot = (bits[n] ^ bits[n] >> _U(32)) * _U(0x9E3779B97F4A7C15) >> _U(40) & mask
        while slots[slot] and distinct[np.uint32(slots[slot] - 1)] != bits[n]:
            slot = (slot + _U(1)) & mask
        if not slots[slot]:
            if count == len(distinct):
                return -1
            distinct[count], slots[slot], count = bits[n], count + 1, count + 1
        places[n] = slots[slot] - 1
    return count


@kernel
def pack_places(places: Array, width: int, words: Array) -> int:
    """`width` bits for each place, the lowest first, in 32-bit words."""
    pending = filled = done = _U(0)
    for place in places:
        pending, filled = pending | _U(place) << filled, filled + _U(width)
        words[done] = np.uint32(pending & _U(0xFFFFFFFF))
        full = filled & _U(32)
        pending, filled, done = pending >> full, filled - full, done + (full >> _U(5))
    words[done] = pending
    return int(done + _U(1))


@kernel
def pack_runs(places: Array, lengths: Array, width: int, out: Array) -> int:
    """Each run that isn't empty as a varint of twice its length, and its place in whole bytes."""
    done = 0
    for k in range(len(places)):
        header = 2 * lengths[k]
        while header:
            out[done], header, done = header & 127 | 128 * (header > 127), header >> 7, done + 1
        for shift in range(0, width if lengths[k] else 0, 8):
            out[done], done = places[k] >> shift & 255, done + 1
    return done


@kernel
def pack_texts(offsets: Array, letters: Array, out: Array) -> int:
    """Each text after its length."""
    done = 0
    for k in range(len(offsets) - 1):
        for shift in range(0, 32, 8):
            out[done], done = (offsets[k + 1] - offsets[k]) >> shift & 255, done + 1
        for at in range(offsets[k], offsets[k + 1]):
            out[done], done = letters[at], done + 1
    return done
