"""File formats, told apart by their first bytes."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from cyclestock_io import storage
from cyclestock_io.formats.arrow import IpcFile, IpcStream
from cyclestock_io.formats.base import File
from cyclestock_io.formats.parquet import ParquetFile
from cyclestock_io.options import ReadOptions
from cyclestock_io.schema import InputError, Table


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a reader's complaint into an error that names the file."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{name} can't be read: {error}\nCheck that it is whole, or export it again.") from None


def open_file(path: str, table: Table, options: ReadOptions) -> File:
    with reading(path):
        with storage.open_input(path) as stream:
            magic = stream.read(6)
        if not magic:
            raise InputError(f"{path} is empty. Export it again.")
        if magic.startswith(b"PAR1") or path.endswith(".parquet"):
            return ParquetFile(path, short_cut=options.parquet_shortcuts)
        if magic == b"ARROW1":
            return IpcFile(path)
        if magic.startswith(b"\xff\xff\xff\xff"):
            return IpcStream(path)
        if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from cyclestock_io.formats.excel import open_sheet

            return open_sheet(path, table, options.sheets.get(table.name), dict(options.columns))
        from cyclestock_io.formats.text import TextFile

        return TextFile(path, table, options)
