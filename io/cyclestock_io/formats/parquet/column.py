"""The short cut: one flat column of one row group, decoded by our kernels.

Arrow makes a new decompressor for every page, which costs more than a small page's data, and hashes every dictionary
again. This reads only what it can prove plain, and leaves all else, damage too, to Arrow.
"""

import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from cyclestock_io.arrays import Array, joined, keyed, scratch, wrap
from cyclestock_io.formats.parquet.pages import PAGE, Stated, admit, list_pages
from cyclestock_io.formats.parquet.values import decode, gather, split_texts
from cyclestock_io.parquet_codes import DATA, DICTIONARY, PLAIN
from cyclestock_io.thrift import varint

_NUMBERS = {pa.int32(): "INT32", pa.date32(): "INT32", pa.int64(): "INT64", pa.float64(): "DOUBLE"}
_TEXTS = (pa.string(), pa.large_string(), pa.string_view())
_CODECS = ("ZSTD", "SNAPPY", "UNCOMPRESSED")
_MOST_PAGES = 1 << 13  # Of a chunk, which keeps their list under a megabyte.
_MOST_PAGE_ROWS = 1 << 21  # A page is decoded whole, so this bounds the memory that a header can ask for.
_MANY_NAMES = 1 << 14  # After a dictionary so full, spelled-out texts repeat too seldom to repay looking them up.


class Unusual(Exception):
    """This is for Arrow to read, or to refuse."""


def _require(condition: Any) -> None:
    if not condition:
        raise Unusual


def _frozen(buffer: Any, dtype: Any = np.uint8) -> Array:
    array = np.frombuffer(buffer, dtype)
    array.flags.writeable = False
    return array


class ColumnReader:
    """`chunk` is the column's metadata in its row group. Text is read only as a `key`, which is a dictionary."""

    def __init__(self, source: pa.NativeFile, chunk: Any, field: pa.Field, nullable: bool, key: bool) -> None:
        self._type = field.type
        self._codec = chunk.compression
        text = key and getattr(field.type, "value_type", field.type) in _TEXTS
        _require(chunk.physical_type == ("BYTE_ARRAY" if text else _NUMBERS.get(field.type)))
        _require(self._codec in _CODECS and not chunk.file_path)
        begin = min(chunk.data_page_offset, chunk.dictionary_page_offset or chunk.data_page_offset)
        _require(0 < begin < begin + chunk.total_compressed_size <= source.size())
        source.seek(begin)
        self._bytes = _frozen(source.read_buffer(chunk.total_compressed_size))
        stated = Stated(chunk.num_values, chunk.total_uncompressed_size, self._codec != "UNCOMPRESSED", nullable)
        pages = self._checked_pages(stated)
        head = pages[0]
        count = 0
        body = self._bytes[:0]
        if head["kind"] == DICTIONARY:
            at = head["at"]
            count = int(head["count"])
            body = self._inflated(pages[:1]) if head["compressed"] else self._bytes[at : at + head["stored"]]
            pages = pages[1:]
        self._pages = pages
        self._edges = [0, *pages["end"].tolist()]
        _require(len(body) >= 4 * count if text else len(body) == field.type.byte_width * count)
        self._head = body, count
        self._names = _texts([self._head]) if text else None
        self._coded = len(pages)  # A writer whose dictionary is full spells out the texts of the pages after these.
        if text and (spelled := pages["encoding"] == PLAIN).any():
            self._coded = int(spelled.argmax())
            _require(count >= _MANY_NAMES and spelled[self._coded :].all())
        self._dictionary = np.arange(count, dtype=np.int32) if text else body.view(f"i{field.type.byte_width}").copy()

    def _checked_pages(self, stated: Stated) -> Array:
        pages = scratch(_MOST_PAGES, PAGE)
        count = list_pages(self._bytes, pages)
        _require(count > 0)
        pages = pages[:count]
        _require(admit(pages, stated, _MOST_PAGE_ROWS))
        for n, checksum in enumerate(pages["checksum"].tolist()):
            if checksum >= 0:
                _require(zlib.crc32(self._bytes[pages["at"][n] :][: pages["stored"][n]].data) == checksum)
        return pages

    def _inflated(self, pages: Array) -> Array:
        bodies = scratch(sum(pages["stored"].tolist()))
        stored, length = gather(self._bytes, pages, bodies)
        try:
            if self._codec == "ZSTD" and stored:  # Its frames may follow each other, and then share one decompressor.
                return _frozen(pa.decompress(bodies[:stored], length, "zstd"))
            return _frozen(joined(_unsnapped(bodies.data, pages[pages["compressed"] > 0])))
        except (OSError, pa.ArrowInvalid):
            raise Unusual from None

    def rows(self, begin: int, end: int) -> pa.Array:
        first = bisect_right(self._edges, begin) - 1
        last = bisect_left(self._edges, end)
        split = min(max(self._coded, first), last)
        coded, spelled = self._pages[first:split], self._pages[split:last]
        values = scratch(self._edges[last] - self._edges[first], self._dictionary.dtype)
        if len(coded):
            _require(decode(self._bytes, coded, self._inflated(coded), self._dictionary, values, values.view(np.uint8)))
        names = self._names
        if len(spelled):  # Each of their rows gets an entry of its own.
            names = _texts([self._head] * bool(len(coded)) + list(self._bodies(spelled)))
            count = self._edges[last] - self._edges[split]
            values[len(values) - count :] = np.arange(len(names) - count, len(names), dtype=np.int32)
        values = values[begin - self._edges[first] : end - self._edges[first]]
        return wrap(values, self._type) if names is None else keyed(values, names)

    def _bodies(self, pages: Array) -> Iterator[tuple[Array, int]]:
        """Each page's values and their count. Its levels must be one run, which says that none is null."""
        inflated = self._inflated(pages)
        fields = ["kind", "at", "lead", "stored", "length", "compressed", "nullable", "count"]
        for kind, at, lead, stored, length, compressed, nullable, count in pages[fields].tolist():
            levels, body = self._bytes[at : at + lead], self._bytes[at + lead : at + stored]
            if compressed:
                body, inflated = inflated[: length - lead], inflated[length - lead :]
            all_there = varint(2 * count) + b"\1"
            if nullable and kind == DATA:  # Its levels follow their size, within the body.
                all_there = len(all_there).to_bytes(4, "little") + all_there
                levels, body = body[: len(all_there)], body[len(all_there) :]
            _require(not nullable or levels.tobytes() == all_there)
            yield body, count


def _unsnapped(bodies: memoryview, pages: Array) -> Iterator[Any]:
    codec = pa.Codec("snappy")
    yield b""  # So that there is something to join, even if no page is compressed.
    for lead, stored, length in pages[["lead", "stored", "length"]].tolist():
        body = bodies[: stored - lead]
        bodies = bodies[stored - lead :]
        _require(body[:5].tobytes().startswith(varint(length - lead)))
        yield codec.decompress(body, length - lead)


def _texts(pages: list[tuple[Array, int]]) -> pa.Array:
    """Of these bodies, each with its count of texts."""
    size = sum(len(body) for body, _ in pages)
    _require(size < 1 << 31)
    offsets = scratch(sum(count for _, count in pages) + 1, np.int32)
    letters = scratch(size)
    offsets[0] = done = 0
    for body, count in pages:
        _require(split_texts(body, offsets[done : done + count + 1], letters))
        done += count
    return pa.Array.from_buffers(pa.string(), done, [None, pa.py_buffer(offsets), pa.py_buffer(letters)])
