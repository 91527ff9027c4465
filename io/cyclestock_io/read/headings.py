"""A header that takes several rows, joined into one name for each column."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from cyclestock_io.cells.written import TIME, readings
from cyclestock_io.read.headers import complete, match, recognised
from cyclestock_io.read.synonyms import TOTAL
from cyclestock_io.schema import Table

Rows = Sequence[Sequence[str]]

COUNTS = r"(?i)(pcs?|pieces?|units?|ea|each|nos|шт|штук|stk?|stück)\.?"
MONEY = r"(?i).*([$€£₽¥%]|\b[kt]?(eur|euros?|usd|rub|gbp|chf|pln|czk|sek|inr|cad|aud|jpy|cny|lcy|руб)\b).*"
_MEASURES = (
    r"(?i)(d|days?|w|wks?|weeks?|months?|years?|tage?|wochen?|monate?|дн|дней|дни|нед|мес|"
    r"k?g|t|lbs?|m?l|m[23²³]?|box(es)?|cases?|packs?|pallets?|кг|л|м|уп)\.?"
)
_NO_UNIT = r"(?i)[-–—]*|text|date|[ymdtj]{2,4}([-./][ymdtj]{2,4})+"  # What a row of units has under keys and dates.
_UNITS_LABEL = r"(?i)(units?|uom|einheit|ед\.? ?изм\.?):?"
_NO_PART = (
    r"(?i)(q|qtr ?)[1-4]|([1-4]|i{1,3}|iv)\.? ?(кв\.?|квартал|quartal)|"
    r"mon?|tue?|wed?|thu?|fri?|sat?|sun?|(mon|tues|wednes|thurs|fri|satur|sun)day"
)
_YEAR = r"(?i)^(?:year|jahr|год)? ?((?:19|20)\d\d) ?(?:года?|г\.?)?$"
_NUMBER = r"[\W\d]*\d[\W\d]*(e[-+]?\d+)?"
_MOST_ROWS = 4  # Of names: a year, a quarter, a month and what is measured. A row of units may follow.
_ANY_YEAR = "2000"


class Heading(str):
    """A column's name, with the parts that it was joined from."""

    title: str  # type: ignore[assignment]
    unit: str
    warehouse: str

    @classmethod
    def of(cls, title: str, unit: str = "", warehouse: str = "") -> "Heading":
        heading = cls(" ".join(filter(None, [warehouse, title, unit and f"({unit})"])))
        heading.title, heading.unit, heading.warehouse = title, unit, warehouse
        return heading


def joined(rows: Rows, best: int, table: Table, given: Mapping[str, str]) -> tuple[int, int, list[str]]:
    """The header that the row `best` is part of: its last row, how many columns it names, and its cells."""
    rows = [[cell.strip() for cell in row] for row in rows[: best + 2 * _MOST_ROWS]]
    last, names = best, rows[best]
    score = recognised(table, names, given)
    stacks: list[tuple[int, list[Heading]]] = []
    for top, bottom in _spans(rows, best, table, given):
        if items := _items_by_warehouse(rows[top : bottom + 1], table, given):
            last, names, stacks = bottom, items, []
            break
        stacked = _stacked(rows[top : bottom + 1], best - top, table, given)
        stacks.append((bottom, stacked))
        titles = [name.title for name in stacked]
        named = recognised(table, titles, given)
        if (named, bottom) > (score, last) and complete(table, titles, given):
            last, score, names = bottom, named, list(stacked)
    settled = complete(table, names, given) and not _repeats_a_column(names, table, given)
    least = (_told_apart(names, rows[last + 1 :]), len(rows))
    lowest = last + 1 if settled else last
    for bottom, stacked in stacks:  # A group's title, such as Quantity, is not the name of its first column.
        rank = (_told_apart(stacked, rows[bottom + 1 :]), bottom)
        if bottom >= lowest and rank > least:
            least, last, names = rank, bottom, list(stacked)
            score = recognised(table, names, given)
    if last + 1 < len(rows) and (units := _units(names, rows[last + 1], table, given)):
        return last + 1, score, list(map(_with_unit, names, units))
    return last, score, names


def _repeats_a_column(names: Sequence[str], table: Table, given: Mapping[str, str]) -> bool:
    return any(count > 1 and meaning(name, table, given) for name, count in Counter(names).items())


def _told_apart(names: Sequence[str], body: Rows) -> int:
    """How many different names the columns of numbers have."""
    columns = zip(names, zip_longest(*body, fillvalue=""), strict=False)
    return len({name for name, cells in columns if name and any(re.fullmatch(_NUMBER, cell) for cell in cells)})


def _spans(rows: Rows, best: int, table: Table, given: Mapping[str, str]) -> Iterator[tuple[int, int]]:
    """The first and last of several rows that could be one header, fewest rows first."""
    bottom = best
    while bottom + 2 < len(rows) and _continues(rows[best], rows[bottom + 1], table, given):
        bottom += 1
    top = best
    while top and any(rows[top - 1][1:]) and not any(cell.endswith(":") for cell in rows[top - 1]):
        top -= 1
    for more in range(1, _MOST_ROWS):
        for first in range(max(top, best - more), min(best, bottom - more) + 1):
            if any(re.search(r"\d", cell) for row in rows[first + more + 1 :] for cell in row):
                yield first, first + more


def _continues(header: Sequence[str], row: Sequence[str], table: Table, given: Mapping[str, str]) -> bool:
    """Whether a row may be more of the header above it, and is neither data nor units."""
    if not any(row) or _units(header, row, table, given):
        return False
    if not any(re.fullmatch(_NUMBER, cell) for cell in row):
        return True
    keyless = not row[0] or bool(meaning(row[0], table, given))
    return keyless and "quantity" in table.names and not complete(table, header, given) and not _dated(header)


def is_data(row: Sequence[str]) -> bool:
    return any(re.fullmatch(_NUMBER, cell) for cell in row) and not _dated(row)


def _dated(header: Sequence[str]) -> bool:
    return any(any(readings(cell)) for cell in header[-1:])


def meaning(name: str, table: Table, given: Mapping[str, str]) -> str | None:
    """The column of ours that a header would be, if it stood alone."""
    return next(iter(match(table, "", [name], given)), None) if name else None


def _stacked(rows: Rows, best: int, table: Table, given: Mapping[str, str]) -> list[Heading]:
    """Each column's words from top to bottom. Those above a known name in the row `best` are a group's title."""
    columns = list(zip_longest(*rows, fillvalue=""))
    wrapped = [" ".join(filter(None, column)) for column in columns]
    periods = [_period(column) if {"date", "quantity"} <= {*table.names} else None for column in _spread(columns)]
    if sum(map(bool, periods)) < 2:
        periods = [None] * len(columns)
    elif any(not period and _period([_ANY_YEAR, *column]) for period, column in zip(periods, columns, strict=True)):
        return []  # A month without a year.
    taken = {meaning(name, table, given) for name, period in zip(wrapped, periods, strict=True) if not period}
    names = []
    for column, name, period in zip(columns, wrapped, periods, strict=True):
        lowest = " ".join(filter(None, column[best:]))
        grouped = not meaning(name, table, given) and meaning(lowest, table, given) not in taken | {None}
        names.append(period or Heading.of(lowest if grouped else name))
    counts = Counter(names)
    for place, titles in enumerate(_spread(columns)):
        if names[place] and counts[names[place]] > 1 and not periods[place]:
            names[place] = Heading.of(" ".join(filter(None, titles)))
    return names


def _spread(columns: Rows) -> Iterator[list[str]]:
    """A merged cell is stored in its first column only. It reaches over those that have a cell below it."""
    left = [""] * len(columns[0])
    for column in columns:
        first = next((level for level, cell in enumerate(column) if cell), 0)
        left = [*left[:first], *column[first:]]
        yield left


def _period(column: Sequence[str]) -> Heading | None:
    """The date that a column's cells spell together. What else they say is its unit."""
    parts = [re.sub(TIME, "", cell) for cell in column if cell and not re.fullmatch(_NO_PART, cell)]
    if any(re.search(TOTAL, part) for part in parts):
        return None
    parts = [re.sub(_YEAR, r"\1", part) for part in parts]
    whole = [part for part in parts if any(readings(part))]
    years = [part for part in parts if re.fullmatch(_YEAR, part)]
    if whole:
        title, used = whole[-1], [*whole, *years]
    elif years:
        year = years[0]
        spelled = ((part, f"{year}{'-' if part.isdigit() else ' '}{part}") for part in parts if part != year)
        within, title = next((pair for pair in spelled if any(readings(pair[1]))), ("", ""))
        if not title:
            return None
        used = [year, within]
    else:
        return None
    for part in used:
        parts.remove(part)
    days = [part for part in parts if re.fullmatch(r"\d\d?", part)]
    month = readings(title)[0]
    if len(days) == 1 and month and month.day == 1 and not re.search(r"(?i)w ?\d", title):
        title = f"{month:%Y-%m}-{days[0]:0>2}"
        parts.remove(days[0])
    return Heading.of(title, " ".join(parts))


def _items_by_warehouse(rows: Rows, table: Table, given: Mapping[str, str]) -> list[str]:
    """A column for each item, where the first column says what each row of the header holds."""
    levels = {meaning(row[0], table, given): row for row in rows if row}
    if len(levels) < len(rows) or not {"sku", "date"} <= levels.keys() <= {"warehouse", "sku", "date"}:
        return []
    if any(levels["date"][1:]) or "quantity" not in table.names:
        return []
    columns = list(zip_longest(levels.get("warehouse", [])[1:], levels["sku"][1:], fillvalue=""))
    return [levels["date"][0], *(Heading.of(sku, warehouse=place) for place, sku in _spread(columns or [("", "")]))]


def _units(header: Sequence[str], row: Sequence[str], table: Table, given: Mapping[str, str]) -> list[str]:
    """Each column's unit, if this is a row of units."""
    cells = [*row, *[""] * len(header)][: len(header)]
    if any(re.search(r"\d", cell) and not re.search(r"[^\W\d]{2}|m[23]", cell) for cell in cells):
        return []
    units = []
    known = False
    for name, cell in zip(header, cells, strict=True):
        unit = re.sub(r"^[(\[]?(in )?|[)\]]$", "", cell)
        ours = meaning(name, table, given) if cell else None
        keyed = bool(ours and table[ours].kind in ("key", "date"))
        if re.fullmatch(_NO_UNIT, unit) or (keyed and re.fullmatch(_UNITS_LABEL, unit)):
            unit = ""
        elif keyed or re.search(r"\d", unit.replace("m2", "").replace("m3", "").partition("/")[0]):
            return []
        known |= bool(name and unit) and (
            unit != cell or any(re.fullmatch(form, unit) for form in (COUNTS, MONEY, _MEASURES))
        )
        units.append(unit)
    dashes = "-" in cells and not any(units)
    return units if known or dashes else []


def _with_unit(name: str, unit: str) -> str:
    if not (name and unit) or name.endswith(f"({unit})"):
        return name
    if isinstance(name, Heading):
        return Heading.of(name.title, f"{name.unit}, {unit}" if name.unit else unit, name.warehouse)
    return Heading.of(name, unit)
