"""The short cut: one flat column of one row group, decoded by our kernels.

Arrow makes a new decompressor for every page, which costs more than a small page's data, and hashes every dictionary
again. This takes half its time. It reads only what it can prove plain, and leaves all else, damage too, to Arrow.
"""

import zlib
from typing import Any

import numpy as np
import pyarrow as pa

from cyclestock_io.arrays import Array, joined, keyed, scratch, wrap
from cyclestock_io.formats.base import BATCH_ROWS
from cyclestock_io.formats.parquet.pages import DATA, DATA_V2, DICTIONARY, PAGE, RLE, list_pages
from cyclestock_io.formats.parquet.values import PLAIN, decode, split_texts
from cyclestock_io.thrift import varint

_NUMBERS = {pa.int32(): "INT32", pa.date32(): "INT32", pa.int64(): "INT64", pa.float64(): "DOUBLE"}
_TEXTS = (pa.string(), pa.large_string(), pa.string_view())
_CODECS = ("ZSTD", "SNAPPY", "UNCOMPRESSED")
_PLAIN_DICTIONARY, _RLE_DICTIONARY = 2, 8  # Encodings
_MOST_PAGES = 1 << 13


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
        self._type, self._nullable, self._codec = field.type, nullable, chunk.compression
        text = key and getattr(field.type, "value_type", field.type) in _TEXTS
        _require(chunk.physical_type == ("BYTE_ARRAY" if text else _NUMBERS.get(field.type)))
        _require(self._codec in _CODECS and not chunk.file_path)
        begin = min(chunk.data_page_offset, chunk.dictionary_page_offset or chunk.data_page_offset)
        _require(0 < begin < begin + chunk.total_compressed_size <= source.size())
        source.seek(begin)
        self._bytes = _frozen(source.read_buffer(chunk.total_compressed_size))
        pages = self._checked_pages(chunk)
        head, self._pages = np.split(pages, [int(pages["kind"][0] == DICTIONARY)])
        encodings = set(self._pages["encoding"].tolist())
        _require((head["encoding"] | _PLAIN_DICTIONARY == _PLAIN_DICTIONARY).all())
        _require(encodings <= {_PLAIN_DICTIONARY, _RLE_DICTIONARY, *([] if text else [PLAIN])})
        _require(set(self._pages["kind"].tolist()) <= {DATA, DATA_V2})
        _require((self._pages["levels"] == RLE).all() if nullable else not self._pages["lead"].any())
        self._edges = np.concatenate([[0], np.cumsum(self._pages["count"])])
        _require(self._edges[-1] == chunk.num_values and self._pages["count"].max(initial=0) <= 2 * BATCH_ROWS)
        count, at, stored = (int(head[name].sum()) for name in ("count", "at", "stored"))
        body = self._inflated(head) if head["compressed"].any() else self._bytes[at : at + stored]
        _require(len(body) >= 4 * count if text else len(body) == field.type.byte_width * count)
        self._names = _texts(body, count) if text else None
        self._dictionary = np.arange(count, dtype=np.int32) if text else body.view(f"i{field.type.byte_width}").copy()

    def _checked_pages(self, chunk: Any) -> Array:
        pages = scratch(_MOST_PAGES, PAGE)
        _require((count := list_pages(self._bytes, pages)) > 0)
        pages = pages[:count]
        pages["compressed"] *= self._codec != "UNCOMPRESSED"
        _require(pages["length"].sum() <= chunk.total_uncompressed_size)
        _require((pages["compressed"] | (pages["stored"] == pages["length"])).all())
        for at, stored, checksum in pages[pages["checksum"] >= 0][["at", "stored", "checksum"]].tolist():
            _require(zlib.crc32(self._bytes[at : at + stored].data) == checksum)
        return pages

    def _inflated(self, pages: Array) -> Array:
        pages = pages[pages["compressed"] > 0]
        if not len(pages):
            return self._bytes[:0]
        spans = zip((pages["at"] + pages["lead"]).tolist(), (pages["at"] + pages["stored"]).tolist(), strict=True)
        chunk, sizes = self._bytes.data, (pages["length"] - pages["lead"]).tolist()
        bodies = [chunk[begin:end] for begin, end in spans]
        try:
            if self._codec == "ZSTD":  # Its frames may follow each other, and then share one decompressor.
                return _frozen(pa.decompress(joined(bodies), sum(sizes), "zstd"))
            _require(all(body[:5].tobytes().startswith(varint(size)) for body, size in zip(bodies, sizes, strict=True)))
            return _frozen(joined(map(pa.Codec("snappy").decompress, bodies, sizes)))
        except (OSError, pa.ArrowInvalid):
            raise Unusual from None

    def rows(self, begin: int, end: int) -> pa.Array:
        first, last = np.searchsorted(self._edges, begin, "right") - 1, np.searchsorted(self._edges, end)
        pages, values = self._pages[first:last], scratch(self._edges[last] - self._edges[first], self._dictionary.dtype)
        _require(decode(self._bytes, pages, self._inflated(pages), self._nullable, self._dictionary, values))
        values = values[begin - self._edges[first] : end - self._edges[first]]
        return wrap(values, self._type) if self._names is None else keyed(values, self._names)


def _texts(body: Array, count: int) -> pa.Array:
    offsets, letters = np.empty(count + 1, np.int32), np.empty(len(body), np.uint8)
    _require(split_texts(body, offsets, letters))
    return pa.Array.from_buffers(pa.string(), count, [None, pa.py_buffer(offsets), pa.py_buffer(letters)])
