"""The cells of a workbook as Python values: calamine reads xlsx and ods, and xlrd reads xls."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

import polars as pl
import pyarrow as pa
from python_calamine import CellError

from cyclestock_io import storage
from cyclestock_io.excel.repair import encrypted, prepared
from cyclestock_io.faults import blaming_the_file
from cyclestock_io.schema import LARGEST_NUMBER, InputError
from cyclestock_io.text.decoding import encoding_of, telling_words

EXACT_BELOW = 1e15  # A spreadsheet keeps 15 digits.
_SERIALS_1904 = (29_221, 78_538)  # 1984 to 2119. Smaller numbers may count days since 1970.
_DAYS_TO_1904 = 1462


def cell_text(cell: Any, key: bool = False) -> str:
    """A key that a spreadsheet has turned into a fraction, a date or a rounded number is marked as an error."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, CellError):
        return "#" + (cell.value.lstrip("#") or "ERROR!")
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    if isinstance(cell, date | time | timedelta):
        text = str(cell)
    elif cell % 1 == 0 and abs(cell) <= LARGEST_NUMBER:
        return str(int(cell))
    elif cell % 1 == 0 and abs(cell) < 1e21:
        text = str(int(cell))
    else:
        text = repr(cell) if key or "e" in repr(cell) else f"{cell!r}e0"
    return f"#NUMBER! {text}" if key else text


def from_1904(cell: Any) -> Any:
    """A bare day number of a workbook that counts from 1904, as any other would have it."""
    number = int(cell) if isinstance(cell, str) and len(cell) == 5 and cell.isdecimal() else cell
    is_serial = isinstance(number, int | float) and _SERIALS_1904[0] <= number < _SERIALS_1904[1]
    return number + _DAYS_TO_1904 if is_serial else cell


def column_text(cells: Sequence[Any], key: bool) -> pa.Array:
    """A column of plain text, dates or whole numbers is converted at once; any other, cell by cell."""
    kinds = set(map(type, cells))
    numbers = pl.Series(cells) if kinds == {float} else None
    if kinds == {str} or (kinds == {date} and not key):
        text = pl.Series(cells).cast(pl.String)
    elif numbers is not None and (numbers % 1 == 0).all() and (numbers.abs() < EXACT_BELOW).all():
        text = numbers.cast(pl.Int64).cast(pl.String)
    else:
        text = pl.Series([cell_text(cell, key) for cell in cells], dtype=pl.String)
    return text.replace("", None).rechunk().to_arrow().cast(pa.large_string())


Row = list[Any]  # From column A on. An empty cell is "".
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Merge(NamedTuple):
    """Its first and last row and column, from 0."""

    top: int
    left: int
    bottom: int
    right: int


def unmerged(rows: Iterable[Row], merges: list[Merge], fill: Callable[[Any, int, bool], Any]) -> Iterator[Row]:
    """`fill` gives a covered cell from the merged value, its column, and whether that is the merge's first column.

    A row without a cell of its own only makes the one above it taller, and stays empty.
    """
    waiting = sorted(merges, reverse=True)
    active: list[tuple[Merge, Any]] = []
    for number, row in enumerate(rows):
        while waiting and waiting[-1].top <= number:
            merge = waiting.pop()
            if merge.left < len(row) and row[merge.left] != "":
                active.append((merge, row[merge.left]))
        if active and row.count("") < len(row):
            active = [(merge, value) for merge, value in active if merge.bottom >= number]
            for merge, value in active:
                for place in range(merge.left, min(merge.right + 1, len(row))):
                    if row[place] == "":
                        row[place] = fill(value, place, place == merge.left)
        yield row


def shared(value: Any) -> str:
    """A cell that is an error, since the value could be that of each cell or of all together."""
    return f"#MERGED! {cell_text(value).removesuffix('e0')} (unmerge the cells, and fill in each)"


def ods_merges(content: bytes, name: str) -> list[Merge]:
    """calamine has none for ods."""
    merges = []
    sheet = None
    top = 0
    with zipfile.ZipFile(io.BytesIO(content)) as book, book.open("content.xml") as xml:
        for event, element in iterparse(xml, ("start", "end")):
            if (event, element.tag) == ("start", f"{_ODS}table"):
                sheet = element.get(f"{_ODS}name")
                top = 0
            elif (event, element.tag) == ("end", f"{_ODS}table-row"):
                left = 0
                for cell in element if sheet == name else ():
                    height = _count(cell, "rows-spanned")
                    width = _count(cell, "columns-spanned")
                    if height * width > 1:
                        merges.append(Merge(top, left, top + height - 1, left + width - 1))
                    left += _count(cell, "columns-repeated")
                top += _count(element, "rows-repeated")
                element.clear()
    return merges


def _count(element: Element, what: str) -> int:
    text = element.get(f"{_ODS}number-{what}", "")
    return int(text) if text.isdecimal() else 1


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
