"""The cells of a workbook as Python values: calamine reads xlsx and ods, and xlrd reads xls."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from cyclestock_io import storage
from cyclestock_io.excel.cell_text import EXACT_BELOW
from cyclestock_io.excel.repair import encrypted, prepared
from cyclestock_io.schema import InputError
from cyclestock_io.text.decoding import guess_encoding

Row = list[Any]  # From column A on. An empty cell is "", and an error is its text.
_UNICODE_FROM = 80  # The version of the xls format that came with Excel 97.


class ZipBook:
    def __init__(self, path: str, content: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        content, self.ours = prepared(path, content)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}

    def rows(self, name: str) -> Iterator[Row]:
        """From row 1 on."""
        sheet = self._book.get_sheet_by_name(name)
        if sheet.start is None:
            return iter(())
        margin: Row = [""] * sheet.start[1]  # The reader fills in the leading rows, but not the columns.
        return map(margin.__add__, sheet.iter_rows())


class XlsBook:
    ours = False

    def __init__(self, path: str, content: bytes, encoding: str | None) -> None:
        import xlrd

        load = partial(xlrd.open_workbook, file_contents=content, formatting_info=True, logfile=io.StringIO())
        try:
            book = load()
            if book.biff_version < _UNICODE_FROM and book.codepage is None:
                book = load(encoding_override=encoding or _likely_encoding(path, book))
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
        self.visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
        padded = {
            key: len(f.format_str) for key, f in book.format_map.items() if re.fullmatch("00+", f.format_str or "")
        }
        self._digits = {
            at: padded[style.format_key] for at, style in enumerate(book.xf_list) if style.format_key in padded
        }

    def rows(self, name: str) -> Iterator[Row]:
        return (list(map(self._value, row)) for row in self._book.sheet_by_name(name).get_rows())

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


def _likely_encoding(path: str, book: Any) -> str:
    """Of an old workbook that states none, and was therefore read as Latin-1."""
    cells = (cell for sheet in book.sheets() for row in range(sheet.nrows) for cell in sheet.row_values(row))
    text = "\n".join(cell for cell in cells if isinstance(cell, str) and not cell.isascii())
    with suppress(InputError):  # Too little of it tells.
        if guess_encoding(path, text.encode("latin-1")) == "cp1251":
            return "cp1251"
    return "latin-1"


Book = ZipBook | XlsBook


@contextmanager
def opened(path: str, encoding: str | None) -> Iterator[Book]:
    """Whatever a reader raises on a damaged file becomes an InputError."""
    content = storage.read_bytes(path)
    try:
        yield ZipBook(path, content) if content.startswith(b"PK") else XlsBook(path, content, encoding)
    except (InputError, MemoryError, ImportError):
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # Rust's has no import.
            raise
        raise InputError(
            f"{path} can't be read as a workbook: {error}\nCheck that it is whole, or save it again."
        ) from None
