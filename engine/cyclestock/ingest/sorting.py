"""Any table, sorted out by warehouse in one reading."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.coders import Coder
from cyclestock.ingest.partition import Partition, Slice, ranked, sort_by_warehouse, without_gaps
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.spill import BucketedRows, read_runs
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import view
from cyclestock_io.periods import Dates
from cyclestock_io.read.piece import Batch
from cyclestock_io.read.source import Source

_BUCKETED_FROM = 1 << 15  # Rows. Fewer don't repay compiling its kernels.
_JOINED_ROWS = 1 << 18  # Small slices are joined up to this size: fewer calls, for more memory.


@dataclass
class Sorted(Partition):
    """Every row, parsed once and kept in the workspace."""

    slices: list[Slice] = field(default_factory=list)

    def jobs(self, warehouses: Sequence[str]) -> list[Callable[[], Iterable[Slice]]]:
        return [partial(_joined, run, warehouses) for run in _joinable(self.slices, warehouses)]


def _joinable(slices: list[Slice], warehouses: Sequence[str]) -> Iterator[list[Slice]]:
    """The slices that hold rows of these warehouses. Bucketed ones come in runs, since each may hold only a few."""
    run: list[Slice] = []
    size = 0
    for whole in slices:
        low, high = whole.places(warehouses)
        if low == high:
            continue
        alike = run and all(isinstance(part.rows, BucketedRows) for part in (run[0], whole))
        if run and not (alike and size < _JOINED_ROWS and run[0].rows.schema == whole.rows.schema):
            yield run
            run = []
            size = 0
        run.append(whole)
        size += whole.offsets[high] - whole.offsets[low]
    if run:
        yield run


def _joined(run: list[Slice], warehouses: Sequence[str]) -> Iterator[Slice]:
    if len(run) == 1:
        yield run[0].within(warehouses)
        return
    names = []
    lengths = []
    runs = []
    for whole in run:
        low, high = whole.places(warehouses)
        offsets = whole.offsets[low : high + 1].tolist()
        names += whole.warehouses[low:high]
        lengths += [end - begin for begin, end in pairwise(offsets)]
        runs.append((whole.rows, offsets[0], offsets[-1] - offsets[0]))
    if len(warehouses) == 1:
        names = names[:1]
        lengths = [sum(lengths)]
    yield Slice(names, np.cumsum([0, *lengths]), read_runs(runs))


def _spilled(batch: Batch, rows: pa.RecordBatch, workspace: Workspace) -> Slice:
    keys = batch.data["warehouse"]
    numbers = all(pa.types.is_primitive(c.type) and c.type.bit_width >= 32 and not c.null_count for c in rows.columns)
    if numbers and rows.num_rows >= _BUCKETED_FROM and not workspace.shared:
        names, rank_of = ranked(keys)
        bucketed = workspace.bucket(rows, view(keys.indices), rank_of)
        return Slice(*without_gaps(names, bucketed.offsets), bucketed)
    whole = sort_by_warehouse(keys, rows)
    return replace(whole, rows=workspace.spill(whole.rows, whole.offsets))


def sort_out(source: Source, coder: Coder, workspace: Workspace, map_: Mapper) -> Sorted:
    def sort_piece(number: int) -> list[Slice]:
        slices = []
        for batch in source.read(source.pieces[number]):
            rows = coder(batch)
            whole = _spilled(batch, rows, workspace)
            slices.append(whole)
            if "date" in rows.schema.names and whole.warehouses:
                whole.dates = Dates.of(view(rows["date"]))
            if batch.faults is not None:
                whole.faults = batch.faults.unique(["warehouse", "sku"], keep="first", maintain_order=True)
        return slices

    partition = Sorted(source)
    faults = []
    for slices in map_(sort_piece, range(len(source.pieces))):
        for whole in slices:
            partition.sizes.update({name: end - begin for name, begin, end in whole.spans()})
            if whole.faults is not None:
                faults.append(whole.faults)
            whole.faults = None
        partition.slices += slices
    partition.faults = pl.concat([partition.faults, *faults])
    named_in_faults = partition.faults["warehouse"].replace("", None).drop_nulls()
    partition.sizes.update(dict.fromkeys(named_in_faults, 0))  # A warehouse with only bad rows still exists.
    return partition
