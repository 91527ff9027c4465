"""Parquet: a piece is a row group."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from cyclestock_io import storage
from cyclestock_io.formats.base import File
from cyclestock_io.formats.parquet.footer import sound_columns

SHORT_CUT_FROM = 1 << 19
"""The rows from which a table repays compiling the short cut."""
_GROUPS_TO_REPAY = 16  # A row group so small that more are needed for those rows doesn't repay its checks.


class ParquetFile(File):
    def __init__(self, path: str, *, short_cut: bool = True) -> None:
        self.name = path
        with storage.open_input(path) as source, pq.ParquetFile(source) as file:
            self._metadata = file.metadata
            self.schema = file.schema_arrow
        self._may_cut_short = short_cut
        self.expect(self._metadata.num_rows)
        self.pieces = self._metadata.num_row_groups
        self._first_rows = list(accumulate(map(self.rows, range(self.pieces)), initial=1))
        stated = self._metadata.num_rows  # Some old writers leave it at 0.
        if self._first_rows != sorted(self._first_rows) or stated not in (0, self._first_rows[-1] - 1):
            raise pa.ArrowInvalid("its footer's counts of rows disagree.")
        leaves = list(map(self._metadata.schema.column, range(self._metadata.num_columns)))
        sound = sound_columns(self._metadata, leaves)
        unique = len({leaf.path for leaf in leaves}) == len(leaves)
        self._leaves = {leaf.path: number for number, leaf in enumerate(leaves) if unique and sound[number]}
        self._flat = {  # Each column that is not nested, and whether it is nullable.
            leaf.path: leaf.max_definition_level == 1
            for leaf in leaves
            if leaf.path == leaf.name and not leaf.max_repetition_level and leaf.path in self._leaves
        }

    def expect(self, rows: int) -> None:
        self._short_cut = self._may_cut_short and rows >= SHORT_CUT_FROM

    def rows(self, piece: int) -> int:
        return int(self._metadata.row_group(piece).num_rows)

    def bounds(self, piece: int, header: str) -> tuple[Any, Any] | None:
        if header not in self._flat:
            return None
        stats = self._metadata.row_group(piece).column(self._leaves[header]).statistics
        if not (stats and stats.has_min_max and stats.null_count == 0):
            return None
        try:
            least = stats.min
            greatest = stats.max
            # Statistics pass over NaN, so they don't bound a column of floats.
            floats = isinstance(least, float) or pa.types.is_floating(self.schema.field(header).type)
            return None if floats or least > greatest else (least, greatest)
        except (pa.ArrowException, ArithmeticError, ValueError, TypeError, KeyError):  # Such as a date past 9999.
            return None

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        done = 0
        with storage.open_input(self.name) as source:
            if self._short_cut and self.rows(piece) >= SHORT_CUT_FROM // _GROUPS_TO_REPAY:
                for batch in self._by_short_cut(source, piece, headers, keys):
                    yield self._first_rows[piece] + done, batch
                    done += batch.num_rows
            if done < self.rows(piece):
                for batch in self._by_arrow(source, piece, headers, keys, done):
                    yield self._first_rows[piece] + done, batch
                    done += batch.num_rows
        if done != self.rows(piece):
            raise pa.ArrowInvalid(f"a row group has {done:,} rows where the footer says {self.rows(piece):,}.")

    def _by_short_cut(
        self, source: pa.NativeFile, piece: int, headers: Sequence[str], keys: Collection[str]
    ) -> Iterator[pa.RecordBatch]:
        """The row group's batches, up to the first that holds anything unusual."""
        from cyclestock_io.formats.parquet.column import ColumnReader, Unusual

        group = self._metadata.row_group(piece)
        step = self.batch_rows(headers)
        if not all(h in self._flat and group.column(self._leaves[h]).num_values == group.num_rows for h in headers):
            return
        with suppress(Unusual):
            columns = [
                ColumnReader(source, group.column(self._leaves[h]), self.schema.field(h), self._flat[h], h in keys)
                for h in headers
            ]
            for at in range(0, group.num_rows, step):
                end = min(at + step, group.num_rows)
                yield pa.RecordBatch.from_arrays([column.rows(at, end) for column in columns], list(headers))

    def _by_arrow(
        self, source: pa.NativeFile, piece: int, headers: Sequence[str], keys: Collection[str], skip: int
    ) -> Iterator[pa.RecordBatch]:
        file = pq.ParquetFile(
            source, metadata=self._metadata, read_dictionary=list(keys), page_checksum_verification=True
        )
        for batch in file.iter_batches(self.batch_rows(headers), [piece], headers, use_threads=False):
            for key in keys:  # Arrow does not check that a damaged page's places are within the dictionary.
                batch[key].validate(full=True)
            if skip < batch.num_rows:
                yield batch.slice(skip)
            skip = max(skip - batch.num_rows, 0)


def expect_together(files: Sequence[File]) -> None:
    """A table of many small files repays the short cut as one large file does."""
    own = [file for file in files if isinstance(file, ParquetFile)]
    rows = sum(file.rows(piece) for file in own for piece in range(file.pieces))
    for file in own:
        file.expect(rows)
