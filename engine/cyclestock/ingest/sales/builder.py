"""Batches of history into the sums, from any thread and in any order."""

import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.partition import Slice
from cyclestock.ingest.sales import sums as layout
from cyclestock.ingest.sales.store import SalesStore
from cyclestock.ingest.sales.sums import (
    Keys,
    Planes,
    Rows,
    SeriesIndex,
    add_others,
    add_usual,
    admit_series,
    calendar_of,
    flag_periods,
    note_recent,
)
from cyclestock.ingest.scatter import Cells
from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.model.days import Horizon
from cyclestock.model.sales import RECENT_DAYS, Buckets
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array, scratch, view
from cyclestock_io.periods import Dates

_FEWEST_ROWS = 64  # Of new planes, so that doubling gets under way from a guess of none.
_CELLS_BEFORE_ORDER = 3  # For each series. By then most that sell often have appeared, and few sums are to move.
_SPARE_ROWS = 1.05  # History also has items that are no longer listed, and growing copies all the sums.


class SalesBuilder:
    """Gives each series a row when it first appears, so it needs no list of items.

    Threads add at once where their rows differ in bucket and weekday.
    """

    def __init__(
        self,
        horizon: Horizon,
        origin: int,
        last_run: int | None,
        vocabulary: Vocabulary,
        workspace: Workspace,
        *,
        expected: int,
        has_in_stock: bool,
    ) -> None:
        self._horizon = horizon
        self._buckets = Buckets.of(horizon, origin)
        self._calendar = calendar_of(horizon, self._buckets, last_run)
        self._vocabulary = vocabulary
        self._workspace = workspace
        self._lock = threading.Lock()  # For all but the sums of a bucket or a weekday. Take it after theirs.
        self._column_locks = [threading.Lock() for _ in range(len(self._buckets) + 7)]
        self._cells = 0
        self._ordered = False
        self._warehouse_codes: dict[str, int] = {}
        self._counts = np.zeros((0, len(horizon.edges)), np.int64)
        pages = np.full(2 << layout.PAGE_BITS, -1, np.int32)
        self._index = SeriesIndex(np.zeros((0, 0), np.int32), pages, np.array([1, 0]))
        self._planes = Planes(
            small=np.empty((layout.BUCKETS + len(self._buckets), 0), np.int16),
            wholes=np.empty((0, 0), np.int64),
            parts=np.empty((0, 0), np.int64),
            flags=np.empty((2 * len(self._buckets) * has_in_stock, 0), np.uint16),
            marks=np.empty((layout.MARKS, 0), np.int32),
            recent=np.empty((2 + has_in_stock, 0), np.int64),
        )
        self._grow(max(int(expected * _SPARE_ROWS), _FEWEST_ROWS))

    def reserve(self, listed: Iterable[Slice]) -> None:
        """Give the listed items their rows beforehand, and in order. Rows in order of appearance miss the cache."""
        for part in listed:
            if count := part.rows.num_rows:
                places = np.repeat(np.arange(len(part.warehouses), dtype=np.int32), np.diff(part.offsets))
                keys = self._warehouse_keys(part.warehouses, places), self._sku_keys(part.rows["sku"])
                self._widen(keys[1])
                self._admit(*keys, scratch(count, np.int32), np.arange(count))
        self._put_in_order()
        pages = self._index.pages
        pages[pages >= 0] = layout.RESERVED - pages[pages >= 0]
        self._planes.marks[layout.WAREHOUSE] = -1

    def bucket_of(self, day: int) -> int:
        return int(self._calendar.bucket.take(day - self._calendar.start, mode="clip"))

    def add(self, names: list[str], places: Array, rows: pa.RecordBatch) -> Dates:
        """Row n is of the warehouse names[places[n]]. `rows` are as a coder leaves them, and not empty."""
        self._workspace.check()
        skus, days = self._sku_keys(rows["sku"]), view(rows["date"])
        dates, series, left = Dates.of(days), scratch(len(days), np.int32), scratch(len(days), np.bool_)
        with self._lock:
            given = Rows(self._warehouse_keys(names, places), skus, days, view(rows["quantity"]))
            beside_others = self._ordered and self._is_wide_enough(skus)  # Once in order, no series changes its row.
        with self._holding(dates if beside_others else None):
            if not beside_others:
                with self._lock:
                    self._widen(skus)
            add_usual(self._index, self._planes, self._calendar, given, self._counts, series, left)
            others = np.flatnonzero(left)
            with self._lock:
                fits = self._index.used[1] + np.count_nonzero(series[others] < 0) <= self._planes.marks.shape[1]
                if fits or not beside_others:
                    self._add_rest(given, rows, dates, series, others)
                    return dates
        with self._holding(None), self._lock:  # The planes may have to grow.
            self._add_rest(given, rows, dates, series, others)
        return dates

    @contextmanager
    def _holding(self, dates: Dates | None) -> Iterator[None]:
        """The buckets and weekdays of these days, or all."""
        calendar, locks = self._calendar, self._column_locks
        if dates and calendar.start <= dates.first and dates.last < calendar.start + len(calendar.bucket):
            days = slice(dates.first - calendar.start, dates.last - calendar.start + 1)
            weekdays = {len(self._buckets) + day for day in calendar.weekday[days].tolist() if day < 7}
            locks = [locks[column] for column in sorted({*calendar.bucket[days].tolist(), *weekdays})]
        with ExitStack() as held:
            for lock in locks:
                held.enter_context(lock)
            yield

    def _add_rest(self, given: Rows, rows: pa.RecordBatch, dates: Dates, series: Array, others: Array) -> None:
        """All that `add_usual` has left."""
        calendar, days, quantities = self._calendar, given.days, given.quantities
        self._admit(given.warehouses, given.skus, series, others[series[others] < 0])
        self._add_others(Cells(series.take(others), days.take(others), quantities.take(others).astype(np.float64)))
        if dates.last >= calendar.peaks_from:
            note_recent(self._planes.recent, calendar, series, days, quantities)
        if len(self._planes.flags):
            selling, out = np.split(self._planes.flags, 2)
            flag_periods(selling, calendar, series, days, quantities > 0)
            if "out" in rows.schema.names:
                flag_periods(out, calendar, series, days, view(rows["out"]) > 0)
                back = calendar.start + len(calendar.bucket) - 1 - days.astype(np.int64)
                at = np.flatnonzero((view(rows["out"]) > 0) & (back >= 0) & (back < RECENT_DAYS))
                np.bitwise_or.at(self._planes.recent[layout.OUT], series[at], 1 << back[at])
        release(*self._planes)
        self._cells += len(days)
        if not self._ordered and self._cells >= _CELLS_BEFORE_ORDER * self._index.used[1]:
            self._put_in_order()

    @property
    def sizes(self) -> Counter[str]:
        """Each warehouse's rows."""
        rows = self._counts.sum(axis=1)
        return +Counter({name: int(rows[code]) for name, code in self._warehouse_codes.items()})

    def finish(self, sole: str | None) -> SalesStore:
        """Rows without a warehouse are those of the `sole` one."""
        names = sorted(self.sizes)
        codes = [self._warehouse_codes[name] for name in names]
        place_of = np.full(len(self._warehouse_codes) + 1, len(names), np.int32)  # The last is for reserved rows.
        place_of[codes] = np.arange(len(codes))
        marks = self._planes.marks[:, : self._index.used[1]]
        skus, sku_of = self._ranked_skus()
        warehouses = [sole or name for name in names]
        warehouse_codes = self._vocabulary.codes(pl.Series(warehouses, dtype=pl.String).to_arrow())
        return SalesStore(
            buckets=self._buckets,
            horizon=self._horizon,
            warehouses=warehouses,
            skus=skus,
            warehouse_of=place_of[marks[layout.WAREHOUSE]],
            sku_of=sku_of,
            row_counts=self._counts[codes, :-1].astype(np.int32),
            planes=self._planes,
            calendar=self._calendar,
            codes=(warehouse_codes, self._vocabulary.codes(skus.rechunk().to_arrow())),
        )

    def _ranked_skus(self) -> tuple[pl.Series, Array]:
        """The SKUs that have appeared, in order, and each row's place among them."""
        warehouse_of, code_of = self._planes.marks[[layout.WAREHOUSE, layout.SKU], : self._index.used[1]]
        seen = np.zeros(code_of.max(initial=-1) + 1, bool)
        seen[code_of[warehouse_of >= 0]] = True
        codes = np.flatnonzero(seen)
        skus = self._vocabulary.names(codes)
        order = skus.arg_sort().to_numpy()
        rank_of = np.zeros(len(seen), np.int32)
        rank_of[codes[order]] = np.arange(len(order))
        return skus.gather(order), rank_of[code_of]

    def _put_in_order(self) -> None:
        """Renumber the rows by warehouse and SKU. Most exports are so sorted, and then run straight through a plane."""
        skus, sku_of = self._ranked_skus()
        count, self._ordered = len(sku_of), True
        order = np.argsort(self._planes.marks[layout.WAREHOUSE, :count] * np.int64(len(skus)) + sku_of, kind="stable")
        if (order[1:] > order[:-1]).all():
            return
        for plane in self._planes:
            for column in plane[:, :count]:
                if column.any():
                    column[:] = column.take(order)
                release(plane)
        renumbered = np.full(count + 1, -1, np.int32)  # The last is for the pages' empty places.
        renumbered[order] = np.arange(count)
        self._index = self._index._replace(pages=renumbered.take(self._index.pages))

    def _warehouse_keys(self, names: list[str], places: Array) -> Keys:
        codes = [self._warehouse_codes.setdefault(name, len(self._warehouse_codes)) for name in names]
        return Keys(_as_places(places), _read_only(np.array(codes, np.uint32)))

    def _sku_keys(self, skus: pa.Array) -> Keys:
        if pa.types.is_integer(skus.type):
            return Keys(_as_places(view(skus)), self._vocabulary.identity(int(view(skus).max()) + 1))
        if not pa.types.is_dictionary(skus.type):
            skus = skus.dictionary_encode()
        return Keys(_as_places(view(skus.indices)), self._vocabulary.codes(skus.dictionary))

    def _is_wide_enough(self, skus: Keys) -> bool:
        warehouses, sections = self._index.directory.shape
        return len(self._warehouse_codes) <= warehouses and skus.codes.max() >> layout.PAGE_BITS < sections

    def _widen(self, skus: Keys) -> None:
        """Make room for these SKUs in all warehouses so far."""
        sections = (int(skus.codes.max()) >> layout.PAGE_BITS) + 1
        directory = _at_least(self._index.directory, len(self._warehouse_codes), sections)
        self._index = self._index._replace(directory=directory)
        self._counts = _at_least(self._counts, len(directory), 0)

    def _admit(self, warehouses: Keys, skus: Keys, series: Array, new: Array) -> None:
        while len(new):
            new = new[admit_series(self._index, self._planes.marks, warehouses, skus, new, series) :]
            pages, rows = self._index.used.tolist()
            if pages << layout.PAGE_BITS == len(self._index.pages):
                doubled = np.pad(self._index.pages, (0, len(self._index.pages)), constant_values=-1)
                # A thread may be reading the old pages, so their directory must never point past them.
                self._index = self._index._replace(pages=doubled, directory=self._index.directory.copy())
            if len(new) and rows == self._planes.marks.shape[1]:
                self._grow(2 * rows)

    def _add_others(self, left: Cells) -> None:
        while len(left.rows):
            done, need = add_others(self._planes, self._calendar, left)
            left = Cells(*(column[done:] for column in left))
            if need == layout.NEEDS_WHOLES:
                self._planes = self._planes._replace(wholes=self._side_plane())
            elif need == layout.NEEDS_PARTS:
                self._planes = self._planes._replace(parts=self._side_plane())

    def _side_plane(self) -> Array:
        return self._workspace.plane(*self._planes.small.shape, dtype=np.int64)

    def _grow(self, rows: int) -> None:
        def grown(old: Array) -> Array:
            new = self._workspace.plane(len(old), rows, dtype=old.dtype)
            for column in range(len(old)):
                if old[column].any():  # Pages that are never written take no memory.
                    new[column, : old.shape[1]] = old[column]
                release(old, new)
            return new

        self._planes = Planes(*map(grown, self._planes))


def _at_least(table: Array, rows: int, columns: int) -> Array:
    """The table, or a copy with room to spare where it is too small."""
    more = [
        (0, 2 * wanted - size if wanted > size else 0)
        for wanted, size in zip((rows, columns), table.shape, strict=True)
    ]
    return np.pad(table, more) if any(after for _, after in more) else table


def _read_only(array: Array) -> Array:
    """A kernel would compile once more for an array that can be written."""
    array = array.view()
    array.flags.writeable = False
    return array


def _as_places(places: Array) -> Array:
    return _read_only(places.astype(np.int32, copy=False))
