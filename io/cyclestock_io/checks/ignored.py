"""Ignored columns whose name and cells say that some rows don't mean what they seem to."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock_io.arrays import Array
from cyclestock_io.cells.checked import as_text
from cyclestock_io.cells.written import readings
from cyclestock_io.checks.date_columns import without_time
from cyclestock_io.checks.quantities import DONE, MAY_BE_OPEN, PRICE_UNIT, SOLD, amount, numbers
from cyclestock_io.read import headers
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.source import Source
from cyclestock_io.read.synonyms import COUNT, SALES, STILL_TO_COME
from cyclestock_io.schema import Table

_PLANNED = timedelta(182)  # A term that ends within this time would be used after its end.

# Headers, in lower case and without spacing.
_OPEN = f"{STILL_TO_COME}|{MAY_BE_OPEN}"
_FREE = amount("available|free|verfügbarer?|доступно")
_RESERVED = (
    f"{COUNT}?(physical|stock)?(reserv|allocat|committed|blocked|gesperrt|quarantin|damaged|(in)?quality|onhold|"
    "(в|за)?резерв)(?!.*(value|amount|cost|date|wert|by$|id$|no$)).*"
)
_DATE = "(date|datum|termin|at|on|time)"
_DUE = (
    f"(confirmed|promised?|revised|rescheduled|new|expected|estimated|planned|scheduled|requested|bestätigter)"
    f"(delivery|receipt|arrival|dlv|liefer|ship|shipment)?{_DATE}|(delivery|receipt|arrival|needby|due){_DATE}|eta|"
    "подтвержденнаядата.*"
)
_SHIPPED_ON = f"(ship|shipment|shipping){_DATE}"
_SOLD_ON = f"(sales?|sold|order|business|transaction|verkaufs){_DATE}|датапродажи|датазаказа"
_BEGINS = "valid(from|since)|effective(from|date)|gültigab|действуетс"
_ENDS = "valid(to|until|through)|effective(to|until)|end(ing)?date|dateto|until|gültigbis|действует[пд]о"
_ORDER_UNIT = "(purchase|purch|order|sales)?(uom|unit|unitofmeasure)(code)?|(?!basis).{0,12}einheit|ед(иница)?изм.*"
_UNIT = f"(base|stock)(uom|unit|unitofmeasure)(code)?|basis.*einheit|meins|{_ORDER_UNIT}"
_FACTOR = "(qty|quantity)perunitofmeasure|(uom|unit)?conversion(factor|rate)|umrechnungsfaktor|коэффициент"
_STATUS = ".*(status|state|статус|состояние)(code)?|stocktype|bestandsart|disposition"
_DEAD_FLAG = "(is)?(cancell?ed|void(ed)?|deleted|storniert)|deletion(indicator|flag)|loekz|löschkennzeichen"
_DONE_FLAG = "(is|line|delivery|completely|fully)?(closed|completed?|received|delivered)|elikz|endlieferung"
_STOP_FLAG = "(is|purchasing)?(blocked|discontinued|obsolete|inactive|disabled|gesperrt|endoflife|eol)"
_LIVE_FLAG = "(is)?(active|enabled|approved|purchasable|aktiv|активен)"

# Cells.
_DEAD = r"cancel|void|delet|reject|storn|gelöscht|отмен|аннул|удал"
_NOT_OPEN = rf"{_DEAD}|clos|^(fully )?(complete|done|received|delivered|invoiced)|draft|^rfq|^quot|^erledigt|^закрыт"
_NOT_USABLE = rf"{_DEAD}|^block|quarantin|damag|expired|hold|inspect|scrap|unsellable|defect|gesperrt|брак|карантин"
_NOT_CURRENT = (
    rf"{_DEAD}|discontinu|obsolete|inactive|^block|delisted|phase|expired|draft|\beol\b|end of life|gesperrt|auslauf|"
    "выведен|архив"
)
_PACKS = r"^(\d+ ?)?(box|bx|case|cs|carton|ctn|pack|pk|pal|dozen|dz|kar|кор|упак)"


class _Cells(NamedTuple):
    suspect: pl.Series
    used: pl.Series  # Of our column that it puts in doubt.
    sku: pl.Series
    today: date


_Marker = Callable[[_Cells], pl.Series]
"""[row] Whether it is in doubt."""


def _where(cells: pl.Series, holds: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Each spelling is looked at once."""
    spellings = cells.drop_nulls().unique()
    return cells.is_in(spellings.filter(holds(as_text(spellings))).implode())


def _says(pattern: str) -> _Marker:
    return lambda cells: _where(cells.suspect, lambda texts: texts.str.contains(f"(?i){pattern}"))


def _dated(holds: Callable[[date, date], bool]) -> _Marker:
    """`holds` is given a cell's day and today."""

    def marks(texts: pl.Series, today: date) -> pl.Series:
        return pl.Series([any(day and holds(day, today) for day in readings(text)) for text in texts], dtype=pl.Boolean)

    return lambda cells: _where(cells.suspect, lambda texts: marks(texts, cells.today))


def _any_units(cells: _Cells) -> pl.Series:
    return numbers(cells.suspect) != 0


def _other_number(cells: _Cells) -> pl.Series:
    return numbers(cells.suspect) != numbers(cells.used)


def _other_day(cells: _Cells) -> pl.Series:
    suspect, used = (without_time(as_text(days)) for days in (cells.suspect, cells.used))
    return (suspect != used) & suspect.str.contains(r"[1-9]")


def _not_one(cells: _Cells) -> pl.Series:
    """A number other than 0 or 1, alone or as in 'per 100'."""
    return _where(cells.suspect, lambda texts: numbers(texts.str.extract(r"(\d[\d.,]*)")).replace(0, 1) != 1)


def _varies(cells: _Cells) -> pl.Series:
    texts = as_text(cells.suspect).str.to_lowercase()
    return texts != texts.fill_null(strategy="forward").shift()


def _varies_for_an_item(cells: _Cells) -> pl.Series:
    rows = pl.DataFrame({"sku": cells.sku, "unit": as_text(cells.suspect).str.to_lowercase()})
    return rows.select(pl.col("unit") != pl.col("unit").drop_nulls().first().over("sku")).to_series()


_is_set = _says(r"^(true|y|yes|x|l|all|1|1\.0|ja|да)$")
_is_unset = _says(r"^(false|n|no|0|0\.0|nein|нет)$")


class _Suspect(NamedTuple):
    pattern: str
    marks: _Marker
    doubt: str
    remedy: str = ""  # Without one, it may stand in for our column, and naming either in `columns` settles that.


def _suspects_of(table: Table) -> Iterator[tuple[str, _Suspect]]:
    """Each with the column of ours that it puts in doubt."""
    row = table.amount or next(column.name for column in table.columns if column.required)
    for suspect in (*_marks_of_rows(table), *(_of_amounts(table) if table.amount else ())):
        yield row, suspect
    if table.holds in DONE:
        due = _DUE if table.holds == "purchases" else f"{_DUE}|{_SHIPPED_ON}"
        yield str(table.dated_by), _Suspect(due, _other_day, "may be the day that the order is due")
    if table.holds == "sales":
        yield "date", _Suspect(_SOLD_ON, _other_day, "may be the day of the sale")
    for name in table.names:
        if name == "on_hand":
            yield name, _Suspect(_RESERVED, _any_units, "is not subtracted", "Give only the stock that can be sold.")
            yield name, _Suspect(_FREE, _other_number, "may be the stock that is free")
        if name in ("unit_cost", "price"):
            yield name, _Suspect("currency(code)?|währung|валюта", _varies, "is a second currency", "Give all in one.")
            yield name, _Suspect(PRICE_UNIT, _not_one, "says that the price is for several units", "Give each for one.")
        if name == "lead_time_days":
            not_days = _says("^(w|m|y|h|нед|мес)")
            yield name, _Suspect("leadtime(unit|uom|type)", not_days, "is not days", "Give lead times in days.")


def _marks_of_rows(table: Table) -> Iterator[_Suspect]:
    doubt, remedy = "marks a row that may not count", "Leave such rows out."
    if "discontinued" in table.names:
        doubt, remedy = "marks an item that may not be bought", "Say yes for such items in a column discontinued."
    words = {"sales": _DEAD, "stock": _NOT_USABLE, "purchases": _NOT_OPEN, "bookings": f"{_NOT_OPEN}|^(fully )?shipped"}
    words["receipts"] = _DEAD
    yield _Suspect(_STATUS, _says(words.get(table.holds, _NOT_CURRENT)), doubt, remedy)
    yield _Suspect(_DEAD_FLAG, _is_set, doubt, remedy)
    if table.holds in DONE:
        yield _Suspect(_DONE_FLAG, _is_set, doubt, remedy)
    if not table.adds_up:
        yield _Suspect(_STOP_FLAG, _is_set, doubt, remedy)
        yield _Suspect(_LIVE_FLAG, _is_unset, doubt, remedy)
        current = "Give only the rows that hold now."
        yield _Suspect(_BEGINS, _dated(lambda day, today: day > today), "says that the row doesn't hold yet", current)
        yield _Suspect(_ENDS, _dated(lambda day, today: day < today + _PLANNED), "says that the row ends", current)


def _of_amounts(table: Table) -> Iterator[_Suspect]:
    one_unit = "Give every quantity in the unit that the item is stocked in."
    yield _Suspect(_UNIT, _varies_for_an_item, "is a second unit of one item", one_unit)
    yield _Suspect(_FACTOR, _not_one, "says that the quantity is in another unit", one_unit)
    if table.holds == "sales":
        yield _Suspect(SOLD, _other_number, "may be the units sold")
    elif table.holds != "stock":  # Stock and sales in boxes are of an item that is kept by the box.
        yield _Suspect(_ORDER_UNIT, _says(_PACKS), "says that the quantity is in packs", one_unit)
    if table.holds in DONE:
        only_open = "Give the units that are still open in a column 'open quantity'."
        yield _Suspect(_OPEN, _other_number, "may be what is still open")
        yield _Suspect(DONE[table.holds], _any_units, "says that some units are delivered", only_open)
        yield _Suspect(amount("cancell?ed|storniert"), _any_units, "says that some units are cancelled", only_open)


def doubt_columns(source: Source) -> None:
    """Every row is looked at, but only where a header is suspect."""
    suspects = [
        (header, name, suspect)
        for name, suspect in _suspects_of(source.table)
        for header in source.ignored
        if headers.says(header, suspect.pattern)
        if suspect.remedy or f"{source.table.name}.{name}" not in source.options.columns
    ]
    for piece in source.pieces if suspects else ():
        own = [suspect for suspect in suspects if _may_matter(piece, *suspect)]
        for header, doubt in _doubts(source, piece, own) if own else ():
            source.doubt_column(header, doubt)
            suspects = [suspect for suspect in suspects if suspect[0] != header]


def _may_matter(piece: Piece, header: str, name: str, suspect: _Suspect) -> bool:
    used = piece.mapping.get(name)
    if header not in piece.ignored or used is None or piece.listed or not piece.is_flat(header):
        return False
    if suspect.pattern == SOLD:
        return headers.says(used, SALES)
    if suspect.pattern == _RESERVED:
        return not headers.says(used, _FREE)
    return not (suspect.marks in (_other_number, _any_units) and headers.says(used, _OPEN))


def _doubts(source: Source, piece: Piece, suspects: list[tuple[str, str, _Suspect]]) -> Iterator[tuple[str, str]]:
    """Each header with its first row in doubt."""
    sku = piece.mapping.get("sku", suspects[0][0])
    wanted = [sku, *(each for header, name, _ in suspects for each in (header, piece.mapping[name]))]
    counted = cache(lambda: _counted_rows(source, piece))
    named = set()
    for rows, cells in piece.scan(wanted):
        for header, name, suspect in suspects:
            if header in named:
                continue
            used = piece.mapping[name]
            marks = suspect.marks(_Cells(cells[header], cells[used], cells[sku], source.options.as_of or date.today()))
            marked = np.flatnonzero(marks.fill_null(False).to_numpy())
            if len(marked) and len(marked := marked[np.isin(rows[marked], counted())]):
                named.add(header)
                column = f"--columns {source.table.name}.{name}"
                remedy = suspect.remedy or f"Say which to use, with {column}='{header}' or {column}='{used}'."
                place = f"row {rows[marked[0]]}" + (f" of {piece.file.name}" if piece.file.name != source.name else "")
                value = as_text(cells[header][marked[:1]]).item()
                yield header, f"{place}, column '{header}': '{value}' {suspect.doubt}. {remedy}"


def _counted_rows(source: Source, piece: Piece) -> Array:
    """The numbers of the rows that could change an order."""
    table = source.table
    units = table.amount if table.adds_up else None
    counted = [np.zeros(0, np.int64)]
    for batch in piece.read(table, ["warehouse", *source.columns], source.options):
        counts = pl.Series(batch.data[units]) != 0 if units else pl.repeat(True, batch.data.num_rows, eager=True)
        if "discontinued" in source.columns:
            counts &= ~pl.Series(batch.data["discontinued"]).fill_null(False)
        counted.append(batch.rows[counts.fill_null(False).to_numpy()])
    return np.concatenate(counted)
