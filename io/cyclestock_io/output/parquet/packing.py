"""Kernels that lay values out as Parquet's pages hold them. Each returns how much it wrote."""

import numpy as np

from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel

_U = np.uint64
_GOLDEN = _U(0x9E3779B97F4A7C15)  # 2^64 / φ, which spreads near keys far apart (Knuth's multiplicative hashing).
_HASH_SHIFT = _U(40)  # Keeps the product's best-mixed 24 bits, more than any table of slots needs.


@kernel
def code_values(bits: Array, slots: Array, distinct: Array, places: Array) -> int:
    """Make bits[n] = distinct[places[n]], or return -1 if `distinct` is too short.

    bits[values], places[values or more], distinct[most entries]. Returns the entries.
    `slots` is a hash table of zeros, whose length is a power of two, and more than that of `distinct`.
    """
    mask = _U(len(slots) - 1)
    count = 0
    for n in range(len(bits)):
        slot = (bits[n] ^ bits[n] >> _U(32)) * _GOLDEN >> _HASH_SHIFT & mask
        while slots[slot] and distinct[np.uint32(slots[slot] - 1)] != bits[n]:
            slot = (slot + _U(1)) & mask
        if not slots[slot]:
            if count == len(distinct):
                return -1
            distinct[count] = bits[n]
            count += 1
            slots[slot] = count
        places[n] = slots[slot] - 1
    return count


@kernel
def pack_places(places: Array, width: int, words: Array) -> int:
    """`width` bits for each place, the lowest first, in 32-bit words: Parquet's bit-packed run.

    words = Σ places[n] · 2^(n · width), with places[values] and words[values · width // 32 + 1].
    """
    pending = filled = done = _U(0)
    for place in places:
        pending = pending | _U(place) << filled
        filled += _U(width)
        words[done] = np.uint32(pending & _U(0xFFFFFFFF))
        full = filled & _U(32)
        pending >>= full
        filled -= full
        done += full >> _U(5)
    words[done] = pending
    return int(done + _U(1))


@kernel
def pack_runs(places: Array, lengths: Array, width: int, out: Array) -> int:
    """Each run that isn't empty as a varint of twice its length, and its place in whole bytes: Parquet's RLE runs.

    places[runs], lengths[runs]; out[bytes] needs 9 for a run.
    """
    done = 0
    for k in range(len(places)):
        header = 2 * lengths[k]
        while header:
            out[done] = header & 127 | 128 * (header > 127)
            header >>= 7
            done += 1
        for shift in range(0, width if lengths[k] else 0, 8):
            out[done] = places[k] >> shift & 255
            done += 1
    return done


@kernel
def pack_texts(offsets: Array, letters: Array, out: Array) -> int:
    """Each text after its length in four bytes: Parquet's PLAIN encoding.

    Text k is letters[offsets[k] : offsets[k + 1]], with offsets[texts + 1] and out[4 · texts + letters].
    """
    done = 0
    for k in range(len(offsets) - 1):
        for shift in range(0, 32, 8):
            out[done] = (offsets[k + 1] - offsets[k]) >> shift & 255
            done += 1
        for at in range(offsets[k], offsets[k + 1]):
            out[done] = letters[at]
            done += 1
    return done
