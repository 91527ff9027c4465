"""A table by warehouse: read in place if it is clustered, and otherwise sorted out once."""

import threading
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.workspace import Workspace
from cyclestock_io.arrays import Array, view, wrap
from cyclestock_io.faults import FAULTS
from cyclestock_io.periods import Dates
from cyclestock_io.piece import Batch
from cyclestock_io.source import Source

Coder = Callable[[Batch], pa.RecordBatch]
"""Turns a batch into the columns that are kept of it."""
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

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

    def within(self, pack: Sequence[str]) -> "Slice":
        """The part that belongs to a sorted run of warehouses, in memory."""
        low, high = bisect_left(self.warehouses, pack[0]), bisect_right(self.warehouses, pack[-1])
        begin, end = int(self.offsets[low]), int(self.offsets[high])
        offsets = self.offsets[low : high + 1] - begin
        return Slice(self.warehouses[low:high], offsets, self.rows.slice(begin, end - begin), self.faults)

    def meets(self, pack: Sequence[str]) -> bool:
        return bisect_left(self.warehouses, pack[0]) < bisect_right(self.warehouses, pack[-1])

    def spans(self) -> Iterator[tuple[str, int, int]]:
        for warehouse, (begin, end) in zip(self.warehouses, pairwise(self.offsets.tolist()), strict=True):
            yield warehouse, begin, end


def sort_by_warehouse(batch: Batch, coder: Coder) -> Slice:
    keys, rows = batch.data["warehouse"], coder(batch)
    spelled = keys.dictionary.to_pylist()
    names = sorted(set(spelled))
    if len(names) == 1 and len(keys):
        return Slice(names, np.array([0, len(keys)]), rows, batch.faults)
    rank = {name: number for number, name in enumerate(names)}
    ranks = np.array([rank[name] for name in spelled], np.min_scalar_type(len(names))).take(view(keys.indices))
    if (ranks[1:] < ranks[:-1]).any():
        order = np.argsort(ranks, kind="stable")
        rows, ranks = rows.take(wrap(order)), ranks.take(order)
    offsets = np.searchsorted(ranks, np.arange(len(names) + 1, dtype=np.min_scalar_type(len(names))))
    used = np.flatnonzero(np.diff(offsets))
    return Slice([names[k] for k in used], np.append(offsets[used], len(ranks)), rows, batch.faults)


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
    faults: pl.DataFrame = field(default_factory=FAULTS.to_frame)

    def jobs(self, pack: Sequence[str]) -> list[Callable[[], Iterable[Slice]]]:
        return [partial(_cut, [whole], pack) for whole in self.slices if whole.meets(pack)]


def sort_out(source: Source, coder: Coder, workspace: Workspace, map_: Mapper) -> Sorted:
    def shelve(number: int) -> list[Slice]:
        slices = []
        for batch in source.read(source.pieces[number]):
            slices.append(whole := sort_by_warehouse(batch, coder))
            if "date" in whole.rows.schema.names and whole.warehouses:
                whole.dates = Dates.of(view(whole.rows["date"]))
            whole.rows = workspace.share(whole.rows, whole.offsets)
            if whole.faults is not None:
                whole.faults = whole.faults.unique(["warehouse", "sku"], keep="first", maintain_order=True)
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
            slices = (sort_by_warehouse(batch, self.coder) for batch in self.source.read(piece))
        if self.unread[number].difference(pack) and piece.file.rows(piece.number) <= _CACHED_ROWS:
            slices = list(slices)
        with _KEEPING:
            self.unread[number].difference_update(pack)
            self._kept.pop(number, None)
            if self.unread[number] and isinstance(slices, list) and len(self._kept) < _CACHED_PIECES:
                self._kept[number] = slices
        return _cut(slices, pack)


def _cut(slices: Iterable[Slice], pack: Sequence[str]) -> Iterator[Slice]:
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
            whole = sort_by_warehouse(batch, lambda batch: batch.data.select([]))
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
