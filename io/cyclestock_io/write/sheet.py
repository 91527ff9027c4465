"""A table as worksheets: their look, and each kind of cell."""

import re
from collections.abc import Iterable
from typing import Any

import polars as pl

from cyclestock_io.schema import OUTPUTS

_EPOCH = 25_569  # 1970-01-01 as an Excel serial.
_HEADER_STYLE = {"bold": True, "bg_color": "#DDE5F0"}
_MONEY_WORDS = {"cost", "value", "margin", "bound"}
_NARROWEST = 12  # Characters: enough for a date.
_WIDEST = 50  # So that one long key doesn't push the other columns off the screen.
_WIDEST_MESSAGE = 120  # A message is a sentence, and meant to be read.
_BUTTON_WIDTH = 4  # The filter's, beside a header.
_PADDING = 3  # Excel measures in digits, and many letters are wider.
# What XML can't hold, and an underscore that would begin an escape: a workbook reads _x0041_ as the letter A.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and some need 17 to read back the same."""

    def __format__(self, _: str) -> str:
        return repr(self)


def _escaped(content: object) -> str:
    return _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(content))


class Layout:
    """The widths and number formats that suit all of a table's rows."""

    def __init__(self, book: Any, table: str, columns: list[str], frames: Iterable[pl.DataFrame]) -> None:
        self._book = book
        self._kinds = {name: OUTPUTS[table][name].kind for name in columns}
        self._widths = {name: max(len(name) + _BUTTON_WIDTH, _NARROWEST) for name in columns}
        self._fractional: set[str] = set()
        for frame in frames:
            for column in frame:
                self._fit(column)
        self._styles = {name: book.add_format({"num_format": self._number_format(name)}) for name in columns}

    def add_sheet(self, name: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet._escape_control_characters = _escaped  # XlsxWriter's own misses escapes that overlap, altering a key.
        style = self._book.add_format(_HEADER_STYLE)
        for place, (header, width) in enumerate(self._widths.items()):
            sheet.set_column(place, place, width)
            sheet.write_string(0, place, header, style)
        sheet.freeze_panes(1, 0)
        return sheet

    def write_rows(self, sheet: Any, frame: pl.DataFrame, first_row: int) -> None:
        """Each cell is written as its column's kind, so text never becomes a formula, a link or a number."""

        def write_number(row: int, place: int, number: float, style: Any) -> None:
            sheet.write_number(row, place, _Exact(number), style)

        by_kind = {"key": sheet.write_string, "text": sheet.write_string, "flag": sheet.write_boolean}
        by_kind |= {"date": sheet.write_number, "whole": sheet.write_number}
        writers = [(by_kind.get(kind, write_number), self._styles[name]) for name, kind in self._kinds.items()]
        frame = frame.with_columns(pl.col(pl.Date).cast(pl.Int32) + _EPOCH)
        for row, cells in enumerate(frame.iter_rows(), first_row):
            for place, (cell, (write, style)) in enumerate(zip(cells, writers, strict=True)):
                if cell is not None:
                    write(row, place, cell, style)

    def finish(self, sheet: Any, rows: int) -> None:
        """Add the filters, and spare keys such as 0017 Excel's warning."""
        from xlsxwriter.utility import xl_range

        cells = (0, 0, rows, len(self._kinds) - 1)
        sheet.autofilter(*cells)
        sheet.ignore_errors({"number_stored_as_text": xl_range(*cells)})

    def _fit(self, column: pl.Series) -> None:
        length: Any = 0
        if column.dtype == pl.String:
            length = column.str.len_chars().max() or 0
        elif column.dtype.is_numeric():
            largest: Any = column.abs().max() or 0
            length = len(f"-{largest:,.2f}")
            if (column % 1 != 0).any():
                self._fractional.add(column.name)
        widest = _WIDEST_MESSAGE if column.name == "message" else _WIDEST
        self._widths[column.name] = max(self._widths[column.name], min(length + _PADDING, widest))

    def _number_format(self, name: str) -> str:
        by_kind = {"key": "@", "text": "@", "flag": "General", "date": "yyyy\\-mm\\-dd"}
        if self._kinds[name] in by_kind:
            return by_kind[self._kinds[name]]
        if name.endswith(("_rate", "_share")):
            return "0.00%"
        if _MONEY_WORDS & set(name.split("_")):
            return "#,##0.00"
        if name not in self._fractional:
            return "#,##0"
        return "#,##0.00##" if name == "quantity" else "#,##0.00"
