"""A table by warehouse: read in place if it is clustered, and otherwise sorted out once."""

import threading
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.shelves import Packed, unpack
from cyclestock.workspace import Workspace
from cyclestock_io.arrays import Array, view, wrap
from cyclestock_io.faults import NO_FAULTS
from cyclestock_io.periods import Dates
from cyclestock_io.piece import Batch
from cyclestock_io.source import Source

Coder = Callable[[Batch], pa.RecordBatch]
"""Turns a batch into the columns that are kept of it."""
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_PACKED_FROM = 1 << 15  # Rows. Fewer don't repay compiling its kernels.
_JOINED_ROWS = 1 << 18
_CACHED_ROWS = 1 << 21
_CACHED_PIECES = 4
_KEEPING = threading.Lock()


@dataclass
class Slice:
    """Rows of a pack: those from offsets[k] to offsets[k + 1] belong to warehouses[k]."""

    warehouses: list[str]
    offsets: Array
    rows: pa.RecordBatch  # Or a shelved one, until it is cut.
    faults: pl.DataFrame | None = None
    dates: Dates | None = None

    def places(self, pack: Sequence[str]) -> tuple[int, int]:
        """The range of `warehouses` that belongs to a sorted run of them."""
        return bisect_left(self.warehouses, pack[0]), bisect_right(self.warehouses, pack[-1])

    def within(self, pack: Sequence[str]) -> "Slice":
        """The part that belongs to a sorted run of warehouses, in memory."""
        low, high = self.places(pack)
        begin, end = int(self.offsets[low]), int(self.offsets[high])
        offsets = self.offsets[low : high + 1] - begin
        return Slice(self.warehouses[low:high], offsets, self.rows.slice(begin, end - begin), self.faults)

    def spans(self) -> Iterator[tuple[str, int, int]]:
        for warehouse, (begin, end) in zip(self.warehouses, pairwise(self.offsets.tolist()), strict=True):
            yield warehouse, begin, end


def _ranked(keys: pa.DictionaryArray) -> tuple[list[str], Array]:
    """The warehouses in order, and the place among them of each entry of the dictionary."""
    spelled = keys.dictionary.to_pylist()
    rank = {name: number for number, name in enumerate(sorted(set(spelled)))}
    return list(rank), np.array([rank[name] for name in spelled], np.uint32)


def _without_gaps(names: list[str], offsets: Array) -> tuple[list[str], Array]:
    used = np.flatnonzero(np.diff(offsets))
    return [names[k] for k in used], np.append(offsets[used], offsets[-1])


def sort_by_warehouse(keys: pa.DictionaryArray, rows: pa.RecordBatch) -> Slice:
    names, rank_of = _ranked(keys)
    if len(names) == 1 and len(keys):
        return Slice(names, np.array([0, len(keys)]), rows)
    ranks = rank_of.astype(np.min_scalar_type(len(names))).take(view(keys.indices))
    if (ranks[1:] < ranks[:-1]).any():
        order = np.argsort(ranks, kind="stable")
        rows, ranks = rows.take(wrap(order)), ranks.take(order)
    return Slice(*_without_gaps(names, np.searchsorted(ranks, np.arange(len(names) + 1, dtype=ranks.dtype))), rows)


@dataclass
class Partition:
    """`sizes` has each warehouse's rows, or a bound on them. "" stands for rows that name no warehouse."""

    source: Source
    sizes: Counter[str] = field(default_factory=Counter)

    def jobs(self, pack: Sequence[str]) -> list[Callable[[], Iterable[Slice]]]:
        """Calls that give the pack's rows between them, and may run side by side."""
        raise NotImplementedError

    def read(self, pack: Sequence[str]) -> Iterator[Slice]:
        for job in self.jobs(pack):
            yield from job()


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
        names, rank_of = _ranked(keys)
        packed = workspace.pack(rows, view(keys.indices), rank_of)
        return Slice(*_without_gaps(names, packed.offsets), packed)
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


@dataclass
class Clustered(Partition):
    """Read straight from the source. A piece that two packs share is kept for the second."""

    coder: Coder | None = None
    holders: dict[str, list[int]] = field(default_factory=dict)  # Each warehouse's pieces.
    unread: list[set[str]] = field(default_factory=list)  # Each piece's warehouses that are yet to be read.
    _kept: dict[int, list[Slice]] = field(default_factory=dict)

    def jobs(self, pack: Sequence[str]) -> list[Callable[[], Iterable[Slice]]]:
        numbers = sorted({number for name in pack for number in self.holders.get(name, [])})
        return [partial(self._read, number, pack) for number in numbers]

    def _read(self, number: int, pack: Sequence[str]) -> Iterator[Slice]:
        assert self.coder
        piece = self.source.pieces[number]
        slices: Iterable[Slice] | None = self._kept.get(number)
        if slices is None:
            slices = (
                replace(sort_by_warehouse(batch.data["warehouse"], self.coder(batch)), faults=batch.faults)
                for batch in self.source.read(piece)
            )
        if self.unread[number].difference(pack) and piece.file.rows(piece.number) <= _CACHED_ROWS:
            slices = list(slices)
        with _KEEPING:
            self.unread[number].difference_update(pack)
            self._kept.pop(number, None)
            if self.unread[number] and isinstance(slices, list) and len(self._kept) < _CACHED_PIECES:
                self._kept[number] = slices
        return (whole.within(pack) for whole in slices)


def find_clusters(source: Source, coder: Coder, map_: Mapper) -> Clustered | None:
    """Survey the warehouse column, giving up as soon as warehouses turn out to be spread over pieces."""
    if len(source.pieces) < 2 or not all(piece.file.columnar for piece in source.pieces):
        return None

    def survey(number: int) -> Counter[str] | None:
        piece, sizes = source.pieces[number], Counter[str]()
        bounds = piece.bounds("warehouse")
        dated = not source.options.before or piece.dates()[0] > date.min  # Then some of its rows are seen.
        if dated and bounds and bounds[0] == bounds[1] and isinstance(bounds[0], str):
            return +Counter({bounds[0].strip(): piece.file.rows(piece.number)})
        for batch in source.read(piece, ["warehouse"]):
            if batch.faults is not None:
                return None
            whole = sort_by_warehouse(batch.data["warehouse"], batch.data.select([]))
            sizes.update({name: end - begin for name, begin, end in whole.spans()})
        return sizes

    partition, meetings = Clustered(source, coder=coder), 0
    for number, sizes in enumerate(map_(survey, range(len(source.pieces)))):
        if sizes is None:
            return None
        partition.sizes.update(sizes)
        partition.unread.append(set(sizes))
        for name in sizes:
            partition.holders.setdefault(name, []).append(number)
        meetings += len(sizes)
        if meetings > number + 2 * len(partition.sizes):
            return None
    return partition
