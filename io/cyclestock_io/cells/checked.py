"""What every cell reader returns."""

from dataclasses import dataclass, field

import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, series

SANE_DAYS = (-135_140, 2_556_697)  # The years 1600 to 8970. Others are typos or stand for "never".
NEVER = SANE_DAYS[1]  # The day that an open end is read as.
_WRITABLE_DAYS = 90_000_000  # Either side of 1970. Polars panics at writing a date much further off.
_A_DAY = {"ms": 86_400_000, "us": 86_400_000_000, "ns": 86_400_000_000_000}


@dataclass
class Checked:
    """A typed column, and for each broken rule the cells that break it and the remedy."""

    values: pa.Array
    faults: list[tuple[Array, str]] = field(default_factory=list)

    def flag(self, bad: pl.Series, remedy: str) -> None:
        if bad.any():
            self.faults.append((bad.fill_null(False).to_numpy(), remedy))


def cells_of(raw: pa.Array) -> pl.Series:
    """The raw cells, with text trimmed and blank text as null."""
    cells = series(raw)
    cells = cells.cast(pl.String, strict=False) if cells.dtype in (pl.Categorical, pl.Enum) else cells
    return cells.str.strip_chars().replace("", None) if cells.dtype == pl.String else cells


def day_numbers(cells: pl.Series) -> pl.Series:
    """Of dates or timestamps, in UTC. It is safe for any value, as the calendar's functions are not."""
    unit = _A_DAY[cells.dtype.time_unit] if isinstance(cells.dtype, pl.Datetime) else 1
    return cells.to_physical().cast(pl.Int64) // unit


def as_text(cells: pl.Series) -> pl.Series:
    """Any cells as text. Databases store infinity as the furthest date that the type can hold."""
    if cells.dtype == pl.Duration:
        return cells.dt.to_string("polars")
    if cells.dtype not in (pl.Date, pl.Datetime):
        return cells.cast(pl.String, strict=False)
    days = pl.lit(day_numbers(cells))
    endless = (
        pl.when(days > _WRITABLE_DAYS).then(pl.lit("infinity")).when(days < -_WRITABLE_DAYS).then(pl.lit("-infinity"))
    )
    finite = pl.select(pl.when(days.abs() <= _WRITABLE_DAYS).then(cells.to_physical()).otherwise(0)).to_series()
    texts = finite.cast(cells.dtype).cast(pl.String)
    return pl.select(endless.when(days.is_not_null()).then(texts)).to_series().alias(cells.name)
