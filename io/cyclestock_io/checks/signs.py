"""Sales with the signs of a stock ledger, which would be read as returns."""

from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock_io.arrays import Array
from cyclestock_io.cells.number_text import both_readings
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError

_FEWEST = 5  # Negative rows. Fewer may well be returns, whatever their size.
_MOST_RETURNED = 0.75  # Of the units sold. Mail-order fashion gets about half back; a ledger nets to nearly nothing.
_SAMPLE_CELLS = 10_000  # Of a wide table.


class _Tally(NamedTuple):
    sales: float
    returns: float
    sold: float
    returned: float

    @classmethod
    def of(cls, quantities: Array) -> "_Tally":
        above, below = quantities[quantities > 0], quantities[quantities < 0]
        return cls(len(above), len(below), above.sum(), -below.sum())

    @property
    def implausible(self) -> bool:
        return self.returns >= _FEWEST and (self.returns > self.sales or self.returned > _MOST_RETURNED * self.sold)


def check_signs(source: Source) -> Source:
    """A sample raises the doubt, and only then is the whole column read to settle it."""
    if source.table.name not in ("demand", "history") or not source.pieces:
        return source
    ends = [source.pieces[0], *source.pieces[1:][-1:]]
    if not any(_Tally.of(_sample(piece)).implausible for piece in ends):
        return source
    batches = (batch for piece in source.pieces for batch in piece.read(source.table, ["quantity"], source.options))
    tallies = [_Tally.of(pl.Series(batch.data["quantity"]).cast(pl.Float64).to_numpy()) for batch in batches]
    whole = _Tally(*np.sum([_Tally(0, 0, 0, 0), *tallies], axis=0))
    if not whole.implausible:
        return source
    place = f"{source.name}: column '{source.header('quantity')}'"
    if not whole.sales:
        raise InputError(f"{place} has only negative quantities, which count as returns. Reverse their signs.")
    source.warnings.append(
        f"{place} is negative in {whole.returns:,.0f} rows, which count as returns of {whole.returned:,.0f} units "
        f"against {whole.sold:,.0f} sold. If it is a stock ledger, keep only the issues, as positive numbers."
    )
    return source


def _sample(piece: Piece) -> Array:
    """Its first quantities, roughly read; none if the file states that none is negative."""
    least = (piece.bounds("quantity") or [None])[0]
    headers = list(piece.periods) or [header for name, header in piece.mapping.items() if name == "quantity"]
    if not headers or (isinstance(least, int | float) and least >= 0):
        return np.zeros(0)
    rows = piece.sample(headers, max(_SAMPLE_CELLS // len(headers), 1))
    cells = rows.to_series().explode().head(_SAMPLE_CELLS) if piece.listed else _stacked(rows)
    if cells.dtype == pl.String and cells.str.contains("[-−–(]").any():
        cells = both_readings(cells).select(pl.coalesce("point", "comma")).to_series()
    return cells.cast(pl.Float64).to_numpy() if cells.dtype.is_numeric() else np.zeros(0)


def _stacked(rows: pl.DataFrame) -> pl.Series:
    alike = len(set(rows.dtypes)) == 1
    return pl.concat([cells if alike else cells.cast(pl.String, strict=False) for cells in rows])
