"""Parquet: a piece is a row group."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from cyclestock_io import storage
from cyclestock_io.arrays import view
from cyclestock_io.read.file import File

_PEEK_BYTES = 1 << 16  # Read at a time where only a column's first row is wanted.
_open = partial(pq.ParquetFile, coerce_int96_timestamp_unit="us")  # Nanoseconds would wrap around after 2262.


class ParquetFile(File):
    def __init__(self, path: str) -> None:
        self.name = path
        with storage.open_input(path) as source, _open(source) as file:
            self._metadata = file.metadata
            self.schema = file.schema_arrow
        self.pieces = self._metadata.num_row_groups
        self._first_rows = list(accumulate(map(self.rows, range(self.pieces)), initial=1))
        stated = self._metadata.num_rows  # Some old writers leave it at 0.
        if self._first_rows != sorted(self._first_rows) or stated not in (0, self._first_rows[-1] - 1):
            raise pa.ArrowInvalid("its footer's counts of rows disagree.")
        leaves = map(self._metadata.schema.column, range(self._metadata.num_columns))
        counts = Counter(self.schema.names)
        self._flat = {
            leaf.path: number
            for number, leaf in enumerate(leaves)
            if not leaf.max_repetition_level and counts[leaf.path] == 1
        }
        self._bounds: dict[tuple[int, str], tuple[Any, Any] | None] = {}

    def rows(self, piece: int) -> int:
        return int(self._metadata.row_group(piece).num_rows)

    def bounds(self, piece: int, header: str) -> tuple[Any, Any] | None:
        """Statistics pass over NaN, so they don't bound a column of floats."""
        if header not in self._flat or pa.types.is_floating(self.schema.field(header).type):
            return None
        if (piece, header) not in self._bounds:
            try:
                self._bounds[piece, header] = self._stated_bounds(piece, header)
            except (pa.ArrowException, OSError, ArithmeticError, ValueError, TypeError, KeyError):
                return None  # Such as a date past 9999. Damage is reported when the rows are read.
        return self._bounds[piece, header]

    def _stated_bounds(self, piece: int, header: str) -> tuple[Any, Any] | None:
        """Asking Arrow about a damaged column ends the process, where reading it raises. So a row is read first."""
        with storage.open_input(self.name) as source:
            file = _open(source, metadata=self._metadata, buffer_size=_PEEK_BYTES)
            if next(file.iter_batches(1, [piece], [header], use_threads=False), None) is None:
                return None
        chunk = self._metadata.row_group(piece).column(self._flat[header])
        if chunk.physical_type != self._metadata.schema.column(self._flat[header]).physical_type:
            return None
        stats = chunk.statistics
        if not (stats and stats.has_min_max and stats.null_count == 0) or stats.min > stats.max:
            return None
        return stats.min, stats.max

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        done = 0
        with storage.open_input(self.name) as source:
            checked = {"read_dictionary": list(keys), "page_checksum_verification": True}
            file = _open(source, metadata=self._metadata, pre_buffer=storage.is_remote(self.name), **checked)
            for batch in file.iter_batches(self.batch_rows(headers), [piece], headers, use_threads=False):
                for key in keys:
                    _validate(batch[key])
                yield self._first_rows[piece] + done, batch
                done += batch.num_rows
        if done != self.rows(piece):
            raise pa.ArrowInvalid(f"a row group has {done:,} rows where the footer says {self.rows(piece):,}.")


def _validate(keys: pa.Array) -> None:
    """Reading does not check that a damaged page's places are within the dictionary, and Arrow's own check is slow."""
    plain = pa.types.is_dictionary(keys.type) and keys.type.index_type == pa.int32() and not keys.null_count
    within = plain and view(keys.indices).view("u4").max(initial=0) < len(keys.dictionary)
    (keys.dictionary if within else keys).validate(full=True)
