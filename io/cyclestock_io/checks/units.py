"""A unit in a header or in a column of its own: converted where that is certain."""

from dataclasses import replace

import polars as pl

from cyclestock_io.cells.number_text import both_readings
from cyclestock_io.read import headers
from cyclestock_io.read.options import ReadOptions
from cyclestock_io.read.piece import Extra, Piece
from cyclestock_io.schema import Column, InputError, Table

_DAYS_IN = {"weeks": 7, "months": 365 / 12, "years": 365}
PRICE_UNIT = "(price|pricing|cost)(unit|per|quantity|qty|basequantity|unitqty)|per|preiseinheit|peinh|единицацены"


def numbers(cells: pl.Series) -> pl.Series:
    """Raw cells as numbers, well enough to tell what a column holds. Any other cell is null."""
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64)
    if cells.dtype != pl.String:
        return pl.Series(dtype=pl.Float64).extend_constant(None, len(cells))
    return both_readings(cells).select(pl.coalesce("point", "comma")).to_series()


def holds_numbers(cells: pl.Series) -> bool:
    """Most of its filled cells are numbers. The rest may be a repeated header, or bad rows."""
    return 2 * numbers(cells).count() > cells.count()


def convert(table: Table, piece: Piece, options: ReadOptions) -> Piece:
    for name, header in piece.mapping.items():
        if header != name and headers.contradicts(table[name], header):
            piece = _in_our_unit(table, piece, table[name], options)
    return _for_one_unit(piece) if "unit_cost" in piece.mapping else piece


def _in_our_unit(table: Table, piece: Piece, column: Column, options: ReadOptions) -> Piece:
    name = column.name
    header = piece.mapping[name]
    ours, theirs = headers.our_measure(column), headers.measure(header)
    if ours == "days" and theirs in _DAYS_IN:
        alias = f"_{name}_in_{theirs}"
        extra = Extra(header, replace(column, kind="number", low=0, high=column.high // _DAYS_IN[theirs]))
        days = pl.col(alias) * _DAYS_IN[theirs]
        days = days if theirs == "weeks" and column.kind == "number" else days.round()
        return replace(piece, extras=piece.extras | {alias: extra}, computed=piece.computed | {name: days})
    if ours == "shares" and theirs == "per cent":
        return _as_share(piece, column)
    if headers.chosen_for(table, name, options.columns) == header.strip():
        return piece
    if column.required:
        raise InputError(f"{piece.file.name}: {contradiction(table, name, header)}")
    return replace(piece, mapping={other: used for other, used in piece.mapping.items() if other != name})


def _as_share(piece: Piece, column: Column) -> Piece:
    """Under a per cent sign, 95 is 0.95. A spreadsheet stores 0.95 itself, and text may say 95%."""
    header = piece.mapping[column.name]
    if not (numbers(piece.sample([header])[header]) > 1).any():
        return piece
    alias = f"_{column.name}_per_cent"
    extra = Extra(header, replace(column, high=100 * column.high))
    share = pl.when(pl.col(alias) > 1).then(pl.col(alias) / 100).otherwise(pl.col(alias).clip(0, column.high))
    return replace(piece, extras=piece.extras | {alias: extra}, computed=piece.computed | {column.name: share})


def _for_one_unit(piece: Piece) -> Piece:
    """A price may be for 100 or 1,000 units. An empty price unit, or 0, stands for 1."""
    found = [header for header in piece.ignored if headers.says(header, PRICE_UNIT)]
    if len(found) != 1 or not holds_numbers(piece.sample(found)[found[0]]):
        return piece
    extra = Extra(found[0], Column("price_unit", "number", "The units that the price is for."))
    cost = pl.col("unit_cost") / pl.when(pl.col("_price_unit") > 0).then("_price_unit").otherwise(1)
    return replace(piece, extras=piece.extras | {"_price_unit": extra}, computed=piece.computed | {"unit_cost": cost})


def contradiction(table: Table, name: str, header: str) -> str:
    ours = headers.our_measure(table[name])
    return (
        f"column '{header}' is in {headers.measure(header)}, and can't be used as {name}, which is in {ours}. "
        f"Give a column {name} in {ours}. If this one does hold {ours}, use --columns {table.name}.{name}='{header}'."
    )
