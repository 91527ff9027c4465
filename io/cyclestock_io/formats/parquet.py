"""Parquet: a piece is a row group."""

from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from cyclestock_io import storage
from cyclestock_io.formats.base import File


class ParquetFile(File):
    def __init__(self, path: str) -> None:
        self.name = path
        with storage.open_input(path) as source, pq.ParquetFile(source) as file:
            self._metadata, self.schema = file.metadata, file.schema_arrow
        self.pieces = self._metadata.num_row_groups
        self._first_rows = list(accumulate(map(self.rows, range(self.pieces)), initial=1))
        self._leaves = {self._metadata.schema.column(n).path: n for n in range(self._metadata.num_columns)}

    def rows(self, piece: int) -> int:
        return int(self._metadata.row_group(piece).num_rows)

    def bounds(self, piece: int, header: str) -> tuple[Any, Any] | None:
        if header not in self._leaves:
            return None
        stats = self._metadata.row_group(piece).column(self._leaves[header]).statistics
        return (stats.min, stats.max) if stats and stats.has_min_max and stats.null_count == 0 else None

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        row = self._first_rows[piece]
        with storage.open_input(self.name) as source:
            file = pq.ParquetFile(
                source, metadata=self._metadata, read_dictionary=list(keys), page_checksum_verification=True
            )
            for batch in file.iter_batches(self.batch_rows(headers), [piece], headers, use_threads=False):
                yield row, batch
                row += batch.num_rows
