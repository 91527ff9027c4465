"""`plan.xlsx`: all tables in one workbook, written a slice at a time."""

import io
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from cyclestock_io import storage
from cyclestock_io.excel.books import OUR_NAME
from cyclestock_io.write.parts import COPY_BYTES, Part, PartFile
from cyclestock_io.write.sheet import Layout
from cyclestock_io.write.tables import schema_of, to_frame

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
            if zlib.crc32(content) != part.content.crc32:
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
                crc32 = zlib.crc32(block, crc32)
                yield block

    storage.write_blocks(target, blocks())
    return PartFile(target, path.stat().st_size, crc32)
