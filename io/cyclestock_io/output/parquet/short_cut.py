"""The short cut: keys are written as the runs that they are, where Arrow would look at every row.

The file has only the format's oldest parts, which every reader knows. The numbers
in the structs are those of the format's parquet.thrift.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from cyclestock_io import thrift
from cyclestock_io.arrays import is_runs, joined
from cyclestock_io.output.parquet import columns
from cyclestock_io.parquet_codes import DATA, DICTIONARY, PLAIN, RLE, RLE_DICTIONARY
from cyclestock_io.thrift import Long, Struct

GROUP_ROWS = 1 << 20  # Each column of a row group is one page.
_MAGIC = b"PAR1"
_BOOLEAN, _INT32, _INT64, _DOUBLE, _BYTE_ARRAY = 0, 1, 2, 5, 6
_UTF8, _DATE = 0, 6
_OPTIONAL, _ZSTD = 1, 6


class _Stored(NamedTuple):
    """One column of a row group. Each page is a header and a body."""

    head: list[Any]  # The page of its dictionary, if it has one.
    data: list[Any]
    encoding: int
    size: int  # Uncompressed.
    bounds: tuple[bytes, bytes] | None


def blocks(rows: pa.Table, level: int) -> Iterator[pa.Buffer | bytes]:
    """The file's bytes, for a table of runs of text, dates, numbers and flags."""
    codec = pa.Codec("zstd", level)
    at = len(_MAGIC)
    groups = []
    yield _MAGIC
    for batch in rows.to_batches(GROUP_ROWS):
        chunks: list[Struct] = []
        last = None
        for field, column in zip(batch.schema, batch.columns, strict=True):
            if not (last and field.type == pa.date32() and column.equals(last)):  # As without lead times.
                stored = _stored(field, column, codec)
            yield from stored.head + stored.data
            chunks.append({2: Long(at), 3: _metadata(field, len(column), stored, at)})
            at += chunks[-1][3][7]
            last = column
        groups.append({1: chunks, 2: Long(sum(chunk[3][6] for chunk in chunks)), 3: Long(batch.num_rows)})
    schema = [{4: b"schema", 5: rows.num_columns}, *map(_element, rows.schema)]
    orders: list[Struct] = [{1: {}}] * rows.num_columns  # Statistics are in each type's own order.
    footer = thrift.encode({1: 1, 2: schema, 3: Long(rows.num_rows), 4: groups, 6: b"cyclestock version 1", 7: orders})
    yield footer + len(footer).to_bytes(4, "little") + _MAGIC


def _element(field: pa.Field) -> Struct:
    name = field.name.encode()
    if is_runs(field.type):
        return {1: _BYTE_ARRAY, 3: _OPTIONAL, 4: name, 6: _UTF8, 10: {1: {}}}
    if field.type == pa.date32():
        return {1: _INT32, 3: _OPTIONAL, 4: name, 6: _DATE, 10: {6: {}}}
    return {1: {pa.bool_(): _BOOLEAN, pa.int64(): _INT64, pa.float64(): _DOUBLE}[field.type], 3: _OPTIONAL, 4: name}


def _stored(field: pa.Field, column: pa.Array, codec: pa.Codec) -> _Stored:
    keys = is_runs(field.type)
    content = columns.of_keys(column, bounded=field.name == "warehouse") if keys else columns.of_numbers(column)
    head: list[Any] = []
    encoding = RLE_DICTIONARY if content.entries else PLAIN
    head_size = 0
    if content.entries:
        head, head_size = _page(DICTIONARY, {7: {1: content.entries, 2: PLAIN}}, [content.dictionary], codec)
    body = [len(content.levels).to_bytes(4, "little") + content.levels, *content.values]
    data, data_size = _page(DATA, {5: {1: len(column), 2: encoding, 3: RLE, 4: RLE}}, body, codec)
    return _Stored(head, data, encoding, head_size + data_size, content.bounds)


def _metadata(field: pa.Field, rows: int, stored: _Stored, at: int) -> Struct:
    """The ColumnMetaData of pages that stand from `at` on."""
    return {
        1: _element(field)[1],
        2: sorted({PLAIN, RLE, stored.encoding}),
        3: [field.name.encode()],
        4: _ZSTD,
        5: Long(rows),
        6: Long(stored.size),
        7: Long(sum(map(len, stored.head + stored.data))),
        9: Long(at + sum(map(len, stored.head))),
        11: Long(at) if stored.head else None,
        12: stored.bounds and {3: Long(0), 5: stored.bounds[1], 6: stored.bounds[0]},
    }


def _page(kind: int, details: Struct, pieces: list[Any], codec: pa.Codec) -> tuple[list[Any], int]:
    """Its header and body, and their size uncompressed."""
    body = joined(pieces)
    compressed = codec.compress(body)
    header = thrift.encode({1: kind, 2: len(body), 3: len(compressed), **details})
    return [header, compressed], len(header) + len(body)
