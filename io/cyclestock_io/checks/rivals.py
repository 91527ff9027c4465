"""Ignored columns that rival one of ours: used where that is certain, and otherwise named."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from cyclestock_io.checks.units import PRICE_UNIT, holds_numbers, numbers
from cyclestock_io.faults import Harmless
from cyclestock_io.read import headers
from cyclestock_io.read.file import BATCH_ROWS
from cyclestock_io.read.options import ReadOptions
from cyclestock_io.read.piece import Extra, Piece
from cyclestock_io.read.source import Source
from cyclestock_io.read.synonyms import COUNT, OPEN, SALES, STILL_TO_COME
from cyclestock_io.schema import LARGEST_NUMBER, Column, InputError, Table

_ROWS_SAMPLED = 50_000  # Of each file. A status is cheap to look at, and is read further.
_FILES_SAMPLED = 8  # Of a table with a suspect column. A lake's files are alike, and there may be thousands.


def _amount(words: str) -> str:
    """A pattern for a number of units with one of these words, as in Qty Received or Received to date."""
    return f"(total|physical|already)?{COUNT}?({words})(physical|stock|bestand)?{COUNT}?(todate|sofar)?"


_RECEIVED = _amount("received|rcvd|recd|delivered|gr|geliefert|gelieferte|wareneingangs|получено|поступило|принято")
_SOLD = f"(?=.*{COUNT})" + _amount(
    "ordered|order|sold|shipped|invoiced|billed|billing|delivered|net|item|lineitem|product|verkaufs"
)
_MAY_BE_OPEN = _amount(f"{OPEN}|balance|backorder|backordered|toreceive|tobedelivered|остаток|кпоступлению")
_RESERVED = (
    f"{COUNT}?(physical|stock)?(reserv|allocat|committed|blocked|gesperrt|quarantin|damaged|(in)?quality|onhold|"
    "(в|за)?резерв)(?!.*(value|amount|cost|date|wert|by$|id$|no$)).*"
)
_DATE = "(date|datum|termin|at|on|time)"
_DUE = (
    f"(confirmed|promised?|revised|rescheduled|new|expected|estimated|planned|scheduled|bestätigter)"
    f"(delivery|receipt|arrival|dlv|liefer)?{_DATE}|(delivery|receipt|arrival|needby){_DATE}|eta|подтвержденнаядата.*"
)
_SOLD_ON = f"(sales?|sold|order|business|transaction|verkaufs){_DATE}|датапродажи|датазаказа"
_UNIT = "(base|stock|purchase|purch|order|sales)?(uom|unit|unitofmeasure)(code)?|.{0,12}einheit|meins|ед(иница)?изм.*"
_FACTOR = "(qty|quantity)perunitofmeasure|(uom|unit)?conversion(factor|rate)|umrechnungsfaktor|коэффициент"
_STATUS = ".*(status|state|статус|состояние)(code)?|stocktype|bestandsart|disposition"
_DEAD = "cancel|void|delet|reject|storn|gelöscht|отмен|аннул|удал"
_NOT_COMING = f"{_DEAD}|clos|^(fully )?(complete|done|received|delivered|invoiced)|draft|^rfq|^erledigt|^закрыт"
_NOT_USABLE = "^block|quarantin|damag|expired|hold|inspect|scrap|unsellable|defect|gesperrt|брак|карантин"
_NOT_BOUGHT = "discontinu|obsolete|inactive|^block|delisted|phase|gesperrt|auslauf|выведен|архив"
_DEAD_FLAG = "(is)?(cancell?ed|void(ed)?|deleted|storniert)|deletion(indicator|flag)|loekz|löschkennzeichen"
_DONE_FLAG = "(is|line|delivery|completely|fully)?(closed|completed?|received|delivered)|elikz|endlieferung"
_STOP_FLAG = "(is|purchasing)?(blocked|discontinued|obsolete|inactive|disabled|gesperrt)"
_DISCONTINUE = "Mark them in a column named discontinued."
_PACKS = r"(?i)^(box|bx|case|cs|carton|ctn|pack|pal|dozen|dz|kar|кор|упак)"


def choose(table: Table, piece: Piece, options: ReadOptions) -> Piece:
    """Settle which column holds the quantity."""
    usual = table.name != "open_orders" and piece.mapping.get("quantity") == "quantity"
    if usual or "quantity" not in table.names or piece.periods or piece.listed:
        return piece
    chosen = headers.chosen_for(table, "quantity", options.columns)
    if table.name == "open_orders":
        return _still_to_come(table, piece, options, chosen)
    if table.name in ("demand", "history") and f"{table.name}.quantity" not in options.columns:
        return _units_sold(table, piece, chosen)
    return piece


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


def _still_to_come(table: Table, piece: Piece, options: ReadOptions, chosen: str | None) -> Piece:
    """The open quantity, or else the ordered less the received. After an over-receipt, nothing is to come."""
    used = piece.mapping.get("quantity", "")
    is_open = headers.says(used, f"{STILL_TO_COME}|{_MAY_BE_OPEN}")
    if not is_open and chosen is None and len(found := _counting(piece, OPEN)) == 1:
        used, is_open = found[0], True
        piece = _with_quantity(piece, used)
    if is_open:
        extra = Extra(used, replace(table["quantity"], low=-LARGEST_NUMBER))
        left = pl.col("_to_come")
    elif used and "open_orders.quantity" not in options.columns and len(found := _counting(piece, _RECEIVED)) == 1:
        extra = Extra(found[0], Column("received", "number", "Units that have come."))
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
    counts = _counting(piece, _SOLD)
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


class _Cells(NamedTuple):
    rival: pl.Series
    used: pl.Series
    sku: pl.Series


def _text(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String, strict=False)


def _any_units(cells: _Cells) -> bool:
    return bool((numbers(cells.rival) != 0).any())


def _other_number(cells: _Cells) -> bool:
    return bool((numbers(cells.rival) != numbers(cells.used)).any())


def _other_day(cells: _Cells) -> bool:
    rival, used = (_text(days).str.replace(r"[ T]\d\d?:.*", "") for days in (cells.rival, cells.used))
    return bool(((rival != used) & rival.str.contains(r"\d")).any())


def _not_one(cells: _Cells) -> bool:
    """Some cell has a number other than 0 or 1, alone or as in 'per 100'."""
    return bool((numbers(_text(cells.rival).str.extract(r"(\d[\d.,]*)")).replace(0, 1) != 1).any())


def _varies(cells: _Cells) -> bool:
    return _text(cells.rival).drop_nulls().str.to_lowercase().n_unique() > 1


def _varies_for_an_item(cells: _Cells) -> bool:
    pairs = pl.DataFrame({"sku": cells.sku, "unit": _text(cells.rival).str.to_lowercase()}).drop_nulls().unique()
    return pairs["sku"].n_unique() < pairs.height


def _has(pattern: str) -> Callable[[_Cells], bool]:
    return lambda cells: bool(_text(cells.rival.unique()).str.contains(f"(?i){pattern}").any())


_is_set = _has(r"^(true|y|yes|x|l|1|1\.0|ja|да)$")


class _Rival(NamedTuple):
    columns: str  # Ours that it rivals, as table.column.
    pattern: str
    matters: Callable[[_Cells], bool]
    doubt: str
    remedy: str = "To use it instead, give --columns {column}='{rival}'."
    stays: bool = False  # It is still mentioned once `columns` has named ours.


_SALES = "demand.quantity history.quantity"
_ORDERS = "open_orders.quantity"
_STOCK = "stock.on_hand items.on_hand"
_COUNTS = f"{_SALES} {_ORDERS} stock.on_hand"
_LEAVE_OUT = "Leave those rows out of the file."
_ONE_UNIT = "Give every quantity in the unit that the item is stocked in."
_ONLY_OPEN = "Give the units still to come in a column 'open quantity'."
_RIVALS = (
    _Rival(_ORDERS, f"{STILL_TO_COME}|{_MAY_BE_OPEN}", _other_number, "may be what is still to come", stays=True),
    _Rival(_ORDERS, _RECEIVED, _any_units, "says that some units have come", _ONLY_OPEN, stays=True),
    _Rival(_ORDERS, _amount("cancell?ed|storniert"), _any_units, "says that some units won't come", _ONLY_OPEN),
    _Rival(_ORDERS, f"{_DEAD_FLAG}|{_DONE_FLAG}", _is_set, "marks orders that may not come", _LEAVE_OUT, stays=True),
    _Rival(_ORDERS, _STATUS, _has(_NOT_COMING), "marks orders that may not come", _LEAVE_OUT, stays=True),
    _Rival(_ORDERS, _UNIT, _has(_PACKS), "says that some quantities are in packs", _ONE_UNIT),
    _Rival("open_orders.delivery_date", _DUE, _other_day, "may be the day that orders are due"),
    _Rival("demand.date history.date", _SOLD_ON, _other_day, "may be the day of the sale"),
    _Rival(_SALES, _SOLD, _other_number, "may be the units sold"),
    _Rival(_SALES, _STATUS, _has(_DEAD), "marks cancelled rows", _LEAVE_OUT, stays=True),
    _Rival(_SALES, _DEAD_FLAG, _is_set, "marks cancelled rows", _LEAVE_OUT, stays=True),
    _Rival(_COUNTS, _UNIT, _varies_for_an_item, "gives one item several units", _ONE_UNIT),
    _Rival(_COUNTS, _FACTOR, _not_one, "says that some quantities are in another unit", _ONE_UNIT),
    _Rival(
        _STOCK, _RESERVED, _any_units, "is not subtracted", "If those units can't meet demand, give stock without them."
    ),
    _Rival(_STOCK, _amount("available|free|verfügbarer?|доступно"), _other_number, "may be the stock that is free"),
    _Rival("stock.on_hand", _STATUS, _has(_NOT_USABLE), "marks stock that may be unusable", _LEAVE_OUT),
    _Rival("items.sku", _STATUS, _has(_NOT_BOUGHT), "marks items that may not be bought", _DISCONTINUE),
    _Rival("items.sku", _STOP_FLAG, _is_set, "marks items that may not be bought", _DISCONTINUE),
    _Rival(
        "items.unit_cost", PRICE_UNIT, _not_one, "says that some prices are for several units", "Give each for one."
    ),
    _Rival(
        "items.unit_cost", "currency(code)?|währung|валюта", _varies, "has several currencies", "Give costs in one."
    ),
    _Rival(
        "items.lead_time_days suppliers.lead_time_days",
        "leadtime(unit|uom|type)",
        _has("^(w|m|y|h|нед|мес)"),
        "says that some lead times are not in days",
        "Give them in days.",
    ),
)


def name_others(source: Source) -> Source:
    """Warn of each ignored column whose name and cells say that it could change an order."""
    given = source.options.columns
    ignored = [header for header in source.ignored if not headers.is_turned_off(source.table, header, given)]
    if not ignored:
        return source
    files = [piece for piece in source.pieces if not piece.number]
    named = set()
    for rival in _RIVALS:
        for column in rival.columns.split():
            table, name = column.split(".")
            suspects = (header for header in ignored if header not in named and headers.says(header, rival.pattern))
            for header in suspects if table == source.table.name else ():
                pieces = [piece for piece in files if header in piece.ignored and _is_in_doubt(piece, name, rival)]
                if warning := _warning(source, pieces[-_FILES_SAMPLED:], rival, name, header):
                    source.warnings.append(warning)
                    named.add(header)
    return source


def _is_in_doubt(piece: Piece, name: str, rival: _Rival) -> bool:
    used = piece.mapping.get(name)
    if used is None or used in piece.hive or "sku" not in piece.mapping or piece.listed:
        return False
    if rival.pattern == _SOLD:
        return headers.says(used, SALES)
    outdone = "_to_come" in piece.extras and (rival.matters is _other_number or rival.pattern == _RECEIVED)
    return not outdone


def _warning(source: Source, pieces: list[Piece], rival: _Rival, name: str, header: str) -> str | None:
    column = f"{source.table.name}.{name}"
    settled = column in source.options.columns
    for piece in pieces if rival.stays or not settled else ():
        used = piece.mapping[name]
        wanted = [header, used, piece.mapping["sku"]]
        rows = piece.sample(wanted, BATCH_ROWS if rival.pattern == _STATUS else _ROWS_SAMPLED)
        if "_to_come" in piece.extras and rival.stays:
            rows = rows.filter(_is_open(piece, rows.height))
        if rows[header].dtype.is_nested() or not rival.matters(_Cells(*(rows[each] for each in wanted))):
            continue
        doubt = f"{source.name}: column '{header}' is ignored, and {rival.doubt}."
        if settled:
            return Harmless(f"{doubt} '{used}' is used as it is, as columns says.")
        remedy = rival.remedy.format(column=column, rival=header)
        return f"{doubt} {remedy} If '{used}' is right as it is, say so with --columns {column}='{used}'."
    return None


def _is_open(piece: Piece, size: int) -> pl.Series:
    """For the first rows, whether anything is still to come. The status of the others changes nothing."""
    used, other = piece.mapping["quantity"], piece.extras["_to_come"].header
    rows = piece.sample([used, other], size)
    return numbers(rows[used]) > (0 if used == other else numbers(rows[other]).fill_null(0))
