"""The catalog workload: a year of daily Poisson demand, seeded, and cached on disk by size."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from bench.terms import DAYS, START

SKUS_PER_WAREHOUSE = 10_000
SKUS_PER_SUPPLIER = 100
SEED = 2027

_DEMAND = pa.schema([("warehouse", pa.string()), ("sku", pa.string()), ("date", pa.date32()), ("quantity", pa.int32())])


@dataclass(frozen=True)
class Workload:
    """The files of a catalog of `skus` items, counted over all its warehouses."""

    skus: int
    folder: Path

    @property
    def demand(self) -> Path:
        return self.folder / "demand.parquet"

    @property
    def items(self) -> Path:
        return self.folder / "items.parquet"

    @property
    def rows(self) -> int:
        return self.skus * DAYS

    @property
    def warehouse_sizes(self) -> list[int]:
        """SKUs in each warehouse. Only the last can be short."""
        return [min(SKUS_PER_WAREHOUSE, self.skus - n) for n in range(0, self.skus, SKUS_PER_WAREHOUSE)]


def data_folder() -> Path:
    """Where workloads are cached, and where benchmarks put their scratch output."""
    return Path(os.environ.get("CYCLESTOCK_BENCH_DATA") or Path(__file__).parent / ".data").resolve()


@contextmanager
def scratch_folder(prefix: str) -> Iterator[Path]:
    """Beside the workloads, and gone afterwards."""
    data_folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=prefix, dir=data_folder()) as scratch:
        yield Path(scratch)


def catalog(skus: int) -> Workload:
    """The workload of this size, generated unless it is cached. It appears whole or not at all."""
    if skus < 1:
        raise ValueError(f"a workload needs at least one SKU, not {skus}")
    workload = Workload(skus, data_folder() / f"catalog-{skus}")
    if not workload.folder.exists():
        data_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="partial-", dir=data_folder()) as scratch:
            draft = Workload(skus, Path(scratch) / "catalog")
            _write(draft)
            try:
                draft.folder.rename(workload.folder)
            except OSError:
                if not workload.folder.exists():  # Otherwise a concurrent run wrote the same data first.
                    raise
    return workload


def _write(workload: Workload) -> None:
    workload.folder.mkdir()
    items = []
    with pq.ParquetWriter(workload.demand, _DEMAND, compression="zstd") as writer:
        for index, size in enumerate(workload.warehouse_sizes):
            rng = np.random.default_rng([SEED, index])
            items.append(_items(rng, f"W{index:03d}", size))
            writer.write_table(_long_table(items[-1], _quantities(rng, size)))
    pq.write_table(pa.concat_tables(items), workload.items, compression="zstd")


def _items(rng: np.random.Generator, warehouse: str, size: int) -> pa.Table:
    return pa.table(
        {
            "warehouse": [warehouse] * size,
            "sku": [f"SKU{i:05d}" for i in range(size)],
            "supplier": [f"SUP{i // SKUS_PER_SUPPLIER:03d}" for i in range(size)],
            "unit_cost": rng.uniform(1.5, 30.0, size).round(2),
        }
    )


def _quantities(rng: np.random.Generator, size: int) -> NDArray[np.int32]:
    """SKUs by days: a log-normal rate, a yearly wave of 50% at a random phase, a weekly one of 30%."""
    day = np.arange(DAYS)
    rate = rng.lognormal(0.5, 1.3, (size, 1))
    phase = rng.uniform(0, 2 * np.pi, (size, 1))
    yearly = 1 + 0.5 * np.sin(2 * np.pi * day / 365 + phase)
    weekly = 1 + 0.3 * np.sin(2 * np.pi * day / 7)
    return np.asarray(rng.poisson(rate * yearly * weekly), dtype=np.int32)


def _long_table(items: pa.Table, quantities: NDArray[np.int32]) -> pa.Table:
    """One row for each SKU and day, zeros included. Keys are plain strings, as an export would have them."""
    keys = items.select(["warehouse", "sku"]).take(np.repeat(np.arange(len(items)), DAYS))
    dates = np.tile(np.datetime64(START) + np.arange(DAYS), len(items))
    return pa.table([*keys.columns, dates, quantities.ravel()], schema=_DEMAND)
