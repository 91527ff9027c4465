"""From the chunks' parts to the files of an output folder."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import polars as pl
from isal import isal_zlib

from cyclestock_io import storage
from cyclestock_io.publish.manifest import Entry
from cyclestock_io.schema import OUTPUTS
from cyclestock_io.write.parts import COPY_BYTES, Part, PartFile, PartWriter

_FLUSHING = 8  # Files at once, which then share the disk's flushes.


def by_table(parts: Sequence[Part]) -> dict[str, list[Part]]:
    tables: dict[str, list[Part]] = {}
    for part in sorted(parts, key=lambda part: part.position):
        tables.setdefault(part.table, []).append(part)
    return tables


def assemble(writer: PartWriter, parts: Sequence[Part], root: str, folder: str) -> list[Entry]:
    """Put the parts in their places in `folder`, and list the files for a manifest in `root`."""
    tables = by_table(parts)
    sheets = {table: tables.pop(table) for table in list(tables) if writer.format_of(table) == "xlsx"}
    entries = _workbook(sheets, root, folder) if sheets else []
    for table, own in tables.items():
        filled = [part for part in own if part.rows] or own[:1]
        files = [
            part.content if isinstance(part.content, PartFile) else writer.to_file(table, part.position, part.content)
            for part in filled
        ]
        if writer.format_of(table) == "csv":
            files = [_join_csv(files, filled[0].columns, f"{folder}/{table}.csv")]
            filled = [filled[0]._replace(rows=sum(part.rows for part in own))]
        elif not storage.is_remote(folder):  # S3 can't rename, so there the parts stay where they were written.
            home = f"{folder}/state/{table}" if OUTPUTS[table].internal else f"{folder}/{table}"
            os.makedirs(home)
            files = [_move(file, f"{home}/part-{number:06}.parquet") for number, file in enumerate(files)]
        entries += [
            {"table": table, "path": file.path.removeprefix(f"{root}/"), "rows": part.rows}
            | {"bytes": file.size, "crc32": file.crc32}
            | ({"warehouses": part.warehouses} if part.warehouses else {})
            for file, part in zip(files, filled, strict=True)
        ]
    if not storage.is_remote(folder):
        with ThreadPoolExecutor(_FLUSHING) as pool:
            list(pool.map(storage.flush, {f"{root}/{entry['path']}" for entry in entries}))
    return entries


def _workbook(tables: dict[str, list[Part]], root: str, folder: str) -> list[Entry]:
    """The one file is listed once for each table."""
    from cyclestock_io.write.workbook import write_workbook

    filled = {table: [part for part in own if part.rows] or own[:1] for table, own in tables.items()}
    file, sheets = write_workbook(filled, folder)
    return [
        {"table": table, "path": file.path.removeprefix(f"{root}/"), "rows": sum(part.rows for part in tables[table])}
        | {"bytes": file.size, "crc32": file.crc32, "sheets": names}
        for table, names in sheets.items()
    ]


def _move(file: PartFile, target: str) -> PartFile:
    os.rename(file.path, target)
    return file._replace(path=target)


def _join_csv(files: Sequence[PartFile], columns: Sequence[str], target: str) -> PartFile:
    names = pl.DataFrame(schema=dict.fromkeys(columns, pl.String)).write_csv()
    plain = names.isascii() and all(file.ascii for file in files)
    header = names.encode("ascii" if plain else "utf-8-sig")  # Excel knows UTF-8 only by its mark.
    crc32 = isal_zlib.crc32(header)

    def blocks() -> Iterator[bytes]:
        nonlocal crc32
        yield header
        for file in files:
            left = file.size
            with storage.open_input(file.path) as stream:
                while block := stream.read(min(left, COPY_BYTES)):
                    crc32 = isal_zlib.crc32(block, crc32)
                    left -= len(block)
                    yield block
            if left:
                raise OSError(f"{file.path} was cut short after it was written. Nothing was published.")
            storage.remove(file.path)

    storage.write_blocks(target, blocks())
    return PartFile(target, len(header) + sum(file.size for file in files), crc32)
