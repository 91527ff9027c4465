"""Reading a published table back."""

import csv
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import polars as pl
import pyarrow as pa
from isal import isal_zlib

from cyclestock_io import storage, upgrade
from cyclestock_io.publish.manifest import Entry, Manifest
from cyclestock_io.schema import InputError
from cyclestock_io.write.tables import schema_of, unguarded


def check_sizes(folder: str, manifest: Manifest) -> None:
    """What can be told without reading: every file is there, at its size."""
    listed = storage.objects(folder) if storage.is_remote(folder) else {}
    for file in manifest["files"]:
        path = f"{folder}/{file['path']}"
        size = listed[path].size if path in listed else os.path.getsize(path) if os.path.isfile(path) else None
        if size != file["bytes"]:
            raise _altered(path)


def table_as_stored(folder: str, manifest: Manifest, table: str) -> pl.DataFrame:
    """With the columns that its release gave it."""
    return pl.concat(_read_file(folder, file, table) for file in manifest["files"] if file["table"] == table)


def read_table(folder: str, manifest: Manifest, table: str, warehouses: tuple[str, str] | None = None) -> pl.DataFrame:
    """Only the files that the manifest lists are read. An internal table can be read for a run of warehouses."""
    frames = []
    for file in manifest["files"]:
        first, last = file.get("warehouses") or warehouses or ("", "")
        if file["table"] != table or not (warehouses is None or (first <= warehouses[1] and warehouses[0] <= last)):
            continue
        with suppress(InputError) if file.get("dispensable") else nullcontext():
            stored = _read_file(folder, file, file.get("stored_as", table))
            frames.append(upgrade.rows(manifest, table, stored.lazy()).collect())
    rows = pl.concat(frames or [schema_of(table).to_frame()])
    return rows if warehouses is None else rows.filter(within(warehouses))


def within(warehouses: tuple[str, str]) -> pl.Expr:
    """From the first warehouse to the last, where "" is none. Parquet's statistics can skip the other rows."""
    warehouse = pl.col("warehouse")
    inside = warehouse.is_between(pl.lit(warehouses[0]), pl.lit(warehouses[1]))
    return inside if warehouses[0] else inside | warehouse.is_null()


def query_table(
    folder: str, manifest: Manifest, table: str, query: Callable[[pl.LazyFrame], pl.LazyFrame]
) -> pl.DataFrame:
    """A query's rows, without holding the table. It may run on each file apart, so the caller combines aggregates.

    Local files are scanned in place, without their checksums: call `check_sizes` first.
    """
    with naming_damage(folder, manifest, table):
        return pl.concat(query(rows).collect(engine="streaming") for rows in scans(folder, manifest, table))


def scans(folder: str, manifest: Manifest, table: str) -> Iterator[pl.LazyFrame]:
    """One of all its local files, or else one for each file, which is read as it is asked for."""
    files = [file for file in manifest["files"] if file["table"] == table]
    paths = [f"{folder}/{file['path']}" for file in files]
    if not files or storage.is_remote(folder) or "sheets" in files[0]:
        shares = [[file] for file in files] or [[]]
        yield from (read_table(folder, manifest | {"files": own}, table).lazy() for own in shares)
    elif paths[0].endswith(".csv"):
        with open(paths[0], "rb") as stream:
            layout = _layout(files[0].get("stored_as", table), stream.readline())
        rows = pl.scan_csv(paths[0], glob=False, **layout)
        yield upgrade.rows(manifest, table, unguarded(rows))
    else:
        yield upgrade.rows(manifest, table, pl.scan_parquet(paths, glob=False, hive_partitioning=False))


@contextmanager
def naming_damage(folder: str, manifest: Manifest, *tables: str) -> Iterator[None]:
    """A scan that fails on an altered file of these tables says so."""
    try:
        yield
    except (pl.exceptions.ComputeError, pa.ArrowInvalid):
        for file in manifest["files"]:
            if file["table"] in tables:
                _verified(f"{folder}/{file['path']}", file)
        raise


def _layout(table: str, header: bytes) -> dict[str, Any]:
    """For Polars, which would leave the quotes of a user's header doubled."""
    columns = next(csv.reader([header.decode("utf-8-sig")]))
    return {"schema": schema_of(table, columns), "has_header": False, "skip_rows": 1, "raise_if_empty": False}


def _read_file(folder: str, file: Entry, table: str) -> pl.DataFrame:
    content = _verified(f"{folder}/{file['path']}", file)
    if file["path"].endswith(".csv"):
        return unguarded(pl.read_csv(content, **_layout(table, content[: content.index(b"\n")])))
    if "sheets" in file:
        from cyclestock_io.write.workbook import read_sheets

        return pl.concat(read_sheets(content, table, file["sheets"]))
    return pl.read_parquet(content)


def _verified(path: str, file: Entry) -> bytes:
    with suppress(FileNotFoundError):
        content = storage.read_bytes(path)
        if len(content) == file["bytes"] and isal_zlib.crc32(content) == file["crc32"]:
            return content
    raise _altered(path)


def _altered(path: str) -> InputError:
    return InputError(
        f"{path} is missing or was altered. Restore it or run again; if a later run replaced it, load the folder again."
    )
