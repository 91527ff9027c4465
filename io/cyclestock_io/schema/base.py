"""What a table and a column are, the limits on them, and the keys."""

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["key", "text", "date", "number", "whole", "flag", "weekdays", "bytes"]

LONGEST_KEY = 1_000  # characters
MOST_COLUMNS = 20_000
LONGEST_TERM = 36_500  # days
LARGEST_NUMBER = 1e15  # Past this, a float64 no longer counts single units.


class InputError(ValueError):
    """Bad input or settings. The message names the place and the remedy."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    doc: str
    required: bool = False
    low: float = 0.0
    high: float = LARGEST_NUMBER
    if_empty: str = ""  # One more remedy for an empty cell in a required key.
    default: float | None = None  # Of a term, where no table or setting gives it.
    optional: bool = False  # Of an output: only some runs write it.
    newer: bool = False  # Older exports may have such a header for another thing: it is read, but never refused.


@dataclass(frozen=True)
class Table:
    name: str
    doc: str
    columns: tuple[Column, ...]
    internal: bool = False  # Of an output: only cyclestock reads it, and it is always Parquet.

    def __getitem__(self, name: str) -> Column:
        """Rows are kept by warehouse, so a table without that column reads as if it were empty."""
        return next(column for column in (*self.columns, WAREHOUSE) if column.name == name)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def required(column: Column) -> Column:
    return replace(column, required=True)


def signed(name: str, doc: str) -> Column:
    return Column(name, "number", doc, low=-LARGEST_NUMBER)


WAREHOUSE = Column("warehouse", "key", "Where the stock is kept.")
SUPPLIER = Column("supplier", "key", "Who delivers the item.")
SKU = Column("sku", "key", "The item's code.", required=True)
