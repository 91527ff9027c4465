"""The closed-form plan in Polars and in DuckDB: `python -m bench.baselines ENGINE DEMAND ITEMS OUT`.

Each supplier delivers every sqrt(2K/R) days, rounded, where R is the sum over its items of the daily
holding cost times the mean rate. A lot is the demand of one cycle. Nothing is checked, sorted or priced,
and the horizon is given, but all seven columns of `orders` are written, compressed as ours are.

Both work a warehouse at a time, which is faster than one query. Each imports its engine late, so
that it is not charged for loading the other.
"""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

from bench.terms import DAYS, DELIVERY_COST, HOLDING_RATE, START

# R is this times the value of a supplier's demand over the horizon.
LOAD_PER_VALUE = HOLDING_RATE / 365 / DAYS


def plan_with_polars(demand: Path, items: Path, out: Path) -> None:
    """Code the SKUs once and, as rows are ordered by SKU and date, sum runs of rows instead of hashing."""
    import polars as pl

    first_day = (START - date(1970, 1, 1)).days
    warehouses = pl.read_parquet(items).partition_by("warehouse", as_dict=True)

    def sum_runs(rows: pl.LazyFrame, name: str, key: pl.Expr) -> pl.LazyFrame:
        return (
            rows.select(key.alias(name), pl.col("quantity").cum_sum())
            .filter(pl.col(name).ne_missing(pl.col(name).shift(-1)))
            .with_columns(pl.col("quantity") - pl.col("quantity").shift(fill_value=0))
        )

    def plan(warehouse: str) -> None:
        stocked = warehouses[warehouse,]
        code = pl.col("sku").cast(pl.Enum(stocked["sku"])).to_physical().cast(pl.UInt32)
        rows = (
            pl.scan_parquet(demand)
            .filter(pl.col("warehouse") == warehouse)
            .select("date", "quantity", item=code)
            .collect(engine="streaming")
            .lazy()
        )
        load = (pl.col("quantity") * pl.col("unit_cost")).sum().over("supplier") * LOAD_PER_VALUE
        totals = sum_runs(rows, "item", pl.col("item"))
        terms = (
            stocked.lazy()
            .with_row_index("item")
            .join(totals, on="item", how="left", maintain_order="left")
            .with_columns(cycle=(2 * DELIVERY_COST / load).sqrt().round().clip(1, DAYS).cast(pl.Int32))
            .collect(engine="streaming")
        )

        def of_item(column: str) -> pl.Expr:
            return pl.lit(terms[column]).gather(pl.col("item"))

        cycle_number = (pl.col("date").to_physical() - first_day) // of_item("cycle")
        delivery_date = (pl.col("lot") % DAYS * of_item("cycle") + first_day).cast(pl.Date)
        orders = (
            sum_runs(rows, "lot", pl.col("item").cast(pl.Int32) * DAYS + cycle_number)
            .filter(pl.col("quantity") > 0)
            .with_columns(item=pl.col("lot") // DAYS)
            .select(
                warehouse=pl.lit(warehouse),
                supplier=of_item("supplier"),
                sku=of_item("sku"),
                order_date=delivery_date,
                delivery_date=delivery_date,
                quantity=pl.col("quantity").cast(pl.Float64),
                value=pl.col("quantity") * of_item("unit_cost"),
            )
            .collect(engine="streaming")
        )
        orders.write_parquet(out / f"{warehouse}.parquet", compression="snappy")

    _for_each(plan, (warehouse for (warehouse,) in warehouses))


_DUCKDB_PLAN = f"""
COPY (
    WITH demand AS NOT MATERIALIZED (
        SELECT sku, date, quantity FROM read_parquet($demand) WHERE warehouse = $warehouse
    ), totals AS (
        SELECT sku, sum(quantity) AS total FROM demand GROUP BY sku
    ), terms AS MATERIALIZED (
        SELECT items.*,
            sum(total * unit_cost) OVER (PARTITION BY supplier) * {LOAD_PER_VALUE} AS load,
            least({DAYS}, greatest(1, round(sqrt(2 * {DELIVERY_COST} / load))))::INTEGER AS days
        FROM items JOIN totals USING (sku) WHERE warehouse = $warehouse
    ), lots AS (
        SELECT item, ((date - DATE '{START}')::INTEGER // days)::SMALLINT AS number,
            sum(quantity)::DOUBLE AS quantity
        FROM demand JOIN terms USING (sku) GROUP BY ALL
    )
    SELECT warehouse, supplier, sku, DATE '{START}' + number * days AS order_date,
        order_date AS delivery_date, quantity, quantity * unit_cost AS value
    FROM lots JOIN terms USING (item) WHERE quantity > 0
) TO $part (FORMAT parquet, COMPRESSION snappy)
"""


def plan_with_duckdb(demand: Path, items: Path, out: Path) -> None:
    """Scan each warehouse twice, which costs less than materialising it."""
    import duckdb

    database = duckdb.connect(config={"preserve_insertion_order": False})
    database.execute("SET GLOBAL parquet_metadata_cache = true")
    database.execute(
        "CREATE TABLE items AS SELECT *, (row_number() OVER ())::INTEGER AS item FROM read_parquet(?)",
        [str(items)],
    )

    def plan(warehouse: str) -> None:
        part = out / f"{warehouse}.parquet"
        with database.cursor() as cursor:
            cursor.execute(_DUCKDB_PLAN, {"demand": str(demand), "warehouse": warehouse, "part": str(part)})

    warehouses = database.execute("SELECT DISTINCT warehouse FROM items").fetchall()
    _for_each(plan, (warehouse for (warehouse,) in warehouses))


def _for_each(plan: Callable[[str], None], warehouses: Iterable[str]) -> None:
    """Keep two warehouses in flight, so that the serial steps of one leave no core idle."""
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(plan, warehouses))


BASELINES = {"Polars": plan_with_polars, "DuckDB": plan_with_duckdb}

if __name__ == "__main__":
    demand_path, items_path, out_path = map(Path, sys.argv[2:])
    out_path.mkdir(parents=True)
    BASELINES[sys.argv[1]](demand_path, items_path, out_path)
