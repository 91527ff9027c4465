"""Values out of decompressed pages. Each kernel answers False to anything but whole, plain data without nulls."""

from typing import Any

import numpy as np

from cyclestock_io.arrays import Array
from cyclestock_io.formats.parquet.pages import read_varint
from cyclestock_io.jit import inner, kernel
from cyclestock_io.parquet_codes import DATA, PLAIN
from cyclestock_io.words import put_word, word_at

WIDEST = 24  # The most bits in a place.
_WIDEST_QUICK = 14  # Four places of this width, after a shift of half a byte, still fit one word.
_U = np.uint64
_I: Any = np.int64


@inner
def _little(data: Array, at: int, size: int) -> int:
    """The little-endian number in these bytes."""
    number = 0
    for n in range(size):
        number |= _I(data[at + n]) << 8 * n
    return number


@inner
def _unpack(packed: Array, width: int, dictionary: Array, out: Array) -> bool:
    """Look up places of `width` bits each. `packed` may go on past them, and is read faster if it does."""
    bits = _U(width)
    mask = _U((1 << width) - 1)
    size = _U(len(dictionary))
    quick = max(min(len(out) // 8, (len(packed) - 8) // width), 0) if width <= _WIDEST_QUICK else 0
    for group in range(_U(quick)):
        low = word_at(packed, group * bits)
        high = word_at(packed, group * bits + (bits >> _U(1))) >> (bits & _U(1)) * _U(4)
        for n in range(_U(4)):
            first = low & mask
            second = high & mask
            if first >= size or second >= size:
                return False
            out[_U(8) * group + n] = dictionary[first]
            out[_U(8) * group + n + _U(4)] = dictionary[second]
            low >>= bits
            high >>= bits
    for n in range(8 * quick, len(out)):
        at = n * width >> 3
        word = word_at(packed, _U(at)) if at + 8 <= len(packed) else _U(_little(packed, at, len(packed) - at))
        place = word >> _U(n * width & 7) & mask
        if place >= size:
            return False
        out[_U(n)] = dictionary[place]
    return True


@inner
def _look_up(body: Array, dictionary: Array, out: Array) -> bool:
    """A byte gives the width. Runs follow, each of one place repeated, or of groups of eight packed places."""
    if not len(body) or body[0] > WIDEST:
        return False
    width = _I(body[0])
    at = 1
    done = 0
    while done < len(out):
        header, at = read_varint(body, at, len(body))
        if not 1 < header < 1 << 32:
            return False
        packed = header & 1
        length = header >> 1
        size = length * width if packed else (width + 7) >> 3
        run = out[done : done + (length << 3 * packed)]
        if at + size > len(body):
            return False
        if packed and width:
            if not _unpack(body[at:], width, dictionary, run):
                return False
        else:
            place = _little(body, at, size)
            if place >= len(dictionary):
                return False
            value = dictionary[place]
            for n in range(len(run)):
                run[n] = value
        at += size
        done += len(run)
    return True


@inner
def _all_there(levels: Array, count: int) -> bool:
    """Whether the definition levels, which are runs like those of places, say that none of `count` values is null."""
    at = 0
    while count > 0:
        header, at = read_varint(levels, at, len(levels))
        packed = header & 1
        length = header >> 1
        if not 1 < header < 1 << 32 or at + (length if packed else 1) > len(levels):
            return False
        for _ in range(length if packed else 1):
            wanted = (1 << min(max(count, 0), 8)) - 1 if packed else 1
            if levels[at] & wanted != wanted:
                return False
            at += 1
            count -= 8 if packed else length
    return True


@inner
def _copy(source: Array, target: Array) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@kernel
def gather(chunk: Array, pages: Array, out: Array) -> tuple[int, int]:
    """Put the bodies of the compressed pages one after the other. Returns their bytes, as stored and inflated.

    chunk[bytes], pages[pages] of PAGE, out[Σ stored].
    """
    stored = length = 0
    for page in pages:
        if page.compressed:
            _copy(chunk[page.at + page.lead : page.at + page.stored], out[stored:])
            stored = stored + page.stored - page.lead
            length = length + page.length - page.lead
    return stored, length


@kernel
def decode(chunk: Array, pages: Array, inflated: Array, dictionary: Array, out: Array, out_bytes: Array) -> bool:
    """Fill `out`, of which `out_bytes` is a view, with the values of these data pages.

    The bodies of the compressed ones are in `inflated`. A value is PLAIN, or else dictionary[place].
    chunk[bytes], pages[pages] of PAGE, dictionary[entries], out[Σ count].
    """
    at = done = 0
    for page in pages:
        levels = chunk[page.at : page.at + page.lead]
        body = chunk[page.at + page.lead : page.at + page.stored]
        if page.compressed:
            body = inflated[at : at + page.length - page.lead]
            at += len(body)
        if page.nullable and page.kind == DATA:  # Its levels follow their size, within the body.
            end = 4 + _little(body, 0, min(len(body), 4))
            levels = body[4:end]
            body = body[end:]
        if page.nullable and not _all_there(levels, page.count):
            return False
        values = out[done : done + page.count]
        if page.encoding == PLAIN:
            if len(body) != page.count * out.itemsize:
                return False
            _copy(body, out_bytes[done * out.itemsize :])
        elif not _look_up(body, dictionary, values):
            return False
        done += page.count
    return True


@kernel
def split_texts(body: Array, offsets: Array, letters: Array) -> bool:
    """From texts that each follow their length to Arrow's layout.

    Text n becomes letters[offsets[n] : offsets[n + 1]], with body[bytes] and offsets[texts + 1], whose first is given.
    `letters` has room for all the body's bytes from there on. A short text is copied as two words, whatever follows it.
    """
    at = _U(0)
    end = _U(offsets[0])
    for n in range(len(offsets) - 1):
        left = len(body) - _I(at) - 4
        size = _I(word_at(body, at) & _U(0xFFFFFFFF)) if left >= 4 else _little(body, _I(at), min(left + 4, 4))
        if size > left:
            return False
        at += _U(4)
        if size <= 16 <= left:
            put_word(letters, end, word_at(body, at))
            put_word(letters, end + _U(8), word_at(body, at + _U(8)))
        else:
            _copy(body[at : at + _U(size)], letters[end:])
        at += _U(size)
        end += _U(size)
        offsets[n + 1] = end
    return bool(_I(at) == len(body))
