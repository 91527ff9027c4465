"""The chain benchmark at a tiny size: its tables and answers are checked, its times are not."""

import math

import polars as pl
import pytest
from click.testing import CliRunner

from bench.__main__ import main
from bench.chain_baselines import QUERIES
from bench.chain_workload import chain
from bench.measure import compare

DAYS = 60


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Three stores of 40 SKUs."""
    monkeypatch.setenv("CYCLESTOCK_BENCH_DATA", str(tmp_path))
    monkeypatch.setattr("bench.chain_workload.SKUS_PER_STORE", 40)
    monkeypatch.setattr("bench.chain_workload.DAYS", DAYS)
    return chain(120)


def min_max_orders(folder):
    """The queries' orders, in plain loops."""
    sales, due, stock = (pl.read_parquet(folder / name) for name in ("sales", "open_orders.parquet", "stock.parquet"))
    items = pl.read_parquet(folder / "items.parquet").join(pl.read_parquet(folder / "suppliers.parquet"), on="supplier")
    orders = {}
    for item in items.iter_rows(named=True):
        own = {"warehouse": item["warehouse"], "sku": item["sku"]}
        sold = sales.filter(**own)["quantity"].to_list()
        rate, lead, pack = sum(sold) / DAYS, item["lead_time_days"], item["pack_size"]
        point = rate * lead + 1.65 * math.sqrt(lead * (sum(units**2 for units in sold) / DAYS - rate**2))
        lot = math.sqrt(2 * 365 * rate * item["delivery_cost"] / 100 / (0.25 * item["unit_cost"]))
        position = stock.filter(**own)["on_hand"].sum() + due.filter(**own)["quantity"].sum()
        if sold and position <= point:
            orders[item["warehouse"], item["sku"]] = pack * math.ceil((point + lot - position) / pack)
    return orders


def test_each_query_orders_what_plain_loops_do(folder, tmp_path):
    expected = min_max_orders(folder)
    assert len(expected) > 10
    for query in QUERIES.values():
        query(folder, tmp_path)
        rows = pl.read_parquet(tmp_path / "orders.parquet").iter_rows()
        assert {(warehouse, sku): quantity for warehouse, sku, _, quantity in rows} == expected


def test_chain_benchmark_runs(folder, monkeypatch):
    monkeypatch.setattr("bench.chain.compare", lambda commands, _: "floor" in commands and compare(commands, 1))
    result = CliRunner().invoke(main, ["chain", "--folder", str(folder)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    for label in ("queries agree", "Polars, tuned", "floor", "Speed over tuned DuckDB", "peak memory"):
        assert label in result.stdout
