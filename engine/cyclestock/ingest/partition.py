"""A table by warehouse: read in place if each one's rows lie together, and else sorted out in one reading."""

import threading
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.scheduler.bit_fields import look_up
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.spill import BucketedRows, read_runs
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array, scratch, view, wrap
from cyclestock_io.faults import NO_FAULTS
from cyclestock_io.periods import Dates
from cyclestock_io.read.piece import Batch
from cyclestock_io.read.source import Source


@dataclass
class Slice:
    """Rows of some warehouses: those from offsets[k] to offsets[k + 1] belong to warehouses[k]."""

    warehouses: list[str]
    offsets: Array
    rows: pa.RecordBatch  # Or a spilled one, until it is cut.
    faults: pl.DataFrame | None = None
    dates: Dates | None = None

    def places(self, warehouses: Sequence[str]) -> tuple[int, int]:
        """The range of `warehouses` that belongs to a sorted run of them."""
        return bisect_left(self.warehouses, warehouses[0]), bisect_right(self.warehouses, warehouses[-1])

    def within(self, warehouses: Sequence[str]) -> "Slice":
        """The part that belongs to a sorted run of warehouses, in memory."""
        low, high = self.places(warehouses)
        begin, end = int(self.offsets[low]), int(self.offsets[high])
        offsets = self.offsets[low : high + 1] - begin
        return Slice(self.warehouses[low:high], offsets, self.rows.slice(begin, end - begin), self.faults)

    def spans(self) -> Iterator[tuple[str, int, int]]:
        for warehouse, (begin, end) in zip(self.warehouses, pairwise(self.offsets.tolist()), strict=True):
            yield warehouse, begin, end


def ranked(keys: pa.DictionaryArray) -> tuple[list[str], Array]:
    """The warehouses in order, and the place among them of each entry of the dictionary."""
    spelled = keys.dictionary.to_pylist()
    rank = {name: number for number, name in enumerate(sorted(set(spelled)))}
    return list(rank), np.array([rank[name] for name in spelled], np.uint32)


def without_gaps(names: list[str], offsets: Array) -> tuple[list[str], Array]:
    """Drop the warehouses that have no rows."""
    used = np.flatnonzero(np.diff(offsets))
    return [names[k] for k in used], np.append(offsets[used], offsets[-1])


def sort_by_warehouse(keys: pa.DictionaryArray, rows: pa.RecordBatch) -> Slice:
    names, rank_of = ranked(keys)
    if len(names) == 1 and len(keys):
        return Slice(names, np.array([0, len(keys)]), rows)
    ranks = rank_of.astype(np.min_scalar_type(len(names))).take(view(keys.indices))
    if (ranks[1:] < ranks[:-1]).any():
        order = np.argsort(ranks, kind="stable")
        rows = rows.take(wrap(order))
        ranks = ranks.take(order)
    offsets = np.searchsorted(ranks, np.arange(len(names) + 1, dtype=ranks.dtype))
    return Slice(*without_gaps(names, offsets), rows)


@dataclass
class Partition:
    """`sizes` has each warehouse's rows, or a bound on them. "" stands for rows that name no warehouse."""

    source: Source
    sizes: Counter[str] = field(default_factory=Counter)
    faults: pl.DataFrame = field(default_factory=NO_FAULTS.clone)  # The bad rows that were skipped so far.

    def jobs(self, warehouses: Sequence[str]) -> list[Callable[[], Iterable[Slice]]]:
        """Calls that give the warehouses' rows between them, and may run side by side."""
        raise NotImplementedError

    def read(self, warehouses: Sequence[str]) -> Iterator[Slice]:
        for job in self.jobs(warehouses):
            yield from job()


Coder = Callable[[Batch], pa.RecordBatch]


def passing(batch: Batch) -> pa.RecordBatch:
    """For rows that are used at once or by another process: SKUs stay a dictionary. `out` is 1 if out of stock."""
    rows = batch.data.select(["sku", "date", "quantity"])
    if "in_stock" not in batch.data.schema.names or not batch.data["in_stock"].false_count:
        return rows
    out_of_stock = ~pl.Series(batch.data["in_stock"]).fill_null(True)
    return rows.append_column("out", out_of_stock.cast(pl.Int32).to_arrow())


def keeping(vocabulary: Vocabulary) -> Coder:
    """The coder for rows that are kept: SKUs become the run's codes, since dictionaries can be large."""

    def code(batch: Batch) -> pa.RecordBatch:
        rows = passing(batch)
        skus = batch.data["sku"]
        codes = scratch(len(skus), np.int32)
        look_up(vocabulary.codes(skus.dictionary), view(skus.indices), codes)
        return rows.set_column(0, "sku", wrap(codes))

    return code


_CACHED_ROWS = 1 << 21  # A larger piece is read twice: keeping it would take too much memory.
_CACHED_PIECES = 4  # Kept at once, outside the memory budget. Only those at the edges of running batches are shared.
_KEEPING = threading.Lock()


@dataclass
class Clustered(Partition):
    """Read straight from the source. A piece that two warehouse batches share is kept for the second."""

    coder: Coder | None = None
    holders: dict[str, list[int]] = field(default_factory=dict)  # Each warehouse's pieces.
    unread: list[set[str]] = field(default_factory=list)  # Each piece's warehouses that are yet to be read.
    _kept: dict[int, list[Slice]] = field(default_factory=dict)

    def jobs(self, warehouses: Sequence[str]) -> list[Callable[[], Iterable[Slice]]]:
        numbers = sorted({number for name in warehouses for number in self.holders.get(name, [])})
        return [partial(self._read, number, warehouses) for number in numbers]

    def _read(self, number: int, warehouses: Sequence[str]) -> Iterator[Slice]:
        assert self.coder
        piece = self.source.pieces[number]
        slices: Iterable[Slice] | None = self._kept.get(number)
        if slices is None:
            slices = (
                replace(sort_by_warehouse(batch.data["warehouse"], self.coder(batch)), faults=batch.faults)
                for batch in self.source.read(piece)
            )
        if self.unread[number].difference(warehouses) and piece.file.rows(piece.number) <= _CACHED_ROWS:
            slices = list(slices)
        with _KEEPING:
            self.unread[number].difference_update(warehouses)
            self._kept.pop(number, None)
            if self.unread[number] and isinstance(slices, list) and len(self._kept) < _CACHED_PIECES:
                self._kept[number] = slices
        return (whole.within(warehouses) for whole in slices)


def find_clusters(source: Source, coder: Coder, map_: Mapper) -> Clustered | None:
    """Survey the warehouse column, giving up as soon as warehouses turn out to be spread over pieces."""
    if len(source.pieces) < 2 or not all(piece.file.columnar for piece in source.pieces):
        return None

    def survey(number: int) -> Counter[str] | None:
        piece = source.pieces[number]
        sizes = Counter[str]()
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

    partition = Clustered(source, coder=coder)
    pairs = 0  # Of a warehouse and a piece that holds it. In clusters, about one for each warehouse and each piece.
    for number, sizes in enumerate(map_(survey, range(len(source.pieces)))):
        if sizes is None:
            return None
        partition.sizes.update(sizes)
        partition.unread.append(set(sizes))
        for name in sizes:
            partition.holders.setdefault(name, []).append(number)
        pairs += len(sizes)
        if pairs > number + 2 * len(partition.sizes):
            return None
    return partition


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
