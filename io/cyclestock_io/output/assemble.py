"""From the chunks' parts to the files of an output folder."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from cyclestock_io.output.parts import Part, PartWriter
from cyclestock_io.schema import OUTPUTS


def by_table(parts: Sequence[Part]) -> dict[str, list[Part]]:
    tables: dict[str, list[Part]] = {}
    for part in sorted(parts, key=lambda part: part.position):
        tables.setdefault(part.table, []).append(part)
    return tables


def assemble(writer: PartWriter, parts: Sequence[Part], folder: Path) -> list[dict[str, Any]]:
    """Move the parts to their places in `folder`, and list the files for the manifest."""
    files = []
    for table, own in by_table(parts).items():
        filled = [part for part in own if part.rows] or own[:1]
        paths = [
            writer.to_file(table, part.position, part.content) if isinstance(part.content, pa.Table) else part.content
            for part in filled
        ]
        if writer.format_of(table) == "csv":
            placed = [(_join_csv(paths, filled[0].columns, folder / f"{table}.csv"), sum(p.rows for p in own))]
        else:
            home = folder / "state" / table if OUTPUTS[table].internal else folder / table
            home.mkdir(parents=True)
            placed = [
                (path.rename(home / f"part-{number:06}.parquet"), part.rows)
                for number, (path, part) in enumerate(zip(paths, filled, strict=True))
            ]
        files += [
            {
                "table": table,
                "path": path.relative_to(folder).as_posix(),
                "rows": rows,
                "bytes": path.stat().st_size,
            }
            | ({"warehouses": part.warehouses} if part.warehouses else {})
            for (path, rows), part in zip(placed, filled, strict=False)
        ]
    return files


def _join_csv(paths: Sequence[Path], columns: Sequence[str], target: Path) -> Path:
    with open(target, "wb") as stream:
        stream.write(",".join(columns).encode() + b"\n")
        for path in paths:
            with open(path, "rb") as part:
                shutil.copyfileobj(part, stream)
            path.unlink()
        stream.flush()
        os.fsync(stream.fileno())
    return target
