"""The long tables of an output, read a run of warehouses at a time, whatever their format and place."""

from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from cyclestock_io import storage, upgrade
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import scans, within

Span = tuple[str, str]
"""The first and the last of a run of warehouses. "" is none."""

_EVERY: Span = ("", chr(0x10FFFF))
_GROUP_ROWS = 1 << 16


class Shelf:
    """Local Parquet is read where it lies. Anything else is first copied to such files."""

    def __init__(self, folder: str, run: Manifest, table: str, scratch: Path) -> None:
        paths = [f"{folder}/{file['path']}" for file in run["files"] if file["table"] == table]
        if storage.is_remote(folder) or not paths[0].endswith(".parquet"):
            paths = []
            for number, rows in enumerate(scans(folder, run, table)):
                paths.append(str(scratch / f"{table}-{number}.parquet"))
                rows.sink_parquet(paths[-1], compression="lz4", row_group_size=_GROUP_ROWS)
        self._run, self._table = run, table
        self.spans = {path: _span(path) for path in paths}

    def all(self) -> pl.LazyFrame:
        return self.of(_EVERY)

    def of(self, warehouses: Span) -> pl.LazyFrame:
        first, last = warehouses
        paths = [path for path, (low, high) in self.spans.items() if low <= last and first <= high]
        rows = pl.scan_parquet(paths or next(iter(self.spans)), glob=False, hive_partitioning=False)
        if not paths or any(self.spans[path][0] < first or last < self.spans[path][1] for path in paths):
            rows = rows.filter(within(warehouses))
        return upgrade.rows(self._run, self._table, rows)


def _span(path: str) -> Span:
    """The warehouse is each table's first column."""
    file = pq.read_metadata(path)
    groups = [file.row_group(number).column(0).statistics for number in range(file.num_row_groups)]
    if not groups or not all(own is not None and own.has_min_max and not own.null_count for own in groups):
        return _EVERY
    return min(own.min for own in groups), max(own.max for own in groups)
