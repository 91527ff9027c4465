"""What every format offers: headers, and pieces that can be read on their own."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from cyclestock_io.arrays import Array
from cyclestock_io.periods import Period

BATCH_ROWS = 1 << 20
LIST_BATCH_ROWS = 1 << 11  # Each such row holds a whole series.


def row_numbers(numbers: int | Array, size: int) -> Array:
    """Each row's number, from these or from the first's."""
    return numbers if isinstance(numbers, np.ndarray) else numbers + np.arange(size)


def is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


class File(ABC):
    """One file or in-memory table."""

    name: str
    schema: pa.Schema
    pieces: int
    partition: dict[str, str] | None = None  # What a table format's log gives in place of `name=value` folders.
    columnar = True  # Whether one column of one piece is cheap to read again.

    untyped = False  # Whether its cells are text, among which there may be rows that are no data.
    items_across = False  # Whether each item's quantities come from a column named after it.
    points_likely = True  # Whether it gives no reason to take a point for a thousands mark.

    @abstractmethod
    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[Any, pa.RecordBatch]]:
        """Raw batches, each with its first row's number, or all rows'. `keys` are best read as dictionaries."""

    def head(self, piece: int, headers: Sequence[str], rows: int) -> pa.RecordBatch | None:
        """A raw batch from the piece's start, for a sample of about so many rows."""
        return next((batch for _, batch in self.read(piece, headers, [])), None)

    def bounds(self, piece: int, header: str) -> tuple[Any, Any] | None:
        """The least and greatest value, where the file states them and no cell is empty."""
        return None

    def rows(self, piece: int) -> int:
        """The number of rows; asked only of columnar files."""
        raise NotImplementedError

    def batch_rows(self, headers: Sequence[str]) -> int:
        return (
            LIST_BATCH_ROWS
            if any(is_list(self.schema.field(h).type) for h in headers)
            else BATCH_ROWS // (len(headers) // 8 + 1)
        )


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    sheets: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    skip_bad_rows: bool = False
    sales_below_zero: bool = False
    minor: Collection[str] = ()  # Our columns that can't change an order of this run.
    start: date | None = None  # With `period`, the dates of a list column.
    period: Period | None = None
    as_of: date | None = None  # The first day planned, if a setting gives it.
    before: date | None = None  # Rows from this day on are not seen at all.
    plausible: tuple[date, date] | None = None  # A date outside these is a bad row.
