"""Which column holds the quantity, and in what unit."""

from dataclasses import replace

import polars as pl

from cyclestock_io.cells.written import both_readings
from cyclestock_io.read import headers
from cyclestock_io.read.file import ReadOptions
from cyclestock_io.read.piece import Extra, Piece
from cyclestock_io.read.synonyms import COUNT, OPEN, SALES, STILL_TO_COME
from cyclestock_io.schema import LARGEST_NUMBER, Column, InputError, Table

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


def amount(words: str) -> str:
    """A pattern for a number of units with one of these words, as in Qty Received or Received to date."""
    return f"(total|physical|already)?{COUNT}?({words})(physical|stock|bestand)?{COUNT}?(todate|sofar)?"


_DELIVERED = "delivered|geliefert|gelieferte"
DONE = {
    "purchases": amount(f"{_DELIVERED}|received|rcvd|recd|gr|wareneingangs|получено|поступило|принято"),
    "bookings": amount(f"{_DELIVERED}|shipped|dispatched|fulfilled|versandt|отгружено"),
}
"""The part of an order that is no longer open. What a supplier has shipped is still to come."""
SOLD = f"(?=.*{COUNT})" + amount(
    "ordered|order|sold|shipped|invoiced|billed|billing|delivered|net|item|lineitem|product|verkaufs"
)
MAY_BE_OPEN = amount(f"{OPEN}|balance|backorder|backordered|toreceive|toship|tobedelivered|остаток|кпоступлению")


def choose(table: Table, piece: Piece, options: ReadOptions) -> Piece:
    if table.amount != "quantity" or piece.periods or piece.listed:
        return piece
    chosen = headers.chosen_for(table, "quantity", options.columns)
    if table.holds in DONE:
        return _still_open(table, piece, options, chosen)
    settled = piece.mapping.get("quantity") == "quantity" or f"{table.name}.quantity" in options.columns
    return _units_sold(table, piece, chosen) if table.holds == "sales" and not settled else piece


def _with_quantity(piece: Piece, header: str) -> Piece:
    return replace(piece, mapping=piece.mapping | {"quantity": header})


def _counting(piece: Piece, pattern: str) -> list[str]:
    """The ignored columns of this name that count units. Without a word for that, 0 and 1 may be a flag's."""
    found = []
    for header in (header for header in piece.ignored if headers.says(header, pattern)):
        cells = piece.sample([header])[header]
        if holds_numbers(cells) and (headers.says(header, f".*{COUNT}.*") or (numbers(cells).abs() > 1).any()):
            found.append(header)
    return found


def _still_open(table: Table, piece: Piece, options: ReadOptions, chosen: str | None) -> Piece:
    """The open quantity, or else the ordered less the delivered. It is never below zero."""
    used = piece.mapping.get("quantity", "")
    is_open = headers.says(used, f"{STILL_TO_COME}|{MAY_BE_OPEN}")
    if not is_open and chosen is None and len(found := _counting(piece, OPEN)) == 1:
        used, is_open = found[0], True
        piece = _with_quantity(piece, used)
    if is_open:
        extra = Extra(used, replace(table["quantity"], low=-LARGEST_NUMBER))
        left = pl.col("_to_come")
    elif (
        used
        and f"{table.name}.quantity" not in options.columns
        and len(found := _counting(piece, DONE[table.holds])) == 1
    ):
        extra = Extra(found[0], Column("done", "number", "Units that have come or gone."))
        left = pl.col("quantity") - pl.col("_to_come").fill_null(0)
    else:
        return piece
    return replace(
        piece,
        extras=piece.extras | {"_to_come": extra},
        computed=piece.computed | {"quantity": left},
        kept=(*piece.kept, left > 0),
    )


def _units_sold(table: Table, piece: Piece, chosen: str | None) -> Piece:
    """Sales may be money. They are if they bear a currency, or rise from zero together with a count beside them."""
    used = piece.mapping.get("quantity")
    doubtful = used is None or headers.contradicts(table["quantity"], used) or headers.says(used, SALES)
    if chosen is not None or not doubtful or (used and headers.measure(used) == "units"):
        return piece
    counts = _counting(piece, SOLD)
    if used is None or headers.measure(used):
        return _with_quantity(piece, counts[0]) if len(counts) == 1 else piece
    if not counts and used in piece.file.schema.names and not _may_be_text(piece, used):
        return piece
    rows = piece.sample([used, *counts])
    priced = rows[used].dtype == pl.String and rows[used].str.contains(r"(?i)\p{Sc}|eur|usd|gbp|chf|руб").any()
    if len(counts) == 1 and (priced or _is_worth(numbers(rows[used]), numbers(rows[counts[0]]))):
        return _with_quantity(piece, counts[0])
    if priced:
        raise InputError(
            f"{piece.file.name}: column '{used}' holds money, and quantity is in units. Add a column of units, or "
            f"say which it is, as in --columns {table.name}.quantity='{counts[0] if counts else 'HEADER'}'."
        )
    return piece


def _may_be_text(piece: Piece, header: str) -> bool:
    return not str(piece.file.schema.field(header).type).startswith(("int", "uint", "float", "double", "decimal"))


def _is_worth(sales: pl.Series, units: pl.Series) -> bool:
    """Nothing is sold without units, and the sales are mostly more than the units, or have cents."""
    sold = sales != 0
    return not (sold & (units == 0)).any() and bool(
        2 * (sales.abs() > units.abs()).sum() > sold.sum() or (sales != sales.round()).any()
    )
