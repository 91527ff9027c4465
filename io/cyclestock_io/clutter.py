"""Rows of an export that are no data: empty ones, rules, repeated headers, totals and closing notes."""

from collections.abc import Mapping

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array
from cyclestock_io.cells.checked import cells_of
from cyclestock_io.cells.number_text import both_readings
from cyclestock_io.synonyms import TOTAL

_RULE = r"^[-=_+|]{3,}$"


def looks_clean(anchor: pa.Array, header: str) -> bool:
    """The quick test, on the column that every row must fill."""
    if anchor.null_count:
        return False
    names = cells_of(anchor.dictionary if pa.types.is_dictionary(anchor.type) else anchor).cast(pl.String)
    return not (names.has_nulls() or (names == header.strip()).any() or names.str.contains(f"{TOTAL}|{_RULE}").any())


def find_clutter(batch: pa.RecordBatch, roles: Mapping[str, str], anchor: str, last: bool) -> tuple[Array, Array]:
    """The rows to leave out in silence, and the totals and notes to leave out with a warning.

    `roles` has the kind of each column that is used, and `last` says that the batch ends the table.
    """
    cells = pl.DataFrame({f"c{at}": cells_of(column).cast(pl.String) for at, column in enumerate(batch.columns)})
    named = dict(zip(batch.schema.names, map(pl.col, cells.columns), strict=True))
    used, key = [named[header] for header in roles], named[anchor]
    dates = [
        named[header].is_null() | named[header].str.contains(TOTAL) for header, kind in roles.items() if kind == "date"
    ]
    marks = cells.select(
        silent=pl.all_horizontal(cell.is_null() | cell.str.contains(_RULE) for cell in used)
        | pl.all_horizontal(
            named[header].str.replace_all(r"\s+", " ").eq_missing(header.strip()) for header in list(roles)[:3]
        ),
        labelled=pl.any_horizontal(pl.all().str.contains(TOTAL)).fill_null(False),
        keyless=key.is_null() | pl.lit(anchor in roles and roles[anchor] == "date"),
        key_label=key.str.contains(TOTAL).fill_null(False),
        dateless=pl.all_horizontal(dates) if dates else pl.lit(False),
        lone=(pl.sum_horizontal(cell.is_not_null() for cell in used) == 1) & pl.lit(len(used) > 1),
    )
    silent, labelled, keyless, key_label, dateless, lone = (column.to_numpy() for column in marks)
    totals = ~silent & ((labelled & keyless & (dateless | (not dates))) | (key_label & dateless))
    filled = np.flatnonzero(~silent)
    while (
        last
        and len(filled) > 1
        and lone[filled[-1]]
        and silent[filled[0] : filled[-1]].any()
        and _is_note(cells, filled[-1])
    ):
        totals[filled[-1]], filled = True, filled[:-1]
    if last and len(filled) > 1 and (key_label | keyless)[end := filled[-1]] and (dateless[end] or not dates):
        amounts = cells.select(named[header] for header, kind in roles.items() if kind in ("number", "whole"))
        above = amounts[filled[:-1][~totals[filled[:-1]]]]
        summed = any(_is_sum(above[name], amounts[name][int(end) : int(end) + 1]) for name in amounts.columns[:400])
        blank = amounts[int(end)].null_count().sum_horizontal().sum() == amounts.width
        totals[end] |= summed or (key_label[end] and (blank or amounts.width > 20))
    return silent, totals


def _is_note(cells: pl.DataFrame, row: int) -> bool:
    return any(cell and cell.count(" ") > 1 for cell in cells.row(int(row)))


def _is_sum(above: pl.Series, total: pl.Series) -> bool:
    sums, stated = both_readings(above).sum().row(0), both_readings(total).row(0)
    return any(
        value and abs(value - sum_) <= 0.006 + 1e-6 * abs(sum_) for sum_, value in zip(sums, stated, strict=True)
    )
