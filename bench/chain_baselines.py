"""What `replenish` is set against on the chain: `python -m bench.chain_baselines NAME FOLDER OUT`.

Each query takes an item's mean and deviation over the whole history, and orders up to a lot above the reorder point
when the position is at or below it. None checks its input, or knows seasons, calendars or joint deliveries.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SAFETY_FACTOR = 1.65
HOLDING_RATE = 0.25
LINES_PER_DELIVERY = 100  # Which share its cost.

_ORDERS = f"""
    on_order as (select warehouse, sku, sum(quantity) as units from open_orders group by all),
    points as (
        select warehouse, sku, supplier, pack_size,
            on_hand + coalesce(on_order.units, 0) as position,
            total / $days as rate,
            rate * lead_time_days
                + {SAFETY_FACTOR} * sqrt(lead_time_days * (squares / $days - rate * rate)) as reorder_point,
            sqrt(2 * 365 * rate * delivery_cost / {LINES_PER_DELIVERY} / ({HOLDING_RATE} * unit_cost)) as lot
        from moments
        join stock using (warehouse, sku)
        join suppliers using (supplier)
        left join on_order using (warehouse, sku))
    select warehouse, sku, supplier, pack_size * ceil((reorder_point + lot - position) / pack_size) as quantity
    from points where position <= reorder_point
"""
_SUMS = "sum(quantity) as total, sum(quantity * quantity) as squares"


def _days(folder: Path) -> list[Path]:
    return sorted(folder.glob("sales/*/*.parquet"))


def floor(folder: Path, out: Path) -> None:
    """PyArrow decodes the history on all cores, keys as dictionaries, and keeps nothing."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def decode(path: Path) -> None:
        with pq.ParquetFile(path, read_dictionary=["warehouse", "sku"]) as file:
            file.read(use_threads=False)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(decode, _days(folder)))


def _duckdb(folder: Path, out: Path, moments: str) -> None:
    import duckdb

    with duckdb.connect(config={"preserve_insertion_order": False}) as database:
        database.read_parquet(str(folder / "sales/*/*.parquet"), hive_partitioning=False).create_view("sales")
        for table in ("items", "stock", "open_orders", "suppliers"):
            database.read_parquet(str(folder / f"{table}.parquet")).create_view(table)
        query = f"copy (with {moments}, {_ORDERS}) to $out"
        database.execute(query, {"days": len(_days(folder)), "out": str(out / "orders.parquet")})


def duckdb_bare(folder: Path, out: Path) -> None:
    """The query as one would first write it."""
    sums = f"select warehouse, sku, {_SUMS} from sales group by all"
    _duckdb(folder, out, f"moments as (from items join ({sums}) using (warehouse, sku))")


def duckdb_tuned(folder: Path, out: Path) -> None:
    """Groups by a hash of the keys, at a slight risk of mixing two items up."""
    sums = f"select xor(hash(warehouse), hash(sku) >> 1) as item, {_SUMS} from sales group by all"
    _duckdb(folder, out, f"moments as (from items join ({sums}) on item = xor(hash(warehouse), hash(sku) >> 1))")


def polars_tuned(folder: Path, out: Path) -> None:
    """Streams the history, and groups by one integer for both keys."""
    import polars as pl

    keys, files = ["warehouse", "sku"], _days(folder)
    items, stock, open_orders, suppliers = (
        pl.scan_parquet(folder / f"{table}.parquet") for table in ("items", "stock", "open_orders", "suppliers")
    )
    item = (pl.col("warehouse").hash(1) ^ pl.col("sku").hash(2)).alias("item")
    sold, lead, pack = pl.col("quantity"), pl.col("lead_time_days"), pl.col("pack_size")
    sums = pl.scan_parquet(files).group_by(item).agg(total=sold.sum(), squares=(sold * sold).sum())
    rate = pl.col("total") / len(files)
    reorder_point = rate * lead + SAFETY_FACTOR * (lead * (pl.col("squares") / len(files) - rate * rate)).sqrt()
    lot = (2 * 365 * rate * pl.col("delivery_cost") / LINES_PER_DELIVERY / (HOLDING_RATE * pl.col("unit_cost"))).sqrt()
    position = pl.col("on_hand") + pl.col("units").fill_null(0)
    (
        items.with_columns(item)
        .join(sums, on="item")
        .join(stock.select(item, "on_hand"), on="item")
        .join(suppliers, on="supplier")
        .join(open_orders.group_by(item).agg(units=sold.sum()), on="item", how="left")
        .filter(position <= reorder_point)
        .select(*keys, "supplier", quantity=pack * ((reorder_point + lot - position) / pack).ceil())
        .sink_parquet(out / "orders.parquet", engine="streaming")
    )


QUERIES: dict[str, Callable[[Path, Path], None]] = {
    "DuckDB": duckdb_bare,
    "DuckDB, tuned": duckdb_tuned,
    "Polars, tuned": polars_tuned,
}
BASELINES = QUERIES | {"floor": floor}

if __name__ == "__main__":
    name, source, target = sys.argv[1:]
    Path(target).mkdir(parents=True)
    BASELINES[name](Path(source), Path(target))
