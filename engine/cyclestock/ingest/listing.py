"""Tables other than demand, kept by warehouse, each row with its file and number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from cyclestock.ingest.partition import Mapper, Sorted, sort_out
from cyclestock.workspace import Workspace
from cyclestock_io.arrays import frame, wrap
from cyclestock_io.output.tables import TYPES
from cyclestock_io.piece import Batch
from cyclestock_io.source import Source


@dataclass
class Listing:
    partition: Sorted
    files: list[str]

    @property
    def source(self) -> Source:
        return self.partition.source

    def rows(self, pack: Sequence[str]) -> pl.DataFrame:
        """The rows that name one of these warehouses, in the file's order within each."""
        kinds = {column.name: TYPES[column.kind] for column in self.source.table.columns}
        schema = pl.Schema(kinds | {"file": pl.String(), "row": pl.Int64()})
        frames = [schema.to_frame()]
        for part in self.partition.read(pack):
            numbers = np.repeat(np.arange(len(part.warehouses)), np.diff(part.offsets))
            rows = frame(part.rows)
            rows = rows.with_columns(
                warehouse=pl.Series(part.warehouses).gather(numbers), file=pl.Series(self.files).gather(rows["file"])
            )
            frames.append(rows.cast({name: schema[name] for name in rows.columns}))
        return pl.concat(frames, how="diagonal", rechunk=True)

    @property
    def longest_lead(self) -> float:
        if "lead_time_days" not in self.source.columns:
            return 0
        slices = (whole.within(whole.warehouses) for whole in self.partition.slices if whole.warehouses)
        return max((math.ceil(pc.max(part.rows["lead_time_days"]).as_py() or 0) for part in slices), default=0)

    @cached_property
    def shared(self) -> pl.DataFrame:
        """The rows without a warehouse."""
        return self.rows([""])


def read_listing(source: Source, workspace: Workspace, map_: Mapper) -> Listing:
    files = {name: number for number, name in enumerate(dict.fromkeys(piece.file.name for piece in source.pieces))}
    return Listing(sort_out(source, partial(_with_places, files), workspace, map_), list(files))


def _with_places(files: dict[str, int], batch: Batch) -> pa.RecordBatch:
    rows = batch.data.drop_columns("warehouse")
    columns = [column.dictionary_decode() if hasattr(column, "dictionary") else column for column in rows.columns]
    file = wrap(np.full(batch.data.num_rows, files[batch.file], np.int32))
    return pa.RecordBatch.from_arrays([*columns, file, wrap(batch.rows)], [*rows.schema.names, "file", "row"])
