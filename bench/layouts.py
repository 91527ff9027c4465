"""The catalog workload in other row orders, shapes and sizes. Each is generated on first use and cached beside it."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pyarrow import csv

from bench.terms import DAYS, START
from bench.workload import SEED, SKUS_PER_SUPPLIER, Workload

_BATCH = 1 << 20

# The (item, day) of each row of a file, a batch at a time, for a number of items.
_Order = Callable[[int], Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]]


def by_date(workload: Workload) -> tuple[Path, Path]:
    """(demand, items), with all of one day's rows before the next day's."""
    demand = _cached(workload, "by-date.parquet", lambda path: _write(workload, workload.items, _dates, path))
    return demand, workload.items


def shuffled(workload: Workload) -> tuple[Path, Path]:
    """(demand, items), with the rows shuffled across the whole file."""
    demand = _cached(workload, "shuffled.parquet", lambda path: _write(workload, workload.items, _mixed, path))
    return demand, workload.items


def one_warehouse(workload: Workload, order: Literal["sku", "date"]) -> tuple[Path, Path]:
    """(demand, items) of a single warehouse, whose suppliers are unrelated to the order of its SKU codes."""
    rows = {"sku": _skus, "date": _dates}[order]
    items = _cached(workload, "one-items.parquet", lambda path: _write_one_items(workload, path))
    return _cached(workload, f"one-by-{order}.parquet", lambda path: _write(workload, items, rows, path)), items


def tenfold(workload: Workload) -> tuple[Path, Path]:
    """(demand, items) of ten times the SKUs: each a folder of ten copies, with the warehouses renamed."""
    return (
        _cached(workload, "tenfold-demand", lambda path: _write_copies(workload.demand, path)),
        _cached(workload, "tenfold-items", lambda path: _write_copies(workload.items, path)),
    )


def as_csv(workload: Workload, demand: Path) -> Path:
    """One of the workload's Parquet files as a plain CSV, without quotes."""
    return _cached(workload, f"{demand.stem}.csv", lambda path: _write_csv(demand, path))


def _cached(workload: Workload, name: str, write: Callable[[Path], None]) -> Path:
    """A file or folder of the workload, which appears whole or not at all."""
    path = workload.folder / name
    if not path.exists():
        with tempfile.TemporaryDirectory(prefix="partial-", dir=workload.folder) as scratch:
            write(Path(scratch, name))
            if not path.exists():
                Path(scratch, name).rename(path)
    return path


def _counts(total: int) -> Iterator[NDArray[np.int64]]:
    return (np.arange(first, min(first + _BATCH, total), dtype=np.int64) for first in range(0, total, _BATCH))


def _skus(skus: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    return (np.divmod(rows, DAYS) for rows in _counts(skus * DAYS))


def _dates(skus: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    return ((rows % skus, rows // skus) for rows in _counts(skus * DAYS))


def _mixed(skus: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    """A permutation that needs no table: a bijective hash of the numbers below a power of two, less those too large."""
    bits = (skus * DAYS).bit_length()
    for rows in _counts(1 << bits):
        for odd in (0x2545F4914F6CDD1D, 0x5851F42D4C957F2D, 0x14057B7EF767814F):
            rows[:] = (rows * odd + SEED) & ((1 << bits) - 1)
            rows[:] ^= rows >> (bits // 2)
        yield np.divmod(rows[rows < skus * DAYS], DAYS)


def _write(workload: Workload, items: Path, order: _Order, path: Path) -> None:
    """The workload's quantities under the keys of `items`. They are looked up in a mapped file, not held in memory."""
    source, keys = pq.ParquetFile(workload.demand), pq.read_table(items, columns=["warehouse", "sku"]).combine_chunks()
    with path.with_suffix(".cells").open("wb") as file:
        for batch in source.iter_batches(_BATCH, columns=["quantity"]):
            file.write(batch["quantity"].to_numpy().tobytes())
    cells = np.memmap(path.with_suffix(".cells"), np.int32, "r")
    with pq.ParquetWriter(path, source.schema_arrow, compression="zstd") as writer:
        for item, day in order(workload.skus):
            dates = (day + np.datetime64(START).astype(np.int64)).astype(np.int32)
            columns = [*keys.take(item).columns, pa.array(dates, pa.date32()), cells[item * DAYS + day]]
            writer.write_table(pa.table(columns, schema=source.schema_arrow))


def _write_one_items(workload: Workload, path: Path) -> None:
    suppliers = np.random.default_rng(SEED).permutation(workload.skus) // SKUS_PER_SUPPLIER
    columns = {
        "warehouse": ["W000"] * workload.skus,
        "sku": [f"SKU{index:08d}" for index in range(workload.skus)],
        "supplier": [f"SUP{index:06d}" for index in suppliers.tolist()],
        "unit_cost": pq.read_table(workload.items)["unit_cost"],
    }
    pq.write_table(pa.table(columns), path, compression="zstd")


def _write_copies(original: Path, folder: Path) -> None:
    folder.mkdir()
    source = pq.ParquetFile(original)
    for copy in range(10):
        with pq.ParquetWriter(folder / f"part-{copy}.parquet", source.schema_arrow, compression="zstd") as writer:
            for group in range(source.num_row_groups):
                table = source.read_row_group(group)
                names = pc.binary_replace_slice(table["warehouse"], 0, 1, f"W{copy}")
                writer.write_table(table.set_column(0, "warehouse", names))


def _write_csv(original: Path, path: Path) -> None:
    source = pq.ParquetFile(original)
    with path.open("wb") as file:
        file.write(f"{','.join(source.schema_arrow.names)}\n".encode())
        for batch in source.iter_batches(_BATCH):
            csv.write_csv(batch, file, csv.WriteOptions(include_header=False, quoting_style="none"))
