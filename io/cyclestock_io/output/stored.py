"""Reading a published table back."""

from pathlib import Path

import polars as pl

from cyclestock_io.output.manifest import Manifest
from cyclestock_io.output.tables import schema_of
from cyclestock_io.schema import InputError


def read_table(folder: Path, manifest: Manifest, table: str, warehouse: str | None = None) -> pl.DataFrame:
    """Only the files that the manifest lists are read. An internal table can be read for one warehouse."""
    frames = []
    for file in manifest["files"]:
        first, last = file.get("warehouses", ("", ""))
        if file["table"] != table or not (warehouse is None or first <= warehouse <= last):
            continue
        path = folder / file["path"]
        if not path.is_file() or path.stat().st_size != file["bytes"]:
            raise InputError(f"{path} is missing or was altered. Restore it, or run again.")
        content = path.read_bytes()
        if path.suffix == ".csv":
            columns = content.split(b"\n", 1)[0].decode().split(",")
            frames.append(pl.read_csv(content, schema=schema_of(table, columns)))
        else:
            frames.append(pl.read_parquet(content))
    rows = pl.concat(frames or [schema_of(table).to_frame()])
    return rows if warehouse is None else rows.filter(pl.col("warehouse").fill_null("") == warehouse)
