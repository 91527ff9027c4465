"""The position benchmark at a tiny size: its tables and answers are checked, its times are not."""

import polars as pl
import pytest

from bench import position
from bench.workload import catalog


@pytest.fixture
def workload(tmp_path, monkeypatch):
    monkeypatch.setenv("CYCLESTOCK_BENCH_DATA", str(tmp_path))
    monkeypatch.setattr("bench.workload.SKUS_PER_WAREHOUSE", 40)
    monkeypatch.setattr("bench.workload.SKUS_PER_SUPPLIER", 2)
    return catalog(60)


def test_each_item_has_stock_and_one_open_order_and_the_tables_are_cached(workload):
    tables = position.position_tables(workload)
    keys = pl.read_parquet(workload.items).select("warehouse", "sku")
    for name in ("stock", "dock_stock", "open_orders"):
        assert pl.read_parquet(tables[name]).select(keys.columns).equals(keys)
    written = tables["stock"].stat().st_mtime_ns
    assert position.position_tables(workload)["stock"].stat().st_mtime_ns == written


@pytest.mark.slow
def test_position_benchmark_runs(workload, capsys):
    position.report(workload, 1)
    printed = capsys.readouterr().out
    for label in ("position over plain", "Days over", "Cost of levelling"):
        assert label in printed
