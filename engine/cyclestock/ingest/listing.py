"""Tables other than demand, kept by warehouse, each row with its file and number."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.sorting import Sorted, sort_out
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import series, wrap
from cyclestock_io.read.piece import Batch
from cyclestock_io.read.source import Source
from cyclestock_io.write.tables import TYPES


@dataclass
class Listing:
    partition: Sorted
    files: list[str]

    @property
    def source(self) -> Source:
        return self.partition.source

    def rows(self, warehouses: Sequence[str]) -> pl.DataFrame:
        """The rows that name one of these warehouses, in the file's order within each."""
        frames = []
        for part in self.partition.read(warehouses):
            numbers = np.repeat(np.arange(len(part.warehouses), dtype=np.uint32), np.diff(part.offsets))
            columns = {name: series(part.rows[name]) for name in part.rows.schema.names}
            columns["warehouse"] = pl.Series(part.warehouses, dtype=pl.String).gather(numbers)
            columns["file"] = pl.Series(self.files).gather(columns["file"])
            frames.append(pl.DataFrame(columns))
        if not frames:
            return self._no_rows
        return pl.concat(frames, how="vertical_relaxed", rechunk=True).select(self._typed)

    @cached_property
    def _no_rows(self) -> pl.DataFrame:
        kinds = {column.name: TYPES[column.kind] for column in self.source.table.columns}
        return pl.Schema(kinds | {"file": pl.String(), "row": pl.Int64()}).to_frame()

    @cached_property
    def _typed(self) -> list[pl.Expr]:
        """Every column of the table. One that the file lacks is null."""
        given = {"warehouse", "file", "row", *self.source.columns}
        kinds = self._no_rows.schema.items()
        return [pl.col(name).cast(kind) if name in given else pl.lit(None, kind).alias(name) for name, kind in kinds]

    def cells(self, name: str) -> Iterator[pl.Series]:
        """All of one column, a part at a time."""
        for whole in self.partition.slices if name in self.source.columns else ():
            if whole.warehouses:
                yield pl.Series(whole.within(whole.warehouses).rows[name])

    def longest(self, name: str) -> int:
        """The most days in this column."""
        return math.ceil(max((days.fill_null(0).to_numpy().max() for days in self.cells(name)), default=0))

    @cached_property
    def shared(self) -> pl.DataFrame:
        """The rows without a warehouse."""
        return self.rows([""])


def read_listing(source: Source, workspace: Workspace, map_: Mapper) -> Listing:
    files = {name: number for number, name in enumerate(dict.fromkeys(piece.file.name for piece in source.pieces))}
    return Listing(sort_out(source, partial(_with_file_and_row, files), workspace, map_), list(files))


def _with_file_and_row(files: dict[str, int], batch: Batch) -> pa.RecordBatch:
    rows = batch.data.drop_columns("warehouse")
    file = wrap(np.full(batch.data.num_rows, files[batch.file], np.int32))
    return pa.RecordBatch.from_arrays([*rows.columns, file, wrap(batch.rows)], [*rows.schema.names, "file", "row"])
