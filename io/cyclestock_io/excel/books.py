"""The cells of a workbook as Python values: calamine reads xlsx and ods, and xlrd reads xls."""

import io
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from cyclestock_io import storage
from cyclestock_io.blame import blaming_the_file
from cyclestock_io.excel.cell_text import EXACT_BELOW
from cyclestock_io.excel.merges import Merge, Row, ods_merges
from cyclestock_io.excel.repair import encrypted, prepared
from cyclestock_io.schema import InputError
from cyclestock_io.text.encoding import encoding_of, telling_words

OUR_NAME = "cyclestock"  # As the application that wrote a workbook.
LAST_ROW = 1_048_576  # Excel's limits.
_LAST_COLUMN = 16_384
_MOST_CELLS = 100_000_000  # From A1 on. calamine has the same limit, but counts from the first filled cell.
_UNICODE_FROM = 80  # The version of the xls format that came with Excel 97.


class ZipBook:
    def __init__(self, path: str, content: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._path = path
        self._content, self._is_ods, self.from_1904 = prepared(path, content)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(self._content))
        self.ours = self._book.workbook_properties.application == OUR_NAME
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}

    def rows(self, name: str) -> Iterator[Row]:
        """From row 1 on."""
        return self._rows(self._sheet(name, merges=False))

    def merged_rows(self, name: str) -> tuple[Iterator[Row], list[Merge]]:
        sheet = self._sheet(name, merges=not self._is_ods)
        if not self._is_ods:
            return self._rows(sheet), [Merge(*first, *last) for first, last in sheet.merged_cell_ranges]
        with _reading(self._path):
            return self._rows(sheet), ods_merges(self._content, name)

    def _sheet(self, name: str, *, merges: bool) -> Any:
        with _reading(self._path):
            sheet = self._book.get_sheet_by_name(name, load_merged_cells=merges)
        bottom, right = sheet.end or (0, 0)
        cut_off = self._is_ods and (bottom + 1 >= LAST_ROW or right + 1 >= _LAST_COLUMN)  # By calamine, in silence.
        if cut_off or bottom * right > _MOST_CELLS:
            raise InputError(_too_large(self._path))
        return sheet

    def _rows(self, sheet: Any) -> Iterator[Row]:
        if sheet.start is not None:
            margin: Row = [""] * sheet.start[1]  # The reader fills in the leading rows, but not the columns.
            with _reading(self._path):
                yield from map(margin.__add__, sheet.iter_rows(preserve_errors=True))


class XlsBook:
    ours = False

    def __init__(self, path: str, content: bytes, encoding: str | None) -> None:
        import xlrd

        load = partial(xlrd.open_workbook, file_contents=content, formatting_info=True, logfile=io.StringIO())
        try:
            book = load()
            if book.biff_version < _UNICODE_FROM and book.codepage is None:
                book = load(encoding_override=encoding or encoding_of(path, _words(book), None) or "cp1252")
        except UnicodeDecodeError as error:
            raise InputError(
                f"{path} has text that is not {error.encoding}. "
                'Save it as xlsx, or set encoding (such as "cp1251" or "cp1252").'
            ) from None
        except xlrd.XLRDError as error:
            if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in content:
                raise encrypted(path) from None
            raise InputError(f"{path} is no workbook that can be read ({error}). Save it as xlsx or CSV.") from None
        self._book = book
        self.from_1904 = bool(book.datemode)
        self.visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
        padded = {
            key: len(f.format_str) for key, f in book.format_map.items() if re.fullmatch("00+", f.format_str or "")
        }
        self._digits = {
            at: padded[style.format_key] for at, style in enumerate(book.xf_list) if style.format_key in padded
        }

    def rows(self, name: str) -> Iterator[Row]:
        return (list(map(self._value, row)) for row in self._book.sheet_by_name(name).get_rows())

    def merged_rows(self, name: str) -> tuple[Iterator[Row], list[Merge]]:
        ranges = self._book.sheet_by_name(name).merged_cells
        return self.rows(name), [Merge(top, left, below - 1, after - 1) for top, below, left, after in ranges]

    def _value(self, cell: Any) -> Any:
        import xlrd

        kind = cell.ctype
        value = cell.value
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, "#ERROR!")
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        if kind == xlrd.XL_CELL_DATE and 0 <= value < 2_957_000:  # Up to the year 9999.
            moment = xlrd.xldate_as_datetime(value, self._book.datemode)
            return moment if value >= 1 else moment.time()
        if (
            kind == xlrd.XL_CELL_NUMBER
            and cell.xf_index in self._digits
            and 0 <= value < EXACT_BELOW
            and value % 1 == 0
        ):
            return str(int(value)).zfill(self._digits[cell.xf_index])
        return value


def _words(book: Any) -> bytes:
    """Of an old workbook that states no encoding, and was therefore read as Latin-1."""
    cells = (cell for sheet in book.sheets() for row in range(sheet.nrows) for cell in sheet.row_values(row))
    return telling_words(" ".join(cell for cell in cells if isinstance(cell, str)).encode("latin-1"))


Book = ZipBook | XlsBook


def open_book(path: str, encoding: str | None) -> Book:
    content = storage.read_bytes(path)
    with _reading(path):
        return ZipBook(path, content) if content.startswith(b"PK") else XlsBook(path, content, encoding)


def _too_large(path: str) -> str:
    return (
        f"{path} has a sheet that spans too many cells. "
        "Delete any stray cell far from the table, or export the table as CSV."
    )


def _reading(path: str) -> AbstractContextManager[None]:
    def message(error: BaseException) -> str:
        if "limit exceeded" in str(error):
            return _too_large(path)
        return f"{path} can't be read as a workbook: {error}\nCheck that it is whole, or save it again."

    return blaming_the_file(message)
