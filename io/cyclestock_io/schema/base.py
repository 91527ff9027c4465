"""What a table and a column are, the limits on them, and the keys."""

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["key", "text", "date", "number", "whole", "flag", "weekdays", "bytes"]
Holds = Literal["sales", "stock", "purchases", "receipts", "bookings", "decisions", "terms"]

LONGEST_KEY = 1_000  # characters
MOST_COLUMNS = 20_000
LONGEST_TERM = 36_500  # days
LONGEST_LEAD_TIME = 3_650  # days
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
    open_ended: bool = False  # Of a date: a year such as 9999 means that there is no end.
    blank_is_zero: bool = False  # Of a number: an empty cell, or one that says "none", is no fault.
    screened: bool = False  # Of a number: the forecast leaves out its freak values, so none is a fault.
    label: bool = False  # Of a text: it is mostly just shown, so neither its cells nor a rival header stop a run.
    not_before: str = ""  # Of a date: the column that begins the span which this one ends.


@dataclass(frozen=True)
class Table:
    name: str
    doc: str
    columns: tuple[Column, ...]
    holds: Holds = "terms"  # Of an input: which of the checks concern it.
    internal: bool = False  # Of an output: only cyclestock reads it, and it is always Parquet.

    def __getitem__(self, name: str) -> Column:
        """Rows are kept by warehouse, so a table without that column reads as if it were empty."""
        return next(column for column in (*self.columns, WAREHOUSE) if column.name == name)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def adds_up(self) -> bool:
        """Whether repeated rows add up, so that a row which is there twice changes an order."""
        return self.holds not in ("decisions", "terms")

    @property
    def amount(self) -> str | None:
        """The column of units that each row is about."""
        return next((name for name in ("quantity", "from_quantity", "on_hand") if name in self._required), None)

    @property
    def dated_by(self) -> str | None:
        """The column that dates each row."""
        return next((name for name in self._required if self[name].kind == "date"), None)

    @property
    def _required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]


def required(column: Column) -> Column:
    return replace(column, required=True)


def signed(name: str, doc: str) -> Column:
    return Column(name, "number", doc, low=-LARGEST_NUMBER)


def last_day(name: str, doc: str, not_before: str = "") -> Column:
    return Column(name, "date", doc, open_ended=True, not_before=not_before)


WAREHOUSE = Column("warehouse", "key", "Where the stock is kept.")
SUPPLIER = Column("supplier", "key", "Who delivers the item.")
SKU = Column("sku", "key", "The item's code.", required=True)
