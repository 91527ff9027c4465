"""Parts: the slice of an output table that one chunk writes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from cyclestock_io.output.tables import to_frame
from cyclestock_io.schema import OUTPUTS

Format = Literal["parquet", "csv"]


class Part(NamedTuple):
    table: str
    position: tuple[int, int]  # Parts in this order hold the table's rows in order.
    rows: int
    columns: list[str]
    content: Path | pa.Table
    warehouses: list[str]  # Its first and last, for an internal table.


@dataclass(frozen=True)
class PartWriter:
    """Writes parts into a folder or, without one, keeps them in memory."""

    folder: Path | None
    format: Format

    def write(self, table: str, position: tuple[int, int], rows: pa.Table) -> Part:
        content = self.to_file(table, position, rows) if self.folder and rows.num_rows else rows
        ends = (
            [rows["warehouse"][at].as_py() or "" for at in (0, -1)] if OUTPUTS[table].internal and rows.num_rows else []
        )
        return Part(table, position, rows.num_rows, rows.schema.names, content, ends)

    def format_of(self, table: str) -> Format:
        return "parquet" if OUTPUTS[table].internal else self.format

    def to_file(self, table: str, position: tuple[int, int], rows: pa.Table) -> Path:
        assert self.folder
        path = self.folder / f"{table}-{position[0]}-{position[1]}"
        with open(path, "wb") as stream:
            if self.format_of(table) == "csv":
                to_frame(table, rows).write_csv(stream, include_header=False)
            else:
                stream.write(_as_parquet(table, rows))
                stream.flush()
                os.fsync(stream.fileno())
        return path


def _as_parquet(table: str, rows: pa.Table) -> pa.Buffer:
    """Without the stored Arrow schema, dictionary keys read back as plain strings."""
    kinds = {name: OUTPUTS[table][name].kind for name in rows.schema.names}
    sink = pa.BufferOutputStream()
    pq.write_table(
        rows,
        sink,
        compression="zstd",
        compression_level=1,
        store_schema=False,
        use_dictionary=[name for name, kind in kinds.items() if kind in ("key", "text") or name == "quantity"],
        write_statistics=["warehouse"],
        write_batch_size=1 << 16,
    )
    return sink.getvalue()
