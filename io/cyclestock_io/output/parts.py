"""Parts: the slice of an output table that one chunk writes."""

import io
import secrets
import zlib
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from cyclestock_io import storage
from cyclestock_io.output.tables import guarded, to_frame
from cyclestock_io.schema import OUTPUTS

Format = Literal["parquet", "csv", "xlsx"]
_NEVER_NULL = ("sku", "order_date", "delivery_date", "quantity")


class Written(NamedTuple):
    path: str
    size: int
    crc32: int
    ascii: bool = True  # Of CSV.


class Part(NamedTuple):
    table: str
    position: tuple[int, int]  # Parts in this order hold the table's rows in order.
    rows: int
    columns: list[str]
    content: Written | pa.Table
    warehouses: list[str]  # Its first and last, for an internal table.


@dataclass(frozen=True)
class PartWriter:
    """Writes parts into a folder or, without one, keeps them in memory."""

    folder: str | None  # Local, or an S3 prefix.
    format: Format

    def write(self, table: str, position: tuple[int, int], rows: pa.Table) -> Part:
        content = self.to_file(table, position, rows) if self.folder and rows.num_rows else rows
        ends = (
            [rows["warehouse"][at].as_py() or "" for at in (0, -1)] if OUTPUTS[table].internal and rows.num_rows else []
        )
        return Part(table, position, rows.num_rows, rows.schema.names, content, ends)

    def format_of(self, table: str) -> Format:
        return "parquet" if OUTPUTS[table].internal else self.format

    def to_file(self, table: str, position: tuple[int, int], rows: pa.Table) -> Written:
        """Each attempt has a name of its own, since a task can run twice, even at once."""
        form = "csv" if self.format_of(table) == "csv" else "parquet"  # A workbook is made from Parquet parts.
        path = f"{self.folder}/{table}-{position[0]:06}-{position[1]:06}-{secrets.token_hex(6)}.{form}"
        content = _as_csv(table, rows) if form == "csv" else _as_parquet(table, rows)
        storage.write_blocks(path, [content], flush=form != "csv")  # CSV is flushed once it is joined.
        return Written(path, len(content), zlib.crc32(content), form != "csv" or content.isascii())


def _as_csv(table: str, rows: pa.Table) -> bytes:
    guarded(to_frame(table, rows)).write_csv(sink := io.BytesIO(), include_header=False)
    return sink.getvalue()


def _as_parquet(table: str, rows: pa.Table) -> pa.Buffer:
    """Without the stored Arrow schema, dictionary keys read back as plain strings."""
    kinds = {name: OUTPUTS[table][name].kind for name in rows.schema.names}
    filled = _NEVER_NULL if table == "orders" else ()  # Not tracking nulls saves a tenth of the time.
    schema = pa.schema([field.with_nullable(field.name not in filled) for field in rows.schema])
    rows, sink = pa.Table.from_arrays(rows.columns, schema=schema), pa.BufferOutputStream()
    pq.write_table(
        rows,
        sink,
        compression="zstd",
        compression_level=1,
        store_schema=False,
        use_dictionary=[name for name, kind in kinds.items() if kind in ("key", "text") or name == "quantity"],
        write_statistics=["warehouse"],
        write_batch_size=1 << 16,
        max_rows_per_page=1 << 17,  # Each page pays for a new compressor.
    )
    return sink.getvalue()
