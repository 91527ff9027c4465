"""One version of a table, as files under the table's own column names."""

from collections.abc import Callable, Collection, Iterator, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from cyclestock_io import storage
from cyclestock_io.arrays import Array, wrap
from cyclestock_io.faults import blaming_the_file
from cyclestock_io.lakes.roots import Root
from cyclestock_io.read.file import File, row_numbers
from cyclestock_io.read.parquet import ParquetFile
from cyclestock_io.schema import InputError

EXPORT = "Export its current rows to Parquet files in a new folder, and give that."


class Part(NamedTuple):
    """A data file, and what the log says of it."""

    path: str
    columns: dict[str, str | int]  # The table's columns, each with its name or its field id in the file.
    partition: dict[str, str]  # Columns whose one value the log gives.
    deleted: Array | None = None  # Row numbers, from 1.
    rows: pa.Table | None = None  # Its rows, where only the library can work them out.


class Version(NamedTuple):
    log: str  # The file that made this version.
    schema: pa.Schema
    parts: list[Part]


def unreadable(root: Root, cause: object) -> str:
    return f"The {root.format} table {root.path} can't be read: {cause}\n{EXPORT}"


def address(uri: str) -> str:
    """A log's spelling of a place, as ours."""
    scheme, colon, rest = uri.partition(":")
    if not colon or uri.startswith("/"):
        return uri
    if scheme == "file":
        return "/" + rest.lstrip("/")
    if scheme in ("s3", "s3a", "s3n"):
        return storage.SCHEME + rest.lstrip("/")
    raise InputError(f"{uri} is neither on disk nor on S3.")


def field_ids(schema: pa.Schema) -> dict[int, str]:
    ids = {field.name: (field.metadata or {}).get(b"PARQUET:field_id") for field in schema}
    return {int(number): name for name, number in ids.items() if number}


def _meant(stored: pa.DataType | None, declared: pa.DataType) -> pa.DataType:
    """Only the table says whether a timestamp is an instant: Spark's INT96 has no zone."""
    if stored is None:
        return declared
    both = pa.types.is_timestamp(stored) and pa.types.is_timestamp(declared)
    return pa.timestamp(stored.unit, declared.tz) if both else stored


class PartFile(File):
    """A Parquet file less its deleted rows. Columns have today's names, and are empty if added since."""

    def __init__(self, part: Part, schema: pa.Schema) -> None:
        self._file = file = ParquetFile(part.path)
        self.name = part.path
        self.pieces = file.pieces
        self.columnar = part.deleted is None
        self._deleted = part.deleted
        known: dict[Any, str] = {name: name for name in file.schema.names}
        known.update(field_ids(file.schema))
        self._stored = {name: known[place] for name, place in part.columns.items() if place in known}
        if not self._stored:
            raise InputError(f"{part.path} has none of its table's columns. Write the table again.")
        types = {name: file.schema.field(stored).type for name, stored in self._stored.items()}
        self.schema = pa.schema((name, _meant(types.get(name), schema.field(name).type)) for name in part.columns)
        self._zoned = [name for name, kind in types.items() if kind != self.schema.field(name).type]

    def rows(self, piece: int) -> int:
        return self._file.rows(piece)

    def bounds(self, piece: int, header: str) -> tuple[Any, Any] | None:
        stated = header in self._stored and self._deleted is None
        return self._file.bounds(piece, self._stored[header]) if stated else None

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[Any, pa.RecordBatch]]:
        stored = self._stored
        wanted = [stored[header] for header in headers if header in stored] or [*stored.values()][:1]
        for first, found in self._file.read(piece, wanted, [stored[key] for key in keys if key in stored]):
            size = found.num_rows
            columns = [found[stored[h]] if h in stored else pa.nulls(size, self.schema.field(h).type) for h in headers]
            columns = [
                cells.cast(self.schema.field(header).type) if header in self._zoned else cells
                for header, cells in zip(headers, columns, strict=True)
            ]
            batch = pa.RecordBatch.from_arrays(columns, list(headers))
            if self._deleted is None:
                yield first, batch
                continue
            numbers = row_numbers(first, size)
            kept = np.flatnonzero(~np.isin(numbers, self._deleted))
            if len(kept):
                yield numbers[kept], batch.take(wrap(kept))


_LIBRARIES = {"Delta": "deltalake", "Iceberg": "pyiceberg"}


def current(root: Root, wanted: Callable[[str], bool]) -> Version:
    """The table's current version, with those of its files that are wanted."""
    if root.format not in _LIBRARIES:
        raise InputError(f"{root.path} is a {root.format} table, a format that is not read. {EXPORT}")
    extra = root.format.lower()
    try:
        import_module(_LIBRARIES[root.format])
    except ImportError:
        raise InputError(
            f"{root.path} is a table in the {root.format} format, which needs the package {_LIBRARIES[root.format]}. "
            f'Install it with: pip install "cyclestock[{extra}]"'
        ) from None
    reader = import_module(f"{__package__}.{extra}")
    with blaming_the_file(lambda error: unreadable(root, error)):
        return reader.current(root, wanted)
