"""A warehouse batch's demand as a matrix of items by periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.partition import Slice
from cyclestock.ingest.scatter import Cells, KeyIndex, copy_series, locate, reindex, scatter
from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.model.days import Horizon
from cyclestock.scheduler.disk import on_disk, release
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.spill import BucketedRows
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array, view, wrap
from cyclestock_io.faults import NO_FAULTS

_SHORTEST_SERIES = 16  # Days. `copy_series` is tried where a SKU fills this many rows on end, a cheap sign of order.
_FEWEST_ROWS = 16  # Of a new matrix, so that doubling gets under way from a guess of none.
SERIES_FROM = 1 << 17  # Rows. Fewer don't repay compiling `copy_series`.
_STEP = 1 << 16  # Rows located and scattered together, while they are in the cache.


@dataclass
class Matrix:
    """The last row holds zeros, for the items whose row is -1.

    The last column is spare, so that `plan` can overwrite each row with its curve, q(0) to q(T).
    """

    keys: pl.DataFrame  # warehouse, sku and their matrix_row
    totals: Array  # [matrix_row, period]
    out: int  # The first column that counts rows out of stock, or 0.
    outside: int  # Rows that fell outside the horizon.
    faults: pl.DataFrame


class MatrixBuilder:
    """Gives each key a row when it first appears, so it needs no list of items."""

    def __init__(self, warehouses: Sequence[str], horizon: Horizon, vocabulary: Vocabulary, workspace: Workspace):
        self._warehouse_numbers = {name: number for number, name in enumerate(warehouses)}
        self._horizon = horizon
        self._vocabulary = vocabulary
        self._workspace = workspace
        self._index = KeyIndex(np.empty(0, np.int32), np.empty(0, np.int64), np.zeros(1, np.int64))
        self._totals = np.empty((0, 0))
        self._residue = np.empty((0, 0))  # What each total has lost to rounding.
        self._rounded = False  # Whether any has.
        self._zeroed = 0  # The rows before this one are initialised.
        self._outside = 0
        self._block_rows = 0  # The rows of a matrix on disk that may be in memory at once: a power of two.
        self._waiting: list[tuple[BucketedRows, int]] = []  # Cells by block, and their first column.

    def build(self, slices: Iterator[Slice], expected: int, has_in_stock: bool, map_: Mapper = map) -> Matrix:
        """If `has_in_stock`, a second column for each period counts its rows that were out of stock."""
        periods = len(self._horizon.edges) - 1
        columns = 2 * periods if has_in_stock else periods
        self._totals = np.empty((0, columns + 1))
        room = max(self._workspace.largest_array // (8 * self._totals.shape[1] + 8), 1)
        self._block_rows = 1 << room.bit_length() - 1
        self._grow(expected)
        faults = [NO_FAULTS]
        for part in slices:
            self._workspace.check()
            if part.faults is not None:
                faults.append(part.faults)
            self._add(part)
        keys = self._index.keys[: self._index.used[0]]
        blocks = range(-(-len(keys) // self._block_rows))
        self._outside += sum((map_ if self._waiting else map)(self._finish, blocks))
        self._totals[len(keys)] = 0
        named = {
            "warehouse": pl.Series(list(self._warehouse_numbers), dtype=pl.String).gather(
                (keys >> 32).astype(np.uint32)
            ),
            "sku": self._vocabulary.names(keys & 0xFFFFFFFF),
            "matrix_row": np.arange(len(keys)),
            "sku_code": keys & 0xFFFFFFFF,
        }
        first_out = periods if has_in_stock else 0
        return Matrix(pl.DataFrame(named), self._totals[: len(keys) + 1], first_out, self._outside, pl.concat(faults))

    def _add(self, part: Slice) -> None:
        skus, days, quantities = (part.rows[name] for name in ("sku", "date", "quantity"))
        if not len(skus):
            return
        if pa.types.is_integer(skus.type):
            skus = view(skus)
            codes = self._vocabulary.identity(int(skus.max()) + 1)
        else:
            if not pa.types.is_dictionary(skus.type):
                skus = skus.dictionary_encode()
            codes = self._vocabulary.codes(skus.dictionary)
            skus = view(skus.indices)
        days = view(days)
        quantities = view(quantities)
        out = view(part.rows["out"]) if "out" in part.rows.schema.names else None
        daily = self._totals.shape[1] - 1 == len(self._horizon.period_of) > _SHORTEST_SERIES
        may_copy = daily and out is None and len(skus) >= SERIES_FROM
        size = len(skus) if on_disk(self._totals) else _STEP
        for name, at, end in part.spans():
            warehouse = self._warehouse_numbers[name]
            while at < end:
                stop = min(at + size, end)
                if may_copy and end - at > 2 * self._totals.shape[1] and skus[at + _SHORTEST_SERIES] == skus[at]:
                    cells = Cells(skus[at:end], days[at:end], quantities[at:end])
                    copied, upto = self._copy_series(warehouse, cells, codes, stop - at)
                    stop = at + upto
                    at += copied
                rows = np.empty(stop - at, np.uint32)
                while not locate(self._index, warehouse, skus[at:stop], codes, rows):
                    self._grow(2 * len(self._totals))
                rows.flags.writeable = False
                self._place(Cells(rows, days[at:stop], quantities[at:stop]), 0)
                if out is not None:
                    self._place(Cells(rows, days[at:stop], out[at:stop]), len(self._horizon.edges) - 1)
                at = stop

    def _copy_series(self, warehouse: int, cells: Cells, codes: Array, step: int) -> tuple[int, int]:
        """The short cut for dense rows in order. Returns the range of cells to take the usual way next."""
        first = self._horizon.first_period
        days = len(self._horizon.period_of)
        rest = first + days - int(cells.days[0])
        if 0 < rest < days and cells.days[rest] == first:  # The end of a series that the last batch began.
            return 0, rest
        done = copy_series(self._index, warehouse, cells, codes, first, self._totals)
        self._zeroed = int(self._index.used[0])
        return done, min(done + step, len(cells.rows))

    def _place(self, cells: Cells, column: int) -> None:
        """Cells that are strewn over a matrix on disk wait, so that it is filled one block of rows at a time."""
        used = int(self._index.used[0])
        if not on_disk(self._totals):  # A new file holds zeros already.
            self._totals[self._zeroed : used] = 0
        self._zeroed = used
        if not on_disk(self._totals) or not len(cells.rows) or np.ptp(cells.rows) < self._block_rows:
            self._outside += self._scatter(cells, column, self._totals, self._residue)
            release(self._totals, self._residue)
            return
        within = cells._replace(rows=cells.rows & self._block_rows - 1)
        rows = pa.RecordBatch.from_arrays(list(map(wrap, within)), list(Cells._fields))
        blocks = view(wrap((cells.rows >> self._block_rows.bit_length() - 1).view(np.int32)))
        bucketed = self._workspace.bucket(rows, blocks, np.arange(used // self._block_rows + 1, dtype=np.uint32))
        self._waiting.append((bucketed, column))

    def _finish(self, block: int) -> int:
        """Returns how many of its waiting cells fell outside the horizon."""
        self._workspace.check()
        rows = slice(block * self._block_rows, min((block + 1) * self._block_rows, int(self._index.used[0])))
        outside = 0
        if waiting := [(cells, column) for cells, column in self._waiting if block + 1 < len(cells.offsets)]:
            totals = self._workspace.empty(*self._totals[rows].shape)  # Its large pages take scattered cells faster.
            totals[:] = self._totals[rows]
            release(self._totals)
            for bucketed, column in waiting:
                begin, end = bucketed.offsets[block : block + 2].tolist()
                cells = Cells(*map(view, bucketed.slice(begin, end - begin).columns))
                outside += self._scatter(cells, column, totals, self._residue[rows])
            self._totals[rows] = totals
        if self._rounded:
            self._totals[rows] += self._residue[rows]
        release(self._totals, self._residue)
        return outside

    def _scatter(self, cells: Cells, column: int, totals: Array, residue: Array) -> int:
        """Returns how many fell outside the horizon."""
        columns = self._horizon.period_of + np.uint32(column) if column else self._horizon.period_of
        outside, rounded = scatter(cells, self._horizon.first_period, columns, totals, residue)
        if rounded:
            self._rounded = True
        return outside

    def _grow(self, rows: int) -> None:
        rows = max(rows, _FEWEST_ROWS)
        old = self._index
        totals = self._workspace.empty(rows + 1, self._totals.shape[1])
        residue = self._workspace.zeros(*totals.shape)
        for at in range(0, self._zeroed, self._block_rows):
            filled = slice(at, min(at + self._block_rows, self._zeroed))
            totals[filled] = self._totals[filled]
            if self._rounded:
                residue[filled] = self._residue[filled]
            release(totals, residue, self._totals, self._residue)
        self._totals = totals
        self._residue = residue
        slots = np.full(2 << rows.bit_length(), -1, np.int32)
        self._index = KeyIndex(slots, np.empty(rows, np.int64), np.zeros(1, np.int64))
        if old.used[0]:
            reindex(self._index, old.keys[: old.used[0]])
