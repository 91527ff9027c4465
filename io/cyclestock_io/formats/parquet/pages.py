"""The pages of a column chunk: reading their headers, which are in Thrift's compact protocol."""

from typing import Any, NamedTuple

import numpy as np

from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel
from cyclestock_io.parquet_codes import DATA, DATA_V2, DICTIONARY, PLAIN, PLAIN_DICTIONARY, RLE, RLE_DICTIONARY

_FIELDS = (
    "kind",
    "at",  # Where it begins in the chunk, after its header.
    "stored",  # Its bytes there.
    "length",  # Its bytes once decompressed.
    "lead",  # Of those, the first that are never compressed: the levels of a DATA_V2 page.
    "compressed",
    "checksum",  # Or -1.
    "count",
    "encoding",
    "levels",  # Their encoding.
    "nullable",  # Whether it has them.
    "end",  # The rows up to its last.
)
PAGE = np.dtype((np.record, [(name, "i8") for name in _FIELDS]))
_I: Any = np.int64

_STOP, _TRUE, _FALSE, _INT32, _INT64, _BINARY, _STRUCT = 0, 1, 2, 5, 6, 8, 12


class Stated(NamedTuple):
    """What the file's footer says of a chunk."""

    rows: int
    length: int  # Its bytes once decompressed.
    compressed: bool
    nullable: bool


@inner
def read_varint(data: Array, at: int, end: int) -> tuple[int, int]:
    """The number and the place after it, which is past `end` if the number is cut off."""
    number = 0
    for shift in range(0, 64, 7):
        if at >= end:
            break
        number |= _I(data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return number, at
    return 0, end + 1


@kernel
def list_pages(chunk: Array, pages: Array) -> int:
    """Fill in `pages` and count them; -1 if a header is of an unknown form, or they don't fill the chunk exactly.

    chunk[bytes], pages[most pages] of PAGE. A header is the PageHeader of the format's parquet.thrift.
    """
    at = count = 0
    while at < len(chunk) and count < len(pages):
        page = pages[count]
        path = 0  # The path has a hexadecimal digit for the field at each depth.
        page.kind = page.length = page.stored = page.checksum = page.count = page.encoding = -1
        page.lead = 0
        page.compressed = 1
        page.levels = RLE
        while at < len(chunk) and (chunk[at] != _STOP or path > 15):
            step = chunk[at] >> 4
            kind = chunk[at] & 15
            at += 1
            if step == 0 and kind == _STOP:
                path >>= 4
                continue
            if step == 0 or (path & 15) + step > 15 or path > 0xFFF:
                return -1
            path += step
            if kind == _STRUCT:
                path <<= 4
            elif kind == _INT32 or kind == _INT64 or kind == _BINARY:  # noqa: SIM109
                number, at = read_varint(chunk, at, len(chunk))
                if kind == _BINARY and not 0 <= number <= len(chunk):
                    return -1
                at += number if kind == _BINARY else 0
                _note(page, path, (number >> 1) ^ -(number & 1))
            elif kind == _TRUE or kind == _FALSE:  # noqa: SIM109
                _note(page, path, _I(kind == _TRUE))
            else:
                return -1
        sizes = (page.count, page.lead, page.length - page.lead, page.stored - page.lead)
        if min(sizes) < 0 or max(sizes) >= 1 << 31:
            return -1
        page.at = at + 1
        at = at + 1 + page.stored
        count += 1
    return count if at == len(chunk) else -1


@kernel
def admit(pages: Array, stated: Stated, most_rows: int) -> bool:
    """Whether the pages are of plain kinds, after a dictionary or without one, and agree with the footer.

    Completes pages[pages] of PAGE with `compressed`, `nullable` and end[n] = Σ count of the data pages up to n.
    """
    rows = length = 0
    for n in range(len(pages)):
        page = pages[n]
        page.compressed = page.compressed * stated.compressed
        page.nullable = stated.nullable
        if n == 0 and page.kind == DICTIONARY:
            plain = (page.encoding == PLAIN) | (page.encoding == PLAIN_DICTIONARY)
        else:
            plain = (page.encoding == PLAIN_DICTIONARY) | (page.encoding == RLE_DICTIONARY) | (page.encoding == PLAIN)
            plain &= (page.kind == DATA) | (page.kind == DATA_V2) and page.count <= most_rows
            plain &= page.levels == RLE if stated.nullable else page.lead == 0
            rows += page.count
        if not plain or not (page.compressed or page.stored == page.length):
            return False
        page.end = rows
        length += page.length
    return rows == stated.rows and length <= stated.length


@inner
def _note(page: Any, path: int, number: int) -> None:
    """Fields 5, 7 and 8 are the headers of the three kinds."""
    if path == 0x1:
        page.kind = number
    elif path == 0x2:
        page.length = number
    elif path == 0x3:
        page.stored = number
    elif path == 0x4:
        page.checksum = number & 0xFFFFFFFF
    elif path == 0x51 or path == 0x71 or path == 0x81:
        page.count = number
    elif path == 0x52 or path == 0x72 or path == 0x84:
        page.encoding = number
    elif path == 0x53:
        page.levels = number
    elif path == 0x85:
        page.lead = number
    elif path == 0x86 and number:  # Repetition levels
        page.kind = -1
    elif path == 0x87:
        page.compressed = number != 0
