"""The chain workload: two years of a retailer's sparse sales, a file for each day, and tonight's position."""

import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from bench.workload import data_folder

SKUS_PER_STORE = 5_000
SUPPLIERS = 50
DAYS = 730
AS_OF = date(2027, 1, 6)
SEED = 2025

_CALENDARS = ("Mon,Thu", "Tue,Fri", "Wed", "Mon-Fri")
_LATE_LAUNCHES = 0.2  # The share of SKUs that are first sold during the history.
_ON_ORDER = 0.2  # The share of items with an open order.


def chain(items: int, per_store: int | None = None) -> Path:
    """The folder of a chain of whole stores with about this many items in all, generated unless it is cached."""
    skus = min(items, per_store or SKUS_PER_STORE)
    stores = items // skus
    folder = data_folder() / f"chain-{stores}x{skus}"
    if not folder.exists():
        data_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="partial-", dir=data_folder()) as scratch:
            draft = Path(scratch, "chain")
            _Chain(stores, skus).write(draft)
            draft.rename(folder)
    return folder


class _Chain:
    """Every store lists every SKU. Arrays are [store, SKU], or broadcast to that."""

    def __init__(self, stores: int, skus: int) -> None:
        self.skus = skus
        self.rng = rng = np.random.default_rng(SEED)
        barcodes = 4 * 10**12 + np.sort(rng.choice(10**9, skus, replace=False))
        self.sku_names = pa.array(barcodes).cast(pa.string())
        self.store_names = pa.array([f"S{store:04}" for store in range(stores)])
        popularity = rng.lognormal(-1.6, 1.1, skus)
        footfall = rng.lognormal(0, 0.4, (stores, 1))
        self.rate = popularity * footfall * rng.lognormal(0, 0.5, (stores, skus))

    def write(self, folder: Path) -> None:
        self._write_sales(folder / "sales")
        self._write_terms_and_position(folder)

    def _write_sales(self, folder: Path) -> None:
        """A Poisson count at an exponential rate, which is geometric, around a yearly and a weekly wave."""
        rng = self.rng
        phase = rng.uniform(0, 2 * np.pi, self.skus)
        launch = rng.integers(DAYS, size=self.skus) * (rng.random(self.skus) < _LATE_LAUNCHES)
        for day in range(DAYS):
            yearly = 1 + 0.4 * np.sin(2 * np.pi * day / 365 + phase)
            weekly = 1 + 0.3 * np.sin(2 * np.pi * day / 7)
            mean = self.rate * (yearly * weekly * (launch <= day))
            sold = (rng.geometric(1 / (1 + mean)) - 1).astype(np.int32)
            partition = folder / f"date={AS_OF - timedelta(DAYS - day)}"
            partition.mkdir(parents=True)
            self._write_items(partition / "part-0.parquet", sold > 0, quantity=sold)

    def _write_terms_and_position(self, folder: Path) -> None:
        rng, shape = self.rng, self.rate.shape
        names = np.array([f"V{number:02}" for number in range(SUPPLIERS)])
        leads = rng.integers(2, 10, SUPPLIERS, endpoint=True)
        suppliers = {
            "supplier": names,
            "delivery_cost": rng.integers(10, 60, SUPPLIERS),
            "lead_time_days": leads,
            "delivery_days": rng.choice(_CALENDARS, SUPPLIERS),
        }
        pq.write_table(pa.table(suppliers), folder / "suppliers.parquet")

        supplier = rng.integers(SUPPLIERS, size=self.skus)
        cost = rng.lognormal(1.5, 0.8, self.skus).round(2) + 0.01
        pack = rng.choice([1, 6, 12], self.skus)
        every = np.ones(shape, bool)
        terms = {"unit_cost": cost, "unit_margin": np.round(0.35 * cost, 2), "pack_size": pack}
        self._write_items(folder / "items.parquet", every, supplier=names[supplier], **terms)

        cover_days = rng.uniform(5, 45, shape)
        self._write_items(folder / "stock.parquet", every, on_hand=rng.poisson(cover_days * self.rate))

        arrival = np.datetime64(AS_OF) + rng.integers(0, leads[supplier], shape, endpoint=True)
        fortnight = pack * np.ceil(14 * self.rate / pack)
        on_order = rng.random(shape) < _ON_ORDER
        self._write_items(folder / "open_orders.parquet", on_order, delivery_date=arrival, quantity=fortnight)

    def _write_items(self, path: Path, chosen: NDArray[np.bool_], **columns: NDArray[Any]) -> None:
        """A row for each chosen item."""
        store, sku = np.nonzero(chosen)
        keys = {"warehouse": self.store_names.take(store), "sku": self.sku_names.take(sku)}
        cells = {name: np.broadcast_to(values, chosen.shape)[store, sku] for name, values in columns.items()}
        pq.write_table(pa.table(keys | cells), path)
