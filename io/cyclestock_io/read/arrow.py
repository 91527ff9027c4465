"""Arrow IPC files and in-memory tables."""

from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate
from typing import Any

import polars as pl
import pyarrow as pa

from cyclestock_io import storage
from cyclestock_io.read.file import File
from cyclestock_io.schema import InputError


class _Sliced(File):
    def _slices(self, row: int, batch: pa.RecordBatch, headers: Sequence[str]) -> Iterator[tuple[int, Any]]:
        step = self.batch_rows(headers)
        for at in range(0, batch.num_rows, step):
            yield row + at, _without_views(batch.select(headers).slice(at, step))


def _without_views(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Polars writes its text as views, from which Arrow can't take rows."""
    columns = [c.cast(pa.large_string()) if pa.types.is_string_view(c.type) else c for c in batch.columns]
    return pa.RecordBatch.from_arrays(columns, batch.schema.names)


class MemoryTable(_Sliced):
    """A Polars, Arrow or pandas table: a piece is a slice."""

    def __init__(self, name: str, table: Any) -> None:
        self.name = name
        self._table = _to_arrow(name, table)
        self.schema = self._table.schema
        self._step = self.batch_rows(list(set(self.schema.names)))
        self.pieces = -(-self._table.num_rows // self._step)

    def rows(self, piece: int) -> int:
        return int(min(self._step, self._table.num_rows - piece * self._step))

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        row = piece * self._step
        for batch in self._table.select(headers).slice(row, self._step).combine_chunks().to_batches():
            yield row + 1, _without_views(batch)
            row += batch.num_rows


def _to_arrow(name: str, table: Any) -> pa.Table:
    if isinstance(table, pl.LazyFrame):
        table = table.collect()
    if isinstance(table, pl.DataFrame):
        return table.cast({pl.Int128: pl.String}).to_arrow()
    if type(table).__module__.startswith("pandas") and hasattr(table, "columns"):
        table = _plain_pandas(table)
    if not hasattr(table, "__arrow_c_stream__"):
        raise InputError(f"{name}: give a path or a Polars, Arrow or pandas table, not {type(table).__name__}.")
    try:
        return table if isinstance(table, pa.Table) else pa.table(table)
    except (pa.ArrowException, ValueError) as error:
        raise InputError(f"{name}: {error}. Give each column one name and one type.") from None


def _mapped(path: str) -> pa.NativeFile:
    return storage.open_input(path) if storage.is_remote(path) else pa.memory_map(path)


def _plain_pandas(table: Any) -> Any:
    """Periods as their first day, and columns of mixed objects as text."""
    from pandas.api.types import infer_dtype  # type: ignore[import-untyped]

    table = table.copy(deep=False)
    for place, kind in enumerate(table.dtypes):
        column = table.iloc[:, place]
        if str(kind).startswith("period"):
            table.isetitem(place, column.dt.start_time)
        elif str(kind) == "object" and infer_dtype(column) == "mixed-integer":
            table.isetitem(place, column.astype("string"))
    return table


class IpcFile(_Sliced):
    """An Arrow IPC (Feather) file: a piece is a record batch."""

    def __init__(self, path: str) -> None:
        self.name = path
        with _mapped(path) as source:
            reader = pa.ipc.open_file(source)
            self.schema, self.pieces = reader.schema, reader.num_record_batches
            self._rows = [reader.get_batch(piece).num_rows for piece in range(self.pieces)]
        self._first_rows = list(accumulate(self._rows, initial=1))

    def rows(self, piece: int) -> int:
        return int(self._rows[piece])

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        with _mapped(self.name) as source:
            batch = pa.ipc.open_file(source).get_batch(piece)
            batch.validate(full=True)
            yield from self._slices(self._first_rows[piece], batch, headers)


class IpcStream(_Sliced):
    """An Arrow IPC stream, which can only be read from its start."""

    pieces = 1
    columnar = False

    def __init__(self, path: str) -> None:
        self.name = path
        with storage.open_input(path) as source, pa.ipc.open_stream(source) as reader:
            self.schema = reader.schema

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        row = 1
        with storage.open_input(self.name) as source, pa.ipc.open_stream(source) as reader:
            for batch in reader:
                batch.validate(full=True)
                yield from self._slices(row, batch, headers)
                row += batch.num_rows
