"""File formats, told apart by their first bytes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from cyclestock_io import storage
from cyclestock_io.read.arrow import IpcFile, IpcStream
from cyclestock_io.read.file import File, ReadOptions
from cyclestock_io.read.parquet import ParquetFile
from cyclestock_io.schema import InputError, Table

_MAGIC_BYTES = 20  # Enough for all the marks below.
_OTHER_FORMATS = {
    rb"SQLite format 3\0": "a SQLite database",
    rb".{8}DUCK.\0": "a DuckDB database",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"PGDMP[\0-\x08]": "a PostgreSQL dump",
    rb"Obj\x01": "an Avro file",
    rb"%PDF-": "a PDF document",
}


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a reader's complaint into an error that names the file. Only a fault of the file is bad input."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if storage.is_outage(error):
            raise OSError(f"{name} can't be reached: {error}. Check its storage, and run again.") from None
        if isinstance(error, PermissionError):
            raise InputError(f"{name} may not be read by this user. Give it the right to.") from None
        raise InputError(f"{name} can't be read: {error}\nCheck that it is whole, or export it again.") from None


def open_file(path: str, table: Table, options: ReadOptions) -> File:
    with reading(path):
        with storage.open_input(path) as stream:
            magic = stream.read(_MAGIC_BYTES)
        if not magic:
            raise InputError(f"{path} is empty. Export it again.")
        for mark, kind in _OTHER_FORMATS.items():
            if re.match(mark, magic, re.DOTALL):
                raise InputError(
                    f"{path} is {kind}, which can't be read. Export the table as CSV or Parquet, "
                    "or in Python give it as a Polars table."
                )
        if magic.startswith(b"PAR1") or path.endswith(".parquet"):
            return ParquetFile(path)
        if magic.startswith(b"ARROW1"):
            return IpcFile(path)
        if magic.startswith(b"\xff\xff\xff\xff"):
            return IpcStream(path)
        if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from cyclestock_io.excel import open_sheet

            return open_sheet(path, table, options.sheets.get(table.name), dict(options.columns), options.encoding)
        from cyclestock_io.text import TextFile

        return TextFile(path, table, options)
