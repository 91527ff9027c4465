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


@dataclass(frozen=True)
class PartWriter:
    """Writes parts into a folder or, without one, keeps them in memory."""

    folder: Path | None
    format: Format

    def write(self, table: str, position: tuple[int, int], rows: pa.Table) -> Part:
        if self.folder is None or not rows.num_rows:
            return Part(table, position, rows.num_rows, rows.schema.names, rows)
        return Part(table, position, rows.num_rows, rows.schema.names, self.to_file(table, position, rows))

    def to_file(self, table: str, position: tuple[int, int], rows: pa.Table) -> Path:
        assert self.folder
        path = self.folder / f"{table}-{position[0]}-{position[1]}"
        with open(path, "wb") as stream:
            if self.format == "csv":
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
