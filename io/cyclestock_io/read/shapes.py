"""Series stored a row per item, turned into a row per period."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, view, wrap
from cyclestock_io.cells import dates
from cyclestock_io.cells.checked import cells_of
from cyclestock_io.cells.style import Style
from cyclestock_io.cells.written import readings
from cyclestock_io.faults import Remark
from cyclestock_io.periods import Period, period_starts
from cyclestock_io.read.file import ReadOptions
from cyclestock_io.read.headers import match
from cyclestock_io.read.headings import COUNTS, MONEY
from cyclestock_io.read.synonyms import TOTAL
from cyclestock_io.schema import DEMAND, InputError

_ZONE = r"(UTC|GMT|[A-Z]{1,3}[SDE]T|MSK)([+-].*)?|.* Time"
_LONGER_PERIOD = r"(?i)^(fy ?)?\d{4}$|\b[qh][1-4]\b|ytd|квартал|quartal"


def unroll(lists: pa.Array, start: int, period: Period) -> tuple[Array, pa.Array, pa.Array]:
    """For each element of a list column: its row, its date and itself."""
    lengths = np.where(np.array(lists.is_valid(), bool), view(lists.value_lengths()), 0)
    rows = np.repeat(np.arange(len(lists), dtype=np.int32), lengths)
    positions = np.arange(len(rows)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    dates = period_starts(start, period, int(lengths.max()))[positions]
    return rows, wrap(dates, pa.date32()), lists.flatten()


def melt(columns: list[pa.Array], days: list[int]) -> tuple[Array, pa.Array, pa.Array]:
    """For each cell of a wide table's period columns: its row, its date and itself. An empty one is zero."""
    cells = list(map(cells_of, columns))
    if all(column.dtype.is_numeric() or column.dtype == pl.Null for column in cells):
        exact = (column.cast(pl.String) if column.dtype == pl.Float32 else column for column in cells)
        values = pl.concat([column.cast(pl.Float64) for column in exact]).fill_null(0)
    else:
        values = pl.concat([column.cast(pl.String) for column in cells]).fill_null("0")
    rows = np.tile(np.arange(len(cells[0]), dtype=np.int32), len(days))
    return rows, wrap(np.repeat(np.array(days, np.int32), len(cells[0])), pa.date32()), values.rechunk().to_arrow()


def find_periods(
    table: str, file: str, headers: list[str], options: ReadOptions, warnings: list[str]
) -> dict[str, int]:
    """Those of the unused headers that are dates. One that may be a period but isn't understood is refused."""
    measured = {header: parts for header in headers if (parts := _measured(header))}
    chosen = options.columns.get(f"{table}.quantity", options.columns.get("quantity"))
    measures = {measure for _, measure in measured.values()}
    wanted = {chosen} if chosen in measures else {measure for measure in measures if _is_quantity(measure)}
    others = [header for header, (_, measure) in measured.items() if measure not in wanted]
    if others and len(others) == len(measured) and not any(any(readings(header)) for header in {*headers} - {*others}):
        raise InputError(
            f"{file}: column '{others[0]}' may not hold quantities. Export those in its place or, "
            f"if it does, say so with --columns quantity='{measured[others[0]][1]}'."
        )
    if others:
        warnings.append(Remark(f"{file}: column '{others[0]}' and those like it hold no quantities, and are left out."))
    headers = [header for header in headers if header not in others]
    texts = pl.Series([measured.get(header, [header])[0] for header in headers], dtype=pl.String).str.strip_chars()
    cells = pl.DataFrame({"row": "1 (the header)", "column": texts, "text": texts})
    days = dates.parse(texts, Style(file, lambda: iter([cells]), given_order=options.date_order)).to_physical()
    periods = {header: day for header, day in zip(headers, days, strict=True) if day is not None}
    if len(set(periods.values())) < len(periods):
        twice = texts.filter(days.is_duplicated() & days.is_not_null())
        raise InputError(
            f"{file}: the columns '{twice[0]}' and '{twice[1]}' may be the same period. Keep one for each."
        )
    for header, day, total in zip(headers, days, texts.str.contains(f"{TOTAL}|{_LONGER_PERIOD}"), strict=True):
        if periods and total:
            warnings.append(Remark(f"{file}: column '{header}' is left out as a totals column."))
            continue
        numbered = periods and day is None and re.search(r"\d", header) and not header.startswith("(column")
        if not numbered:
            continue
        after_first_period = headers.index(next(iter(periods))) < headers.index(header)
        if after_first_period or _shape(header) in map(_shape, periods):
            raise InputError(f"{file}: column '{header}' stands among periods, but is no date. Correct or remove it.")
    return periods


def is_measure(name: str, periods: Iterable[str]) -> bool:
    """Whether a wide table's periods were chosen by this name, from several columns for each."""
    return any(parts and parts[1] == name for parts in map(_measured, periods))


def _measured(header: str) -> tuple[str, str] | None:
    """The period and the measure of a header like `Jan 2027 (Qty)`."""
    found = re.fullmatch(r"([^(]+) \((.+)\) *", header)
    return (found[1], found[2]) if found and any(readings(found[1])) and not re.fullmatch(_ZONE, found[2]) else None


def _is_quantity(measure: str) -> bool:
    words = re.sub(rf",? \(?{COUNTS.removeprefix('(?i)')}\)?$", "", measure, flags=re.IGNORECASE)
    counted = re.fullmatch(COUNTS, words) or "quantity" in match(DEMAND, "", [words], {})
    return bool(counted) and not re.fullmatch(MONEY, measure)


def _shape(header: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", header))
