"""The files that make up an input: plain ones less their leftovers, and the current ones of table formats."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from cyclestock_io import storage
from cyclestock_io.faults import Remark
from cyclestock_io.lakes.roots import Root
from cyclestock_io.lakes.version import PartFile, current
from cyclestock_io.read import paths
from cyclestock_io.read.arrow import MemoryTable
from cyclestock_io.read.file import File, ReadOptions
from cyclestock_io.read.formats import open_file, reading
from cyclestock_io.schema import InputError, Table


@dataclass
class Gathered:
    files: list[File] = field(default_factory=list)
    fingerprints: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def gather(table: Table, given: str, options: ReadOptions) -> Gathered:
    found = paths.expand(table.name, given)
    gathered = Gathered()
    if found.leftovers:
        gathered.warnings.append(
            Remark(
                f"{table.name}: left out as half-written or set aside: {_some(found.leftovers)}. "
                "Delete such files, or move and rename them like the others if they count."
            )
        )
    _add_plain(gathered, table, found.files, options)
    for root in found.tables:
        _add_table(gathered, root, given, options)
    if not gathered.files:
        raise InputError(f"{given} holds no file of its table's current version. Give {found.tables[0].path}.")
    return gathered


def _add_plain(gathered: Gathered, table: Table, found: list[str], options: ReadOptions) -> None:
    with ThreadPoolExecutor(2) as hashing:  # It needs no interpreter, which opening does.
        hashed = hashing.map(paths.fingerprint, found)
        files = {path: open_file(path, table, options) for path in found}
        fingerprints = dict(zip(found, hashed, strict=True))
    copies = {copy: original for copy, original in paths.copies(fingerprints) if _has_rows(files[copy])}
    if copies:
        pairs = [f"{copy} (the same bytes as {original})" for copy, original in copies.items()]
        gathered.warnings.append(
            Remark(
                f"{table.name}: left out as a copy: {_some(pairs)}. "
                "Delete the copy, or put the rows of both in one file if both count."
            )
        )
    gathered.files += [file for path, file in files.items() if path not in copies]
    gathered.fingerprints += fingerprints.values()


def _add_table(gathered: Gathered, root: Root, given: str, options: ReadOptions) -> None:
    whole = paths.covers(given, root)
    version = current(root, lambda path: whole or paths.selects(given, root, path))
    above = paths.hive_keys(f"{root.path}/file")
    for part in sorted(version.parts, key=lambda part: part.path):
        with reading(part.path):
            file: File
            if part.rows is None:
                file = PartFile(part, version.schema)
            else:
                file = MemoryTable(part.path, part.rows)
            gathered.fingerprints.append(paths.fingerprint(part.path))
        file.partition = above | part.partition
        gathered.files.append(file)
    if whole and not version.parts:
        gathered.files.append(MemoryTable(root.path, version.schema.empty_table()))
    if storage.is_file(version.log):  # A delete or a new name may change no data file.
        gathered.fingerprints.append(paths.fingerprint(version.log))


def _has_rows(file: File) -> bool:
    """Writers leave many files without rows, all alike."""
    with reading(file.name):
        pieces = (file.read(piece, file.schema.names[:1], []) for piece in range(file.pieces))
        return any(batch.num_rows for batches in pieces for _, batch in batches)


def _some(names: list[str]) -> str:
    return names[0] + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")
