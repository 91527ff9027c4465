"""Which of a file's columns is which of ours."""

import re
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher, get_close_matches
from functools import cache, lru_cache

from cyclestock_io.cells.written import readings
from cyclestock_io.read import synonyms
from cyclestock_io.schema import INPUTS, Column, InputError, Table

_LAST_CELLS = 3  # A wide table's header has a date among these, even with a total or two after its periods.
_HEADERS_SHOWN = 20  # An error stays readable, however wide the table...
_LETTERS_SHOWN = 200  # ...and its headers. One joined from several rows must be whole, to be mapped.
_LETTERS_COMPARED = 60  # Longer than any name of ours. Comparing takes quadratic time.
_HEADERS_COMPARED = 2_000  # More than any export has, and a fraction of a second.
_SHORTEST_PART = 3  # A shorter name is inside many headers by chance.
_LIKE_A_TYPO = 0.85  # difflib's ratio: about one wrong letter in seven.
_MEASURES = {word: measure for measure, words in synonyms.MEASURES.items() for word in words.split()}
_ONLY_IN_BRACKETS = ("day", "d", "week", "wk", "month", "mo", "unit", "st", "000")  # Sales Month is a date.
_UNIT_PLACES = (
    r"(?P<name>.+?)[,(\[]\s*(?:in |в )?(?P<unit>[^,(\[]+)",
    r"(?P<name>.+?)(?:[ _]in)?[ _]*(?P<unit>[%$€£₽¥])",
    r"(?P<unit>%)(?P<name>.+)",
    r"(?P<name>.+?)(?:[ _]in|[ _]в)?[ _](?P<word>[^\W_]+)",
)


@cache
def _plain(header: str) -> str:
    """Without case, spacing, punctuation and a unit that changes nothing."""
    words = header.casefold().replace("ё", "е")
    unit = re.fullmatch(r"(.+?)\s*[,(\[]\s*(?:in )?(\w*)[.$€£₽]?\s*[)\]]?\s*", words)
    return re.sub(r"[\W_]", "", unit[1] if unit and unit[2] in ("", *synonyms.UNITS.split()) else words)


@cache
def _names(table: str, column: str) -> tuple[set[str], ...]:
    """The column's strict synonyms, and the loose ones that count only where no strict one is found."""
    others = synonyms.COLUMNS.get(f"{table}.{column}", synonyms.COLUMNS.get(column, ""))
    return tuple(set(map(_plain, names.split(","))) - {""} for names in f"{column},{others}".split("|"))


@cache
def _split(header: str) -> tuple[str, str | None]:
    """The header's plain name without its unit, and what it is measured in if it says."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.strip()).casefold()
    for place in _UNIT_PLACES if len(words) <= _LETTERS_COMPARED else ():
        if found := re.fullmatch(place, words):
            word = found.groupdict().get("word")
            unit = word or re.sub(r"[\s.'’_)\]]", "", found["unit"])
            if unit in _MEASURES and word not in _ONLY_IN_BRACKETS:
                return _plain(found["name"]), _MEASURES[unit]
    return _plain(header), None


def measure(header: str) -> str | None:
    """What the header says that it is measured in."""
    return _split(header)[1]


def our_measure(column: Column) -> str | None:
    if column.kind not in ("number", "whole"):
        return None
    if column.name.endswith("_days"):
        return "working days" if column.name.endswith("_working_days") else "days"
    if column.high <= 1:
        return "shares"
    return "money" if re.search("cost|margin|value|price", column.name) else "units"


def contradicts(column: Column, header: str) -> bool:
    """Whether the header states another unit than our column's. Money may be for each unit, and for a year."""
    theirs = measure(header)
    ours = theirs and our_measure(column)
    return bool(ours) and theirs != ours and (ours, theirs) != ("money", "units")


@cache
def says(header: str, pattern: str) -> bool:
    """Whether the header's plain name is this pattern, in no other unit than pieces."""
    if len(header) > _LETTERS_COMPARED or measure(header) not in (None, "units"):
        return False
    return bool(re.fullmatch(pattern, _plain(header)) or re.fullmatch(pattern, _split(header)[0]))


def _is_among(column: Column, header: str, names: set[str]) -> bool:
    if _plain(header) in names:
        return True
    stem, unit = _split(header)
    ours = unit and our_measure(column)
    if not ours or (unit == "units" and ours != "units"):
        return False
    return stem in names or (ours == "days" and f"{stem}days" in names)


def in_other_unit(table: Table, name: str, header: str) -> bool:
    """Whether the header names this column of ours, but in a unit that is not ours."""
    column = table[name]
    return contradicts(column, header) and any(_is_among(column, header, tier) for tier in _names(table.name, name))


def chosen_for(table: Table, name: str, given: Mapping[str, str]) -> str | None:
    """The header that the setting columns gives for our column. An empty one says to do without it, if we can."""
    theirs = given.get(f"{table.name}.{name}", given.get(name))
    return None if theirs == "" and table[name].required else theirs


def is_turned_off(table: Table, header: str, given: Mapping[str, str]) -> bool:
    """Whether the setting columns does without this header: by its own name, or as a name of one of our columns."""
    for key in (key for key, theirs in given.items() if theirs == ""):
        name = key.removeprefix(f"{table.name}.")
        if name not in table.names:
            if _plain(name) == _plain(header):
                return True
        elif chosen_for(table, name, given) == "" and _is_among(
            table[name], header, set().union(*_names(table.name, name))
        ):
            return True
    return False


def _likeliest(table: Table, name: str, free: Sequence[str]) -> list[str]:
    """The headers with the strictest name. One in another unit comes last."""
    column = table[name]
    if name == "quantity" and table.holds in ("purchases", "bookings"):
        still_open = [header for header in free if says(header, synonyms.STILL_TO_COME)]
        if still_open:
            return still_open
    in_another_unit: list[str] = []
    for names in _names(table.name, name):
        tier = [header for header in free if _is_among(column, header, names)]
        if fitting := [header for header in tier if not contradicts(column, header)]:
            return sorted(fitting, key=lambda header: says(header, synonyms.SALES))
        in_another_unit += tier
    return in_another_unit[:1]


def _candidates(table: Table, headers: Sequence[str], given: Mapping[str, str]) -> dict[str, list[str]]:
    chosen = {}
    for name in table.names:
        if theirs := chosen_for(table, name, given):
            chosen[name] = named(theirs, headers)
    free = [header for header in headers if not any(header in found for found in chosen.values())]
    free = [header for header in free if not is_turned_off(table, header, given)]
    for name in table.names:
        if not chosen.get(name) and chosen_for(table, name, given) != "":
            chosen[name] = _likeliest(table, name, free)
    return {name: chosen[name] for name in table.names if chosen.get(name)}


@lru_cache(maxsize=16)
def _remembered(table: str, headers: tuple[str, ...], given: tuple[tuple[str, str], ...]) -> dict[str, list[str]]:
    """The files of one table mostly share their headers."""
    return _candidates(INPUTS[table], headers, dict(given))


def match(table: Table, file: str, headers: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """Our column names, each with the header that holds it."""
    candidates = dict(_remembered(table.name, tuple(headers), tuple(given.items())))
    for name, (first, *others) in list(candidates.items()):
        if table[name].label:
            if first in others:
                del candidates[name]
            continue
        if others and others[0].strip() == first.strip():
            raise InputError(f"{file}: two columns are named '{first}'. Rename or remove one.")
        if others:
            raise InputError(
                f"{file}: both '{first}' and '{others[0]}' could be the column {name}. "
                f"Say which with the setting columns, as in --columns {table.name}.{name}='{first}'."
            )
    return {name: found[0] for name, found in candidates.items()}


def named(name: str, headers: Sequence[str]) -> list[str]:
    """The headers that are this name, as typed or else but for case and spacing."""
    exact = [header for header in headers if header.strip() == name]
    return exact or [header for header in headers if _plain(header) == _plain(name) != ""]


def is_mapped(theirs: str, header: str | None) -> bool:
    return header is not None and _plain(header) == _plain(theirs)


def _telling(table: Table, cells: Sequence[str], given: Mapping[str, str]) -> set[str]:
    """The columns that a row would name."""
    return set(_candidates(table, [cell for cell in cells if cell], given))


def recognised(table: Table, cells: Sequence[str], given: Mapping[str, str]) -> int:
    """How many of the table's columns this row would name, as its header. Periods stand for date and quantity."""
    names = _telling(table, cells, given)
    wide = (
        "sku" in names and "date" in table.names and any(any(readings(cell)) for cell in cells[-_LAST_CELLS:] if cell)
    )
    if wide and not names & {"date", "quantity"}:
        names |= {"date", "quantity"}
    return len(names)


def complete(table: Table, cells: Sequence[str], given: Mapping[str, str]) -> bool:
    """Whether this row, as a header, has every required column."""
    required = {column.name for column in table.columns if column.required}
    names = _telling(table, cells, given)
    return required <= names or recognised(table, cells, given) > len(names)


def names_table(table: Table, title: str) -> bool:
    return _plain(title) in map(_plain, [table.name, *synonyms.TABLES.get(table.name, table.name).split(",")])


def _likeness(header: str, names: set[str]) -> tuple[bool, float]:
    """Whether the header holds one of the names, and how close it is to the nearest."""
    plain = _plain(header)[:_LETTERS_COMPARED]
    held = any(name in plain for name in names if len(name) >= _SHORTEST_PART)
    return held, max(SequenceMatcher(None, plain, name).quick_ratio() for name in names)


def require(table: Table, file: str, name: str, headers: Sequence[str]) -> InputError:
    likeliest = list(headers)
    if len(headers) > _HEADERS_SHOWN:
        names = set().union(*_names(table.name, name))
        likeliest = sorted(headers[:_HEADERS_COMPARED], key=lambda header: _likeness(header, names), reverse=True)
    shown = ", ".join(repr(header[:_LETTERS_SHOWN]) for header in likeliest[:_HEADERS_SHOWN])
    if len(headers) > _HEADERS_SHOWN:
        shown += f" and {len(headers) - _HEADERS_SHOWN:,} more, which are less like it"
    return InputError(
        f"{file}: column '{name}' is missing; the header has {shown}. "
        f"Add it, or say which column it is with --columns {name}=HEADER."
    )


def resembled(table: Table, header: str, names: Sequence[str]) -> str | None:
    """The one of these columns of ours that a header may stand for: by a telling word, or but for a typo."""
    plain = _plain(header)[:_LETTERS_COMPARED]
    for name in names:
        if plain == _plain(name) or re.search(synonyms.LOOKALIKES.get(name, "$^"), plain):
            return name
    typed = {_plain(name): name for name in names}
    return next((typed[close] for close in get_close_matches(plain, typed, 1, _LIKE_A_TYPO)), None)
