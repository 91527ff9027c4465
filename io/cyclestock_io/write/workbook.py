"""`plan.xlsx`: all tables in one workbook, written a slice at a time."""

import io
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl
from isal import isal_zlib

from cyclestock_io import storage
from cyclestock_io.excel.books import OUR_NAME
from cyclestock_io.write.parts import COPY_BYTES, Part, PartFile
from cyclestock_io.write.tables import kind_of, schema_of, to_frame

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
        self._kinds = {name: kind_of(table, name) for name in columns}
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


NAME = "plan.xlsx"
SHEET_ROWS = 1_048_575  # Excel's limit, below the header.
_SHEET_BYTES = 1 << 30  # Excel is wary of the zip extension that a far larger sheet would need.
_CELL_BYTES = 60  # Roughly the XML around a cell's value.
_SLICE = 1 << 15  # Rows at a time, so that few cells are Python objects at once.
_CREATED = datetime(1980, 1, 1)  # Zip's first day. A fixed one makes the same plan the same bytes.
_FIRST = ("orders_to_send", "exceptions", "orders", "purchase_orders")
_ORDER = (*_FIRST, "savings", "policies", "demand", "deliveries", "items", "groups")


def write_workbook(tables: Mapping[str, Sequence[Part]], folder: str) -> tuple[PartFile, dict[str, list[str]]]:
    """The file, and each table's sheets. The parts are removed."""
    with tempfile.TemporaryDirectory(dir=None if storage.is_remote(folder) else folder) as scratch:
        draft = Path(scratch, "draft.xlsx")
        sheets = _write_draft(tables, draft)
        file = _store(_marked(draft), f"{folder}/{NAME}")
    for parts in tables.values():
        for part in parts:
            if isinstance(part.content, PartFile):
                storage.remove(part.content.path)
    return file, sheets


def read_sheets(content: bytes, table: str, sheets: Sequence[str]) -> Iterator[pl.DataFrame]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for name in sheets:
        rows = book.get_sheet_by_name(name, load_merged_cells=False).iter_rows()
        schema = schema_of(table, list(map(str, next(rows))))
        yield schema.to_frame()
        while block := list(islice(rows, _SLICE)):
            yield pl.DataFrame(
                pl.Series(column, [None if cell == "" else cell for cell in cells], strict=False).cast(kind)
                for (column, kind), cells in zip(schema.items(), zip(*block, strict=True), strict=True)
            )


def _slices(table: str, parts: Sequence[Part]) -> Iterator[pl.DataFrame]:
    for part in parts:
        if isinstance(part.content, PartFile):
            content = storage.read_bytes(part.content.path)
            if isal_zlib.crc32(content) != part.content.crc32:
                raise OSError(f"{part.content.path} was altered after it was written. Nothing was published.")
            frame = pl.read_parquet(content)
        else:
            frame = to_frame(table, part.content)
        yield from (rows.cast(schema_of(table, part.columns)) for rows in frame.iter_slices(_SLICE))


def _write_draft(tables: Mapping[str, Sequence[Part]], path: Path) -> dict[str, list[str]]:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "nan_inf_to_errors": True})
    book.set_properties({"created": _CREATED})
    in_order = sorted(tables, key=lambda table: (*_ORDER, table).index(table))
    sheets = {table: _write_table(book, table, tables[table]) for table in in_order}
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None  # The system's own error, such as a full disk.
    return sheets


def _write_table(book: Any, table: str, parts: Sequence[Part]) -> list[str]:
    layout = Layout(book, table, parts[0].columns, _slices(table, parts))
    slices = _slices(table, parts)
    waiting = next(slices, None)
    names: list[str] = []
    while waiting is not None or not names:
        names.append(f"{table} {len(names) + 1}" if names else table)
        sheet = layout.add_sheet(names[-1])
        rows = size = 0
        while waiting is not None and rows < SHEET_ROWS and size < _SHEET_BYTES:
            fitting = waiting.head(SHEET_ROWS - rows)
            layout.write_rows(sheet, fitting, rows + 1)
            rows += fitting.height
            size += _xml_bytes(fitting)
            waiting = waiting.slice(fitting.height) if fitting.height < waiting.height else next(slices, None)
        layout.finish(sheet, rows)
    return names


def _xml_bytes(frame: pl.DataFrame) -> int:
    text = sum(int(column.str.len_bytes().sum()) for column in frame if column.dtype == pl.String)
    return text + _CELL_BYTES * frame.height * frame.width


def _marked(draft: Path) -> Path:
    """A copy that names us as its application, until a spreadsheet saves it again. XlsxWriter always names Excel."""
    path = draft.with_name(NAME)
    with zipfile.ZipFile(draft) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as copy:
        for name in source.namelist():
            with source.open(name) as old, copy.open(name, "w") as new:
                if name == "docProps/app.xml":
                    new.write(re.sub(b"(?<=<Application>)[^<]*", OUR_NAME.encode(), old.read()))
                else:
                    shutil.copyfileobj(old, new)
    return path


def _store(path: Path, target: str) -> PartFile:
    crc32 = 0

    def blocks() -> Iterator[bytes]:
        nonlocal crc32
        with path.open("rb") as file:
            while block := file.read(COPY_BYTES):
                crc32 = isal_zlib.crc32(block, crc32)
                yield block

    storage.write_blocks(target, blocks())
    return PartFile(target, path.stat().st_size, crc32)
