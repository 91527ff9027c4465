"""What every cell reader returns."""

from dataclasses import dataclass, field

import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, series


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
