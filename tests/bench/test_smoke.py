"""The benchmarks at a tiny size: their answers are checked, their times are not."""

import math
import sys
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest
from click.testing import CliRunner
from polars.testing import assert_frame_equal

from bench.__main__ import main
from bench.baselines import BASELINES
from bench.measure import BenchmarkError, Command, Target, compare, module_command, print_targets, run
from bench.totals import check_totals
from bench.workload import Workload, catalog


@pytest.fixture
def workload(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Workload:
    """Two warehouses of two suppliers each, and a short third."""
    monkeypatch.setenv("CYCLESTOCK_BENCH_DATA", str(tmp_path / "data"))
    monkeypatch.setattr("bench.workload.SKUS_PER_WAREHOUSE", 150)
    return catalog(320)


def baseline_orders(name: str, workload: Workload, out: Path) -> Path:
    out.mkdir()
    BASELINES[name](workload.demand, workload.items, out)
    return out


def closed_form_orders(workload: Workload) -> pl.DataFrame:
    """The baselines' plan, in plain loops."""
    demand = pl.read_parquet(workload.demand).group_by("warehouse", "sku").agg("quantity")
    items = pl.read_parquet(workload.items).join(demand, on=["warehouse", "sku"])
    rows = []
    for (warehouse, supplier), group in items.group_by("warehouse", "supplier"):
        members = group.select("sku", "unit_cost", "quantity").rows()
        load = sum(0.25 * cost / 365 * sum(daily) / 365 for _, cost, daily in members)
        cycle = round(math.sqrt(2 * 200 / load))
        for sku, cost, daily in members:
            for day in range(0, 365, cycle):
                if lot := sum(daily[day : day + cycle]):
                    arrival = date(2027, 1, 4) + timedelta(day)
                    rows.append((warehouse, supplier, sku, arrival, arrival, float(lot), lot * cost))
    columns = ["warehouse", "supplier", "sku", "order_date", "delivery_date", "quantity", "value"]
    return pl.DataFrame(rows, columns, orient="row")


def test_workload_is_dense_and_ordered(workload: Workload) -> None:
    demand = pl.read_parquet(workload.demand)
    keys = demand.drop("quantity")
    assert keys.n_unique() == len(keys) == 320 * 365
    assert keys.equals(keys.sort(keys.columns))
    assert (demand["date"].min(), demand["date"].max()) == (date(2027, 1, 4), date(2028, 1, 3))
    assert demand.schema["quantity"] == pl.Int32
    groups = pl.read_parquet(workload.items).group_by("warehouse", "supplier").len()
    assert sorted(groups["len"]) == [20, 50, 50, 100, 100]


def test_workload_is_cached_and_seeded(workload: Workload) -> None:
    written = workload.demand.stat().st_mtime_ns
    assert catalog(320).demand.stat().st_mtime_ns == written
    earlier = workload.folder.rename(workload.folder.with_name("earlier"))
    assert catalog(320).demand.read_bytes() == (earlier / "demand.parquet").read_bytes()


@pytest.mark.parametrize("name", BASELINES)
def test_baseline_writes_the_closed_form_plan(name: str, workload: Workload, tmp_path: Path) -> None:
    orders = pl.read_parquet(baseline_orders(name, workload, tmp_path / "orders"))
    assert_frame_equal(orders, closed_form_orders(workload), check_row_order=False)


def test_missing_orders_fail_the_check(workload: Workload, tmp_path: Path) -> None:
    orders = baseline_orders("Polars", workload, tmp_path / "orders")
    assert check_totals(workload.demand, {"Polars": orders}) > 0
    (orders / "W002.parquet").unlink()
    with pytest.raises(BenchmarkError, match="Polars ordered"):
        check_totals(workload.demand, {"Polars": orders})


def test_peak_memory_is_the_commands_own() -> None:
    ballast = b"x" * 300_000_000
    assert 0.1 < run(Command([sys.executable, "-c", "b'x' * 100_000_000"])).peak_gb < 0.2
    del ballast


def test_a_failed_command_is_an_error() -> None:
    with pytest.raises(BenchmarkError, match="exited 1:\nbroken"):
        run(Command([sys.executable, "-c", "raise SystemExit('broken')"]))


def test_targets_are_met_or_missed(capsys: pytest.CaptureFixture[str]) -> None:
    print_targets([Target("Speed", 3, 2.5, "x", at_least=True), Target("Memory", 3, 2, "GB")])
    assert [line.split()[-1] for line in capsys.readouterr().out.splitlines()[-2:]] == ["met", "MISSED"]


@pytest.mark.slow
def test_catalog_benchmark_runs(workload: Workload, monkeypatch: pytest.MonkeyPatch) -> None:
    """With the usual compile cache in place of an empty one, and one round of each comparison."""
    monkeypatch.setattr(
        "bench.catalog.module_command", lambda *words, out=None, env=None: module_command(*words, out=out)
    )
    monkeypatch.setattr("bench.catalog.compare", lambda commands, repeats: compare(commands, 1))
    result = CliRunner().invoke(
        main, ["catalog", "--skus", str(workload.skus), "--repeats", "1"], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    total = pl.read_parquet(workload.demand)["quantity"].sum()
    assert f"Total quantities agree: {total:,} units" in result.stdout
    for label in ("Polars", "DuckDB", "Peak memory", "first replenish"):
        assert label in result.stdout
