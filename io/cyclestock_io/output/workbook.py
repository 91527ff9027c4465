"""`plan.xlsx`: all tables in one workbook, written a slice at a time."""

import io
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import polars as pl

from cyclestock_io import storage
from cyclestock_io.output.ooxml import package_parts
from cyclestock_io.output.parts import Part, PartFile
from cyclestock_io.output.sheet import Layout, letter
from cyclestock_io.output.tables import schema_of, to_frame

NAME = "plan.xlsx"
SHEET_ROWS = 1_048_575  # Below the header.
_SHEET_BYTES = 1 << 30  # Excel is wary of the zip extension that a far larger sheet would need.
_SLICE = 1 << 15
_ORDER = ("orders_to_send", "exceptions", "orders", "policies", "demand", "deliveries", "items", "groups")


def write_workbook(tables: Mapping[str, Sequence[Part]], folder: str) -> tuple[PartFile, dict[str, list[str]]]:
    """The file, and each table's sheets. The parts are removed."""
    sheets: dict[str, list[str]] = {}
    filters: dict[str, str] = {}  # Each sheet's cells.
    with tempfile.TemporaryFile(dir=None if storage.is_remote(folder) else folder) as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as book:
            for table in sorted(tables, key=lambda table: (*_ORDER, table).index(table)):
                sheets[table] = _write_table(book, table, tables[table], filters)
            for name, xml in package_parts(filters).items():
                with book.open(name, "w") as stream:
                    stream.write(f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{xml}'.encode())
        size, crc32 = file.tell(), 0

        def blocks() -> Iterator[bytes]:
            nonlocal crc32
            file.seek(0)
            while block := file.read(8 << 20):
                crc32 = zlib.crc32(block, crc32)
                yield block

        storage.write_blocks(f"{folder}/{NAME}", blocks())
    for parts in tables.values():
        for part in parts:
            if isinstance(part.content, PartFile):
                storage.remove(part.content.path)
    return PartFile(f"{folder}/{NAME}", size, crc32), sheets


def read_sheets(content: bytes, table: str, sheets: Sequence[str]) -> Iterator[pl.DataFrame]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for name in sheets:
        rows = book.get_sheet_by_name(name).iter_rows()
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


def _write_table(book: zipfile.ZipFile, table: str, parts: Sequence[Part], filters: dict[str, str]) -> list[str]:
    layout = Layout(table, parts[0].columns, _slices(table, parts))
    slices = _slices(table, parts)
    waiting = next(slices, None)
    names: list[str] = []
    while waiting is not None or not names:
        names.append(f"{table} {len(names) + 1}" if names else table)
        with book.open(f"xl/worksheets/sheet{len(filters) + 1}.xml", "w") as stream:
            rows, size = 0, stream.write(layout.opening().encode())
            while waiting is not None and rows < SHEET_ROWS and size < _SHEET_BYTES:
                fitting = waiting.head(SHEET_ROWS - rows)
                size += stream.write(layout.rows(fitting, rows + 2).encode())
                rows += fitting.height
                waiting = waiting.slice(fitting.height) if fitting.height < waiting.height else next(slices, None)
            stream.write(layout.closing(rows + 1).encode())
        filters[names[-1]] = f"$A$1:${letter(len(layout.kinds) - 1)}${rows + 1}"
    return names
