"""Apache Iceberg: `pyiceberg` reads the metadata, and we read the files that it lists."""

import re
from collections.abc import Callable
from typing import Any, NoReturn

import pyarrow.parquet as pq
from pyarrow.fs import LocalFileSystem
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.expressions import AlwaysTrue
from pyiceberg.io import FileIO
from pyiceberg.io.pyarrow import ArrowScan, PyArrowFile
from pyiceberg.manifest import FileFormat
from pyiceberg.serializers import FromInputFile
from pyiceberg.table import FileScanTask, StaticTable

from cyclestock_io import storage
from cyclestock_io.lakes.roots import NAME_THE_VERSION, Root, iceberg_versions
from cyclestock_io.lakes.version import Part, Version, address, field_ids
from cyclestock_io.schema import InputError


class _Files(FileIO):
    """Metadata names files by where they were written. A table that was copied or moved is read where it is now."""

    def __init__(self, written: str = "", now: str = "") -> None:
        super().__init__()
        self._written = written.rstrip("/")
        self._now = now

    def place(self, location: str) -> str:
        if self._written and location.startswith(self._written + "/"):
            return self._now + location.removeprefix(self._written)
        return address(location)

    def new_input(self, location: str) -> PyArrowFile:
        path = self.place(location)
        if storage.is_remote(path):
            return PyArrowFile(location, storage.key(path), storage.s3())
        return PyArrowFile(location, path, LocalFileSystem())

    def new_output(self, location: str) -> NoReturn:
        raise PermissionError("Inputs are read-only.")

    def delete(self, location: Any) -> NoReturn:
        raise PermissionError("Inputs are read-only.")


def current(root: Root, wanted: Callable[[str], bool]) -> Version:
    log = root.version or _hinted(root.path)
    metadata = FromInputFile.table_metadata(_Files().new_input(log))
    home = metadata.location.rstrip("/")
    logs = metadata.properties.get("write.metadata.path", f"{home}/metadata").rstrip("/")
    in_place = address(logs) == f"{address(home)}/metadata"
    if not (in_place or root.version):
        raise InputError(f"{root.path} is an Iceberg table that now keeps its versions in {logs}. {NAME_THE_VERSION}")
    files = _Files(home, root.path) if in_place else _Files()
    table = StaticTable(("input",), metadata, log, files, NoopCatalog("none"))
    tasks = {files.place(task.file.file_path): task for task in table.scan().plan_files()}
    parts = [_part(table, path, task) for path, task in tasks.items() if wanted(path)]
    return Version(log, table.schema().as_arrow(), parts)


def _hinted(folder: str) -> str:
    """The hint has a version's number or its file's name. The highest number won't do: its commit may have failed."""
    hint = f"{folder}/metadata/version-hint.text"
    version = storage.read_bytes(hint).decode(errors="replace").strip() if storage.is_file(hint) else ""
    pattern = rf"v?0*{version}[-.].*" if version.isdecimal() else rf"{re.escape(version)}(\..*)?"
    names = [name for name in iceberg_versions(folder) if re.fullmatch(pattern, name)]
    if len(names) != 1:
        raise InputError(
            f"{folder} is an Iceberg table whose folder doesn't show which version is current. {NAME_THE_VERSION}"
        )
    return f"{folder}/metadata/{names[0]}"


def _part(table: StaticTable, path: str, task: FileScanTask) -> Part:
    schema = table.schema()
    columns: dict[str, str | int] = {field.name: field.field_id for field in schema.fields}
    if _is_plain(table, path, task):
        return Part(path, columns, {})
    return Part(path, columns, {}, rows=ArrowScan(table.metadata, table.io, schema, AlwaysTrue()).to_table([task]))


def _is_plain(table: StaticTable, path: str, task: FileScanTask) -> bool:
    """Whether the file alone gives its rows: none is deleted, and a column that it lacks is simply empty."""
    if task.delete_files or task.file.file_format != FileFormat.PARQUET:
        return False
    with storage.open_input(path) as source:
        stored = field_ids(pq.read_schema(source))
    implied = {field.source_id for field in table.specs()[task.file.spec_id].fields}
    implied |= {field.field_id for field in table.schema().fields if field.initial_default is not None}
    return bool(stored) and implied <= stored.keys()
