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
from cyclestock.shelves import Packed, unpack
from cyclestock.workspace import Mapper, Workspace
from cyclestock_io.arrays import view
from cyclestock_io.faults import NO_FAULTS
from cyclestock_io.periods import Dates
from cyclestock_io.piece import Batch
from cyclestock_io.source import Source

_PACKED_FROM = 1 << 15  # Rows. Fewer don't repay compiling its kernels.
_JOINED_ROWS = 1 << 18


@dataclass
class Sorted(Partition):
    """Every row, parsed once and kept in the workspace."""

    slices: list[Slice] = field(default_factory=list)
    faults: pl.DataFrame = field(default_factory=NO_FAULTS.clone)

    def jobs(self, pack: Sequence[str]) -> list[Callable[[], Iterable[Slice]]]:
        return [partial(_joined, run, pack) for run in _joinable(self.slices, pack)]


def _joinable(slices: list[Slice], pack: Sequence[str]) -> Iterator[list[Slice]]:
    """The slices that meet the pack. Packed ones come in runs, since each may hold only a few of its rows."""
    run: list[Slice] = []
    size = 0
    for whole in slices:
        low, high = whole.places(pack)
        if low == high:
            continue
        alike = run and all(isinstance(part.rows, Packed) for part in (run[0], whole))
        if run and not (alike and size < _JOINED_ROWS and run[0].rows.schema == whole.rows.schema):
            yield run
            run, size = [], 0
        run.append(whole)
        size += whole.offsets[high] - whole.offsets[low]
    yield from [run] if run else []


def _joined(run: list[Slice], pack: Sequence[str]) -> Iterator[Slice]:
    if len(run) == 1:
        yield run[0].within(pack)
        return
    names, lengths, runs = [], [], []
    for whole in run:
        low, high = whole.places(pack)
        offsets = whole.offsets[low : high + 1].tolist()
        names += whole.warehouses[low:high]
        lengths += [end - begin for begin, end in pairwise(offsets)]
        runs.append((whole.rows, offsets[0], offsets[-1] - offsets[0]))
    names, lengths = (names[:1], [sum(lengths)]) if len(pack) == 1 else (names, lengths)
    yield Slice(names, np.cumsum([0, *lengths]), unpack(runs))


def _shelved(batch: Batch, rows: pa.RecordBatch, workspace: Workspace) -> Slice:
    keys = batch.data["warehouse"]
    numbers = all(pa.types.is_primitive(c.type) and c.type.bit_width >= 32 and not c.null_count for c in rows.columns)
    if numbers and rows.num_rows >= _PACKED_FROM and not workspace.shared:
        names, rank_of = ranked(keys)
        packed = workspace.pack(rows, view(keys.indices), rank_of)
        return Slice(*without_gaps(names, packed.offsets), packed)
    whole = sort_by_warehouse(keys, rows)
    return replace(whole, rows=workspace.shelve(whole.rows, whole.offsets))


def sort_out(source: Source, coder: Coder, workspace: Workspace, map_: Mapper) -> Sorted:
    def shelve(number: int) -> list[Slice]:
        slices = []
        for batch in source.read(source.pieces[number]):
            slices.append(whole := _shelved(batch, rows := coder(batch), workspace))
            if "date" in rows.schema.names and whole.warehouses:
                whole.dates = Dates.of(view(rows["date"]))
            if batch.faults is not None:
                whole.faults = batch.faults.unique(["warehouse", "sku"], keep="first", maintain_order=True)
        return slices

    partition, faults = Sorted(source), []
    for slices in map_(shelve, range(len(source.pieces))):
        for whole in slices:
            partition.sizes.update({name: end - begin for name, begin, end in whole.spans()})
            faults += [] if whole.faults is None else [whole.faults]
            whole.faults = None
        partition.slices += slices
    partition.faults = pl.concat([partition.faults, *faults])
    partition.sizes.update(dict.fromkeys(partition.faults["warehouse"].replace("", None).drop_nulls(), 0))
    return partition
