"""Which of several columns holds the quantity, where that is certain."""

from dataclasses import replace

import polars as pl

from cyclestock_io.checks.units import holds_numbers, numbers
from cyclestock_io.read import headers
from cyclestock_io.read.options import ReadOptions
from cyclestock_io.read.piece import Extra, Piece
from cyclestock_io.read.synonyms import COUNT, OPEN, SALES, STILL_TO_COME
from cyclestock_io.schema import LARGEST_NUMBER, Column, InputError, Table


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
