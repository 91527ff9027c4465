"""The chain behind four centres; with events, prices, breaks and trucks as well; ragged; and ten times as large."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from bench.chain_workload import AS_OF, DAYS, SEED
from bench.workload import data_folder

CENTRES = 4
_PROMOTED, _REPRICED, _WITH_BREAKS = 0.1, 0.3, 0.2  # Shares of the SKUs.


def behind_centres(chain: Path, folder: Path) -> list[object]:
    """The flags that replace the chain's tables. A store gets everything from its centre in two days.

    A centre holds between nothing and as much as its stores together, so some SKUs are rationed on any night.
    """
    folder.mkdir(parents=True, exist_ok=True)
    items, stock, suppliers = (pl.read_parquet(chain / f"{name}.parquet") for name in ("items", "stock", "suppliers"))
    stores = items.select(pl.col("warehouse").unique().sort())
    stores = stores.with_columns(ships_from=pl.format("DC{}", pl.int_range(pl.len()) % CENTRES))

    def at_centres(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(stores, on="warehouse").with_columns(warehouse="ships_from").drop("ships_from")

    held = at_centres(stock).group_by("warehouse", "sku").sum().sort("warehouse", "sku")
    shares = np.random.default_rng(SEED).random(held.height)
    held = held.with_columns((pl.col("on_hand") * shares).cast(stock["on_hand"].dtype))
    inside = stores.join(suppliers.with_columns(lead_time_days=2), how="cross")
    tables = {
        "items": pl.concat([at_centres(items).unique(["warehouse", "sku"]).sort("warehouse", "sku"), items]),
        "stock": pl.concat([held, stock]),
        "suppliers": pl.concat([inside, suppliers], how="diagonal_relaxed"),
    }
    return _written(tables, folder)


def with_everything(chain: Path, folder: Path) -> list[object]:
    """Also four promotions a year, three changes of price, a break, and trucks to the centres."""
    flags, rng = behind_centres(chain, folder), np.random.default_rng(SEED)
    items, suppliers = (pl.read_parquet(folder / f"{name}.parquet") for name in ("items", "suppliers"))
    skus = items.unique("sku", keep="first").sort("sku")

    def dated(share: float, times: int) -> pl.DataFrame:
        rows = pl.concat([skus.filter(rng.random(skus.height) < share)] * times)
        days = pl.Series(rng.integers(-DAYS, 90, rows.height))
        return rows.with_columns(date=AS_OF + pl.duration(days=days)).unique(["sku", "date"], maintain_order=True)

    prices, promoted = dated(_REPRICED, 3), dated(_PROMOTED, 8)
    prices = prices.select("sku", "date", price=pl.col("unit_cost") * rng.uniform(1.2, 1.5, prices.height))
    breaks = skus.filter(rng.random(skus.height) < _WITH_BREAKS)
    tables = {
        "items": items.with_columns(unit_weight=1.0),
        "suppliers": suppliers.with_columns(truck_weight=pl.when(pl.col("ships_from").is_null()).then(20_000)),
        "events": promoted.select("sku", event=pl.lit("offer"), start="date", end=pl.col("date") + timedelta(6)),
        "prices": prices,
        "price_breaks": breaks.select(
            "sku", from_quantity=20 * pl.col("pack_size"), unit_cost=0.97 * pl.col("unit_cost")
        ),
    }
    return [*flags, *_written(tables, folder)]


def ragged(chain: Path) -> Path:
    """Each store carries a random half of the range, and every file is shuffled. Made unless it is cached."""
    folder, rng = data_folder() / f"{chain.name}-ragged", np.random.default_rng(SEED)
    if not folder.exists():
        draft = folder.with_suffix(".draft")
        for path in sorted(chain.rglob("*.parquet")):
            rows = pl.read_parquet(path, hive_partitioning=False)
            if "sku" in rows.columns:
                rows = rows.filter(pl.struct("warehouse", "sku").hash(SEED) % 2 == 0)
                rows = rows[rng.permutation(rows.height)]
            (target := draft / path.relative_to(chain)).parent.mkdir(parents=True, exist_ok=True)
            pq.write_table(rows.to_arrow(), target, store_schema=False)
        draft.rename(folder)
    return folder


def tenfold(chain: Path) -> Path:
    """Ten copies of every store, made unless they are cached."""
    folder = data_folder() / f"{chain.name}-tenfold"
    if not folder.exists():
        draft = folder.with_suffix(".draft")
        for path in chain.rglob("*.parquet"):
            keys = [name for name in ("warehouse", "sku") if name in pq.read_schema(path).names]
            rows = pq.ParquetFile(path, read_dictionary=keys).read().combine_chunks()
            if keys:
                rows = pa.concat_tables(_renamed(rows, copy) for copy in range(10)).combine_chunks()
            (target := draft / path.relative_to(chain)).parent.mkdir(parents=True, exist_ok=True)
            pq.write_table(rows, target, store_schema=False)
        draft.rename(folder)
    return folder


def _renamed(rows: pa.Table, copy: int) -> pa.Table:
    stores = rows["warehouse"].chunk(0)
    names = pa.array([f"{copy}-{name}" for name in stores.dictionary.to_pylist()])
    return rows.set_column(0, "warehouse", pa.DictionaryArray.from_arrays(stores.indices, names))


def _written(tables: dict[str, pl.DataFrame], folder: Path) -> list[object]:
    flags: list[object] = []
    for name, rows in tables.items():
        rows.write_parquet(folder / f"{name}.parquet")
        flags += [f"--{name.replace('_', '-')}", folder / f"{name}.parquet"]
    return flags
