"""Sales with the signs of a stock ledger, which would be read as returns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock_io.arrays import Array
from cyclestock_io.cells.written import both_readings
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.source import Source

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
        if not self.sales:
            return self.returns > 1
        return self.returns >= _FEWEST and (self.returns > self.sales or self.returned > _MOST_RETURNED * self.sold)


def make_sales_positive(source: Source) -> Source:
    """Under `sales_sign`, a forecast may still be above zero, as ours is."""
    if source.table.holds != "sales" or not source.options.sales_below_zero:
        return source
    if source.table.name == "demand" and not any(tally.returned > tally.sold for tally in _sampled(source)):
        return source
    turned = [replace(piece, computed=piece.computed | {"quantity": -pl.col("quantity")}) for piece in source.pieces]
    return replace(source, pieces=turned)


def doubt_signs(source: Source) -> None:
    """A sample raises the doubt, and only then is the whole column read to settle it."""
    if source.table.holds != "sales":
        return
    turned = any("quantity" in piece.computed for piece in source.pieces)
    if not turned and not any(tally.implausible for tally in _sampled(source)):
        return
    batches = (batch for piece in source.pieces for batch in piece.read(source.table, ["quantity"], source.options))
    tallies = [_Tally.of(pl.Series(batch.data["quantity"]).cast(pl.Float64).to_numpy()) for batch in batches]
    whole = _Tally(*np.sum([_Tally(0, 0, 0, 0), *tallies], axis=0))
    if whole.implausible:
        side, other = ("above", "positive") if turned else ("below", "negative")
        source.warnings.append(
            f"{source.name}: column '{source.header('quantity')}' is {side} zero in {whole.returns:,.0f} rows, which "
            f"count as returns of {whole.returned:,.0f} units against {whole.sold:,.0f} sold. If those are the sales, "
            f'set sales_sign = "{other}". Of a stock ledger, give only the issues, and not the receipts.'
        )


def _sampled(source: Source) -> list[_Tally]:
    """Of the first and the last piece."""
    return [_Tally.of(_sample(piece)) for piece in [*source.pieces[:1], *source.pieces[1:][-1:]]]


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
