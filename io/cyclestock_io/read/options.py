"""How tables are to be read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date

from cyclestock_io.periods import Period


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
