"""Which of a file's columns is which of ours."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cache

from cyclestock_io import synonyms
from cyclestock_io.cells.date_text import readings
from cyclestock_io.schema import INPUTS, TERMS, InputError, Table

_LAST_CELLS = 3  # A wide table's header has a date among these, even with a total or two after its periods.
_HEADERS_SHOWN = 20  # An error stays readable, however wide the table...
_LETTERS_SHOWN = 40  # ...and however long its headers.
_LETTERS_COMPARED = 60  # Longer than any name of ours. Comparing takes quadratic time.
_LEAST_LIKENESS = 0.7  # difflib's ratio. Lower catches more typos, and warns of more unrelated columns.


@cache
def _plain(header: str) -> str:
    """Without case, spacing, punctuation and a unit that changes nothing."""
    words = header.casefold().replace("ё", "е")
    unit = re.fullmatch(r"(.+?)\s*[,(\[]\s*(?:in )?(\w*)[.$€£₽]?\s*[)\]]?\s*", words)
    return re.sub(r"[\W_]", "", unit[1] if unit and unit[2] in ("", *synonyms.UNITS.split()) else words)


@cache
def _names(table: str, column: str) -> tuple[set[str], ...]:
    """The column's strict synonyms, and the loose ones that count only where no strict one is found."""
    strict, _, loose = synonyms.COLUMNS.get(f"{table}.{column}", synonyms.COLUMNS.get(column, "")).partition("|")
    return tuple(set(map(_plain, names.split(","))) - {""} for names in (f"{column},{strict}", loose))


def _candidates(table: Table, headers: Sequence[str], given: Mapping[str, str]) -> dict[str, list[str]]:
    chosen = {}
    for name in table.names:
        if theirs := given.get(f"{table.name}.{name}", given.get(name)):
            exact = [header for header in headers if header.strip() == theirs]
            chosen[name] = exact or [header for header in headers if _plain(header) == _plain(theirs) != ""]
    free = [header for header in headers if not any(header in found for found in chosen.values())]
    for tier in (0, 1):
        for name in table.names:
            if not chosen.get(name):
                chosen[name] = [header for header in free if _plain(header) in _names(table.name, name)[tier]]
    return {name: chosen[name] for name in table.names if chosen[name]}


def match(table: Table, file: str, headers: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """Our column names, each with the header that holds it."""
    candidates = _candidates(table, headers, given)
    for name, (first, *others) in candidates.items():
        if others and others[0].strip() == first.strip():
            raise InputError(f"{file}: two columns are named '{first}'. Rename or remove one.")
        if others:
            raise InputError(
                f"{file}: both '{first}' and '{others[0]}' could be the column {name}. "
                f"Say which with the setting columns, as in --columns {table.name}.{name}='{first}'."
            )
    return {name: found[0] for name, found in candidates.items()}


def is_mapped(theirs: str, header: str | None) -> bool:
    return header is not None and _plain(header) == _plain(theirs)


def recognised(table: Table, cells: Sequence[str], given: Mapping[str, str]) -> int:
    """How many of the table's columns this row would name, as its header. Periods stand for date and quantity."""
    names = set(_candidates(table, [cell for cell in cells if cell], given))
    wide = (
        "sku" in names and "date" in table.names and any(any(readings(cell)) for cell in cells[-_LAST_CELLS:] if cell)
    )
    if wide and not names & {"date", "quantity"}:
        names |= {"date", "quantity"}
    return len(names)


def complete(table: Table, cells: Sequence[str], given: Mapping[str, str]) -> bool:
    """Whether this row, as a header, has every required column."""
    required = {column.name for column in table.columns if column.required}
    names = _candidates(table, [cell for cell in cells if cell], given).keys()
    return required <= names or recognised(table, cells, given) > len(names)


def names_table(table: Table, title: str) -> bool:
    return _plain(title) in map(_plain, [table.name, *synonyms.TABLES[table.name].split(",")])


def require(file: str, name: str, headers: Sequence[str]) -> InputError:
    shown = ", ".join(repr(header[:_LETTERS_SHOWN]) for header in headers[:_HEADERS_SHOWN])
    return InputError(
        f"{file}: column '{name}' is missing; the header has {shown}. "
        f"Add it, or say which column it is with --columns {name}=HEADER."
    )


def near_misses(table: Table, file: str, headers: Sequence[str], mapping: Mapping[str, str]) -> list[str]:
    """Warnings for ignored columns whose names are close to one of ours, or are a term of the other table of terms."""
    free = [name for name in table.names if name not in mapping]
    warnings = []
    other = INPUTS.get({"items": "suppliers", "suppliers": "items"}.get(table.name, ""))
    terms = {_plain(name) for name in other.names if name in TERMS and name not in table.names} if other else set()
    for header in (header for header in headers if header not in mapping.values()):
        if other and _plain(header) in terms:
            warnings.append(f"{file}: column '{header}' is ignored here. Give it in {other.name}, or as a setting.")
        elif close := get_close_matches(header.lower()[:_LETTERS_COMPARED], free, 1, _LEAST_LIKENESS):
            advice = f"If it means {close[0]}, use --columns {close[0]}='{header}'."
            warnings.append(f"{file}: column '{header}' is ignored. {advice}")
    return warnings
