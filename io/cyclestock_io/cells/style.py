"""What one cell can't tell: a column's decimal mark, and whether its dates are day first.

Both are settled on the whole column, and only when a cell raises the question.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from cyclestock_io.cells.written import TIME, both_readings, readings
from cyclestock_io.schema import InputError

_CHOICES = {"decimal": ("point", "comma"), "date_order": ("day_first", "month_first")}
_TELLING_CELLS = 1000  # Of each kind, in a batch: enough to tell a few strays from the rule, in little memory.


@dataclass
class Style:
    file: str
    cells: Callable[[], Iterator[pl.DataFrame]]  # The whole column: row, column and text.
    given_decimal: str | None = None
    given_order: str | None = None
    points_likely: bool = True  # Whether the file gives no reason to take a point for a thousands mark.
    time_zone: str | None = None

    @cached_property
    def decimal(self) -> str:
        if self.given_decimal:
            return self.given_decimal
        found = []
        has_whole_numbers = False
        for cells in self.cells():
            cells = cells.unique("text", keep="first", maintain_order=True)
            has_whole_numbers |= bool(cells["text"].str.contains(r"^-?[1-9]\d*$").any())
            found.append(_telling(cells.hstack(both_readings(cells["text"])), "decimal"))
        rows = pl.concat(found)
        if self.points_likely and not has_whole_numbers and not rows["text"].str.contains(r",|\..*\.").any():
            return "point"
        return self._settle(rows, "decimal")

    @cached_property
    def date_order(self) -> str:
        if self.given_order:
            return self.given_order
        found = []
        for cells in self.cells():
            cells = cells.with_columns(pl.col("text").str.replace(TIME, ""))
            cells = cells.unique("text", keep="first", maintain_order=True)
            schema = dict.fromkeys(_CHOICES["date_order"], pl.Date)
            days = pl.DataFrame(list(map(readings, cells["text"])), schema, orient="row")
            found.append(_telling(cells.hstack(days), "date_order"))
        return self._settle(pl.concat(found), "date_order")

    def _settle(self, rows: pl.DataFrame, setting: str) -> str:
        """A few stray cells of the second kind become bad rows. Any other doubt is refused."""
        one, other = _CHOICES[setting]
        firsts = rows.filter(pl.col(other).is_null())
        seconds = rows.filter(pl.col(one).is_null())
        either = rows.drop_nulls([one, other])
        advice = f'set {setting} = "{one}" or "{other}"'
        if firsts.height and seconds.height and (either.height or seconds.height > firsts.height):
            raise InputError(
                f"{self._place(firsts)} is written the {one} way, but '{seconds['text'][0]}' "
                f"in row {seconds['row'][0]} the {other} way. Correct one of them, or {advice}."
            )
        if either.height and not (firsts.height or seconds.height):
            raise InputError(
                f"{self._place(either)} could be {either[one][0]} or {either[other][0]}, and no other cell of the "
                f"column tells which. To settle it, {advice} (--{setting.replace('_', '-')} {one})."
            )
        return other if seconds.height > firsts.height else one

    def _place(self, rows: pl.DataFrame) -> str:
        return f"{self.file}, row {rows['row'][0]}, column '{rows['column'][0]}': '{rows['text'][0]}'"


def _telling(rows: pl.DataFrame, setting: str) -> pl.DataFrame:
    """The cells that the choice matters for."""
    one, other = map(pl.col, _CHOICES[setting])
    return rows.filter(one.ne_missing(other)).filter(
        pl.int_range(pl.len()).over(one.is_null().alias("a"), other.is_null().alias("b")) < _TELLING_CELLS
    )
