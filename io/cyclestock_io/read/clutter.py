"""Rows of an export that are no data: empty ones, rules, repeated headers, totals and closing notes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, wrap
from cyclestock_io.cells.checked import cells_of
from cyclestock_io.cells.written import both_readings
from cyclestock_io.read.file import row_numbers
from cyclestock_io.read.synonyms import TOTAL

_RULE = r"^[-=_+|]{3,}$"
_ROWS_SHOWN = 5  # In a warning of one line.
_SUMS_TRIED = 400  # Columns. It bounds the time that a very wide table takes.
_WIDE_FROM = 20  # Number columns. Past this, a last row that is labelled as a total is one, whatever it holds.
_ROUNDING = 0.006  # A total may be rounded to cents...
_RELATIVE_ROUNDING = 1e-6  # ...or added up in single precision.
_HEADER_CELLS = 3  # A row that repeats this many headers is the header again.


class _Marks(NamedTuple):
    """[row]"""

    silent: Array  # It is empty, a rule or the header again.
    labelled: Array  # Some cell says "total".
    keyless: Array  # It names no item.
    key_label: Array  # Its key says "total".
    dateless: Array  # The table has dates, and this row has none.
    lone: Array  # Only one of its used cells is filled.


def without_clutter(
    batches: Iterable[tuple[int | Array, pa.RecordBatch]],
    roles: Mapping[str, str],
    anchor: str | None,
    warn: Callable[[str], None],
) -> Iterator[tuple[int | Array, pa.RecordBatch]]:
    """Numbered batches. `roles` has the kind of each column that is used, and every row must fill `anchor`."""
    for current, following in pairwise(chain(batches, [None])):
        assert current
        numbers, batch = current
        last = following is None
        if anchor and batch.num_rows:
            noted = last and any(column.null_count for column in batch.slice(batch.num_rows - 1).columns)
            if noted or not _looks_clean(batch[anchor], anchor):
                silent, totals = _find_clutter(batch, roles, anchor, last)
                numbers = row_numbers(numbers, batch.num_rows)
                kept = np.flatnonzero(~(silent | totals))
                if totals.any():
                    shown = ", ".join(map(str, numbers[totals][:_ROWS_SHOWN]))
                    if totals.sum() > _ROWS_SHOWN:
                        shown += " and more"
                    warn(f"left out as a totals row or a note: row {shown}.")
                numbers = numbers[kept]
                batch = batch.take(wrap(kept))
        yield numbers, batch


def _looks_clean(anchor: pa.Array, header: str) -> bool:
    """The quick test, on the column that every row must fill."""
    if anchor.null_count:
        return False
    names = cells_of(anchor.dictionary if pa.types.is_dictionary(anchor.type) else anchor).cast(pl.String)
    return not (names.has_nulls() or (names == header.strip()).any() or names.str.contains(f"{TOTAL}|{_RULE}").any())


def _find_clutter(batch: pa.RecordBatch, roles: Mapping[str, str], anchor: str, last: bool) -> tuple[Array, Array]:
    """The rows to leave out in silence, and the totals and notes to leave out with a warning.

    `last` says that the batch ends the table.
    """
    cells = pl.DataFrame({f"c{at}": cells_of(column).cast(pl.String) for at, column in enumerate(batch.columns)})
    named = dict(zip(batch.schema.names, map(pl.col, cells.columns), strict=True))
    marks = _marks(cells, named, roles, anchor)
    undated = marks.dateless | ("date" not in roles.values())
    totals = ~marks.silent & ((marks.labelled & marks.keyless & undated) | (marks.key_label & marks.dateless))
    if not last:
        return marks.silent, totals
    filled = np.flatnonzero(~marks.silent)
    while len(filled) > 1:
        end = filled[-1]
        if not (marks.lone[end] and _is_note(cells, end, marks.silent[filled[0] : end])):
            break
        totals[end] = True
        filled = filled[:-1]
    if len(filled) <= 1:
        return marks.silent, totals
    amounts = cells.select(named[header] for header, kind in roles.items() if kind in ("number", "whole"))
    bare = marks.keyless & undated
    closing = filled[np.logical_and.accumulate(((marks.keyless | marks.key_label) & undated)[filled][::-1])[::-1]]
    bare[closing[:1]] |= bare[closing[1:]].any()  # The first of several totals may have the label for all.
    if amounts.width and (bare & ~totals)[filled].any():
        rows = filled[(bare | ~totals)[filled]]
        totals[rows] |= _unlabelled_totals(amounts[rows, :_SUMS_TRIED], bare[rows], totals[rows])
    end = filled[-1]
    if (marks.key_label[end] or marks.keyless[end]) and undated[end]:
        earlier = filled[:-1]
        above = amounts[earlier[~totals[earlier]]]
        own = amounts.slice(int(end), 1)
        summed = any(_is_sum(above[name], own[name]) for name in amounts.columns[:_SUMS_TRIED])
        blank = all(column.has_nulls() for column in own)
        totals[end] |= summed or (marks.key_label[end] and (blank or amounts.width > _WIDE_FROM))
    return marks.silent, totals


def _marks(cells: pl.DataFrame, named: Mapping[str, pl.Expr], roles: Mapping[str, str], anchor: str) -> _Marks:
    used = [named[header] for header in roles]
    key = named[anchor]
    dates = [named[header] for header, kind in roles.items() if kind == "date"]
    headers = (
        named[header].str.replace_all(r"\s+", " ").eq_missing(header.strip()) for header in list(roles)[:_HEADER_CELLS]
    )
    empty = (cell.is_null() | cell.str.contains(_RULE) for cell in used)
    marks = cells.select(
        silent=pl.all_horizontal(empty) | pl.all_horizontal(headers),
        labelled=pl.any_horizontal(pl.all().str.contains(TOTAL)).fill_null(False),
        keyless=key.is_null() | pl.lit(roles.get(anchor) == "date"),
        key_label=key.str.contains(TOTAL).fill_null(False),
        dateless=pl.all_horizontal(bool(dates), *(day.is_null() | day.str.contains(TOTAL) for day in dates)),
        lone=(pl.sum_horizontal(cell.is_not_null() for cell in used) == 1) & pl.lit(len(used) > 1),
    )
    return _Marks(**{column.name: column.to_numpy() for column in marks})


def _is_note(cells: pl.DataFrame, row: int, silent_above: Array) -> bool:
    """Several words, with a gap between them and the top of the table."""
    return bool(silent_above.any()) and any(cell and cell.count(" ") > 1 for cell in cells.row(int(row)))


def _unlabelled_totals(amounts: pl.DataFrame, bare: Array, labelled: Array) -> Array:
    """[row] The `bare` rows, which name no item, if they all add up to the rows above them. Else none.

    A total may take a row for each unit of measure, and be that of its section or of the whole table.
    """
    runs = np.flatnonzero(np.diff(bare, prepend=False, append=False)).reshape(-1, 2)
    for reading in both_readings(pl.concat(amounts.get_columns())).fill_null(0):
        values = reading.to_numpy().reshape(amounts.width, -1).T
        running = np.cumsum(np.where(bare[:, None], 0, values), axis=0)
        before = np.zeros(amounts.width)
        for first, end in runs:
            sums = (running[first] - before, running[first])
            if not (labelled[first:end].all() or (first > 1 and _add_up_to(values[first:end], sums))):
                break
            before = running[first]
        else:
            return bare
    return np.zeros_like(bare)


def _add_up_to(rows: Array, sums: tuple[Array, Array]) -> bool:
    """Whether the rows fall into groups that each add up to one of the sums, in the columns that they fill."""
    stated = np.zeros(rows.shape[1])
    found = False
    for row in rows:
        stated += row
        rounding = _ROUNDING * len(rows)
        fits = (np.isclose(stated, sum_, _RELATIVE_ROUNDING, rounding) | (stated == 0) for sum_ in sums)
        if stated.any() and any(map(np.all, fits)):
            stated[:] = 0
            found = True
    return found and not stated.any()


def _is_sum(above: pl.Series, total: pl.Series) -> bool:
    sums = both_readings(above).sum().row(0)
    stated = both_readings(total).row(0)
    return any(
        value and abs(value - sum_) <= _ROUNDING + _RELATIVE_ROUNDING * abs(sum_)
        for sum_, value in zip(sums, stated, strict=True)
    )
