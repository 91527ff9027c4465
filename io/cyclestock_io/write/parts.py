"""Parts: the slice of an output table that one chunk writes."""

import io
import secrets
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from isal import isal_zlib

from cyclestock_io import storage
from cyclestock_io.schema import OUTPUTS
from cyclestock_io.write.tables import guarded, to_frame, without_noise

_BATCH_ROWS = 1 << 16  # Between Arrow's checks of a page's size, which by default come every 1,024 rows.
_PAGE_ROWS = 1 << 20


def encode(rows: pa.Table, never_null: Collection[str] = ()) -> pa.Buffer:
    """Keys read back as plain strings. Snappy's files are larger than Zstandard's, but take half the time."""
    if never_null:  # Such a column takes a sixth less time, and a key half.
        if not rows["warehouse"].null_count:  # A run names the warehouse in all its rows, or in none.
            never_null = (*never_null, "warehouse")
        schema = pa.schema(field.with_nullable(field.name not in never_null) for field in rows.schema)
        rows = pa.Table.from_arrays(rows.columns, schema=schema)
    sink = pa.BufferOutputStream()
    packed = [f.name for f in rows.schema if f.type == pa.large_binary()]  # They shrink too little to repay the time.
    texts = [f.name for f in rows.schema if not pa.types.is_primitive(f.type) and f.name not in packed]
    pq.write_table(
        rows,
        sink,
        compression={name: "none" if name in packed else "snappy" for name in rows.schema.names},
        store_schema=False,
        use_dictionary=texts,
        write_statistics=["warehouse"],
        write_batch_size=_BATCH_ROWS,
        max_rows_per_page=_PAGE_ROWS,
    )
    return sink.getvalue()


Format = Literal["parquet", "csv", "xlsx"]
COPY_BYTES = 8 << 20  # Files are copied in blocks of this size, so that memory doesn't grow with them.
_SMALL = 1 << 16  # Bytes, up to which a part isn't worth a file of its own.
_MOST_GATHERED = 32  # Small parts in one file, which bounds those that wait in memory.
# Orders are the bulk, and a night reads the others by warehouse.
_NEVER_GATHERED = ("orders", "stages", "causes", "sent", "moved", "facts")
_NEVER_NULL = {"orders": ("sku", "order_date", "delivery_date", "quantity")}


class PartFile(NamedTuple):
    path: str
    size: int
    crc32: int
    ascii: bool = True  # Of CSV.


class Part(NamedTuple):
    table: str
    position: tuple[int, int]  # Parts in this order hold the table's rows in order.
    rows: int
    columns: list[str]
    content: PartFile | pa.Table
    warehouses: list[str]  # Its first and last, for an internal table.


@dataclass(frozen=True)
class PartWriter:
    """Writes parts into a folder or, without one, keeps them in memory."""

    folder: str | None  # Local, or an S3 prefix.
    format: Format

    def write(self, table: str, position: tuple[int, int], rows: pa.Table) -> Part:
        """A small part stays in memory, for `gathered` to join with its neighbours."""
        small = rows.get_total_buffer_size() <= _SMALL and table not in _NEVER_GATHERED
        return self._part(table, position, rows, keep=small)

    def flush(self, parts: Iterable[Part]) -> None:
        """Wait for the disk while other threads work, so that publishing need not."""
        for part in parts if self.format == "parquet" and not storage.is_remote(self.folder or "") else ():
            if isinstance(part.content, PartFile):
                storage.flush(part.content.path)

    def gathered(self, parts: Iterable[Part]) -> Iterator[Part]:
        """The same rows, with each run of small parts in few files. Each table's parts must come in order."""
        held: dict[str, list[Part]] = {}
        for part in parts:
            run = held.setdefault(part.table, [])
            small = isinstance(part.content, pa.Table) and self.folder
            if run and (not small or len(run) == _MOST_GATHERED):
                yield self._joined(held.pop(part.table))
            if small:
                held.setdefault(part.table, []).append(part)
            else:
                yield part
        yield from map(self._joined, filter(None, held.values()))

    def _joined(self, run: list[Part]) -> Part:
        tables: list[pa.Table] = [part.content for part in run]
        if len({rows.schema for rows in tables}) > 1:  # Keys are dictionaries in some parts, and plain in others.
            tables = [to_frame(run[0].table, rows).rechunk().to_arrow() for rows in tables]
        rows = pa.concat_tables(tables).combine_chunks()
        return self._part(run[0].table, run[0].position, rows, keep=False)

    def _part(self, table: str, position: tuple[int, int], rows: pa.Table, *, keep: bool) -> Part:
        content = self.to_file(table, position, rows) if self.folder and rows.num_rows and not keep else rows
        placed = OUTPUTS[table].internal and rows.num_rows
        ends = [rows["warehouse"][at].as_py() or "" for at in (0, -1)] if placed else []
        return Part(table, position, rows.num_rows, rows.schema.names, content, ends)

    def format_of(self, table: str) -> Format:
        return "parquet" if OUTPUTS[table].internal else self.format

    def to_file(self, table: str, position: tuple[int, int], rows: pa.Table) -> PartFile:
        """Each attempt has a name of its own, since a task can run twice, even at once."""
        form = "csv" if self.format_of(table) == "csv" else "parquet"  # A workbook is made from Parquet parts.
        path = f"{self.folder}/{table}-{position[0]:06}-{position[1]:06}-{secrets.token_hex(6)}.{form}"
        content = _as_csv(table, rows) if form == "csv" else encode(rows, _NEVER_NULL.get(table, ()))
        storage.write_bytes(path, content)  # Assembling flushes it, so that no core waits here.
        if form != "csv":
            storage.begin_flush(path)
        return PartFile(path, len(content), isal_zlib.crc32(content), form != "csv" or content.isascii())


def _as_csv(table: str, rows: pa.Table) -> bytes:
    guarded(without_noise(to_frame(table, rows))).write_csv(sink := io.BytesIO(), include_header=False)
    return sink.getvalue()
