"""A pack's demand as a matrix of items by periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.horizon import Horizon
from cyclestock.ingest.partition import Coder, Slice
from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.kernels.scatter import Cells, KeyIndex, locate, reindex, scatter
from cyclestock.workspace import Workspace, release
from cyclestock_io.arrays import Array, view, wrap
from cyclestock_io.faults import FAULTS
from cyclestock_io.source import Batch

_STEP = 1 << 16  # Rows located and scattered together, while they are in the cache.


def passing(batch: Batch) -> pa.RecordBatch:
    """The coder for rows that are used at once: SKUs stay a dictionary."""
    return batch.data.drop_columns("warehouse")


def keeping(vocabulary: Vocabulary) -> Coder:
    """The coder for rows that are kept: SKUs become the run's codes, since dictionaries can be large."""

    def code(batch: Batch) -> pa.RecordBatch:
        rows, skus = passing(batch), batch.data["sku"]
        codes = vocabulary.codes(skus.dictionary).view(np.int32).take(view(skus.indices))
        return rows.set_column(rows.schema.get_field_index("sku"), "sku", wrap(codes))

    return code


def _out_of_stock(rows: pa.RecordBatch) -> Array | None:
    if "in_stock" not in rows.schema.names or not rows["in_stock"].false_count:
        return None
    return view((~pl.Series(rows["in_stock"])).fill_null(False).cast(pl.Int32).to_arrow())


@dataclass
class Matrix:
    keys: pl.DataFrame  # warehouse, sku and their matrix_row
    totals: Array  # [matrix_row, period]
    outside: int  # Rows that fell outside the horizon.
    faults: pl.DataFrame


class MatrixBuilder:
    """Gives each key a row when it first appears, so it needs no list of items."""

    def __init__(self, pack: Sequence[str], horizon: Horizon, vocabulary: Vocabulary, workspace: Workspace):
        self._pack = {name: number for number, name in enumerate(pack)}
        self._horizon, self._vocabulary, self._workspace = horizon, vocabulary, workspace
        self._index = KeyIndex(np.empty(0, np.int32), np.empty(0, np.int64), np.zeros(1, np.int64))
        self._totals = self._residue = np.empty((0, len(horizon.edges) - 1))
        self._rows = np.empty(_STEP, np.uint32)
        self._zeroed = self._outside = 0
        self._rounded = False

    def build(self, slices: Iterator[Slice], expected: int, flagged: bool) -> Matrix:
        """If `flagged`, a second column for each period counts its rows that were out of stock."""
        self._totals = np.empty((0, (len(self._horizon.edges) - 1) * (1 + flagged)))
        self._grow(expected)
        faults = [FAULTS.to_frame()]
        for part in slices:
            faults += [] if part.faults is None else [part.faults]
            self._add(part)
            release(self._totals)
        used = int(self._index.used[0])
        totals, keys = self._totals[:used], self._index.keys[:used]
        if self._rounded:
            totals += self._residue[:used]
        named = {
            "warehouse": pl.Series(list(self._pack), dtype=pl.String).gather(keys >> 32),
            "sku": self._vocabulary.names(keys & 0xFFFFFFFF),
            "matrix_row": np.arange(used),
        }
        return Matrix(pl.DataFrame(named), totals, self._outside, pl.concat(faults))

    def _add(self, part: Slice) -> None:
        skus, days, quantities = (part.rows[name] for name in ("sku", "date", "quantity"))
        if not len(skus):
            return
        if pa.types.is_dictionary(skus.type):
            codes, skus = self._vocabulary.codes(skus.dictionary), view(skus.indices)
        else:
            codes, skus = self._vocabulary.identity(int(view(skus).max()) + 1), view(skus)
        codes.flags.writeable = False
        days, quantities = view(days), view(quantities)
        out = _out_of_stock(part.rows)
        for warehouse, begin, end in part.spans():
            for at in range(begin, end, _STEP):
                step = slice(at, min(at + _STEP, end))
                rows = self._rows[: step.stop - at]
                while not locate(self._index, self._pack[warehouse], skus[step], codes, rows):
                    self._grow(2 * len(self._totals))
                self._scatter(Cells(rows, days[step], quantities[step]), self._horizon.period_of)
                if out is not None:
                    flags = self._horizon.period_of + np.uint32(len(self._horizon.edges) - 1)
                    self._scatter(Cells(rows, days[step], out[step]), flags)

    def _scatter(self, cells: Cells, columns: Array) -> None:
        used, horizon = int(self._index.used[0]), self._horizon
        self._totals[self._zeroed : used] = 0
        self._zeroed = used
        outside, rounded = scatter(cells, horizon.first_period, columns, self._totals, self._residue)
        self._outside += outside
        self._rounded |= rounded

    def _grow(self, rows: int) -> None:
        rows, old, zeroed = max(rows, 16), self._index, self._zeroed
        totals = self._workspace.empty(rows, self._totals.shape[1])
        residue = self._workspace.zeros(*totals.shape)
        totals[:zeroed] = self._totals[:zeroed]
        if self._rounded:
            residue[:zeroed] = self._residue[:zeroed]
        self._totals, self._residue = totals, residue
        self._index = KeyIndex(np.full(2 << rows.bit_length(), -1, np.int32), np.empty(rows, np.int64), 0 * old.used)
        if old.used[0]:
            reindex(self._index, old.keys[: old.used[0]])
