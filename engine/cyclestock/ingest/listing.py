"""Tables other than demand, kept by warehouse, each row with its file and number."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.partition import Slice, Sorted, sort_out
from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import series, wrap
from cyclestock_io.faults import faults_of, refuse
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

    def rows(self, warehouses: Sequence[str], vocabulary: Vocabulary | None = None) -> pl.DataFrame:
        """The rows that name one of these warehouses, in the file's order within each.

        With a vocabulary they also have their keys' codes, as `ItemIndex` reads them.
        """
        frames = [self._frame(part, vocabulary) for part in self.partition.read(warehouses)]
        if len(frames) > 1:
            return pl.concat(frames, rechunk=True)
        return frames[0] if frames else self._no_rows

    def _frame(self, part: Slice, vocabulary: Vocabulary | None) -> pl.DataFrame:
        """With every column of the table. One that the file lacks is null."""
        numbers = np.repeat(np.arange(len(part.warehouses), dtype=np.uint32), np.diff(part.offsets))
        names = pl.Series(part.warehouses, dtype=pl.String)
        given = {name: series(part.rows[name]) for name in part.rows.schema.names if name in self._given}
        given |= {"warehouse": names.gather(numbers), "file": self._files.gather(given["file"])}
        rows = pl.DataFrame([cells.cast(self._kinds[name]).alias(name) for name, cells in given.items()])
        rows = rows.select(self._typed)
        if vocabulary is None:
            return rows
        codes = {key: vocabulary.codes(part.rows[key]) for key in ("supplier", "sku") if key in given}
        codes["warehouse"] = vocabulary.codes(names.to_arrow()).take(numbers)
        return rows.hstack([pl.Series(f"{key}_code", own) for key, own in codes.items()])

    @cached_property
    def _kinds(self) -> dict[str, pl.DataType]:
        kinds = {column.name: TYPES[column.kind] for column in self.source.table.columns}
        return {"warehouse": pl.String()} | kinds | {"file": pl.String(), "row": pl.Int64()}

    @cached_property
    def _no_rows(self) -> pl.DataFrame:
        names = [*self.source.table.names, "file", "row"]
        return pl.Schema({name: self._kinds[name] for name in names}).to_frame()

    @cached_property
    def _given(self) -> set[str]:
        return {"warehouse", "file", "row", *self.source.columns}

    @cached_property
    def _typed(self) -> list[pl.Expr]:
        kinds = self._no_rows.schema.items()
        return [pl.col(name) if name in self._given else pl.lit(None, kind).alias(name) for name, kind in kinds]

    @cached_property
    def _files(self) -> pl.Series:
        return pl.Series(self.files, dtype=pl.String)

    def cells(self, name: str) -> Iterator[pl.Series]:
        """All of one column, a part at a time."""
        for whole in self.partition.slices if name in self.source.columns else ():
            if whole.warehouses:
                yield pl.Series(whole.within(whole.warehouses).rows[name])

    def refuse(self, rows: pl.DataFrame, name: str, remedy: str) -> None:
        """Stop for a cell of each of these rows, which may have been copied to several warehouses."""
        rows = rows.unique(["file", "row"]).sort("file", "row")
        refuse(faults_of(rows, column=self.source.header(name), value=pl.col(name), remedy=remedy), skippable=False)

    def longest(self, name: str) -> int:
        """The most days in this column."""
        return math.ceil(max((days.fill_null(0).to_numpy().max() for days in self.cells(name)), default=0))

    @cached_property
    def shared(self) -> pl.DataFrame:
        """The rows without a warehouse."""
        return self.rows([""])


def read_listings(sources: dict[str, Source], workspace: Workspace, map_: Mapper) -> dict[str, Listing]:
    """Threads share the pieces of each table, or the tables if none has several."""
    if workspace.shared or any(len(source.pieces) > 1 for source in sources.values()):
        return {name: _read(source, workspace, map_) for name, source in sources.items()}
    return dict(zip(sources, map_(lambda source: _read(source, workspace, map), sources.values()), strict=True))


def _read(source: Source, workspace: Workspace, map_: Mapper) -> Listing:
    files = {name: number for number, name in enumerate(dict.fromkeys(piece.file.name for piece in source.pieces))}
    return Listing(sort_out(source, partial(_with_file_and_row, files), workspace, map_), list(files))


def _with_file_and_row(files: dict[str, int], batch: Batch) -> pa.RecordBatch:
    rows = batch.data.drop_columns("warehouse")
    file = wrap(np.full(batch.data.num_rows, files[batch.file], np.int32))
    return pa.RecordBatch.from_arrays([*rows.columns, file, wrap(batch.rows)], [*rows.schema.names, "file", "row"])
