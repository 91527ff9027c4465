"""Real demand from the folder in CYCLESTOCK_DATA. Delivery costs, and M5's unit cost, are assumed."""

import os
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.support import run_cli

DATA = os.environ.get("CYCLESTOCK_DATA")
pytestmark = pytest.mark.skipif(not DATA, reason="set CYCLESTOCK_DATA to the folder of real demand sets")

COLUMNS = {
    "online_retail": ["sku", "unit_cost"],
    "manufacturing": ["sku", "holding_cost_per_year"],
    "m5_foods": ["sku"],
}


def tables(name):
    folder = Path(DATA, name)
    return pl.read_parquet(folder / "demand.parquet"), pl.read_parquet(folder / "items.parquet")[COLUMNS[name]]


@pytest.mark.parametrize(
    ("name", "flags", "skipped"),
    [
        ("online_retail", ["--bad-rows", "skip"], 148),
        ("manufacturing", [], 0),
        ("m5_foods", ["--unit-cost", 3], 0),
    ],
)
def test_command_plans_the_set(tmp_path, name, flags, skipped):
    demand, items = tables(name)
    items.write_parquet(tmp_path / "items.parquet")
    inputs = ["--demand", Path(DATA, name, "demand.parquet").resolve(), "--items", "items.parquet"]
    result = run_cli("plan", *inputs, "--delivery-cost", 500, "--out", "out", *flags, cwd=tmp_path)
    assert result.returncode == 0, result.stderr

    plan = cyclestock.load(tmp_path / "out")
    assert plan.items.height == items.height - skipped
    assert plan.exceptions.filter(kind="bad_row").height == skipped
    # With returns as credit, an item's demand is the highest that its running total gets.
    peak = pl.col("quantity").sort_by("date").cum_sum().max().clip(0).alias("peak")
    planned = plan.items.join(demand.group_by("sku").agg(peak), on="sku")
    assert planned["demand"].to_list() == approx(planned["peak"].to_list(), abs=1e-5)
    assert (planned["ordered"] - planned["demand"]).is_between(-1e-5, 1).all()
    assert plan.orders["quantity"].sum() == approx(plan.items["ordered"].sum())


@pytest.mark.parametrize(
    ("name", "grouping", "delivery_cost", "percents"),
    [
        ("online_retail", "warehouse", 500, (0, 13)),
        ("online_retail", "sku", 5, (13, 32)),
        ("manufacturing", "sku", 5, (26, 54)),
    ],
)
def test_linear_costs_more_than_the_other_methods(name, grouping, delivery_cost, percents):
    demand, items = tables(name)
    items = items.drop_nulls()
    demand = demand.join(items, on="sku", how="semi").with_columns(pl.col("quantity").clip(0))
    settings = {"grouping": grouping, "delivery_cost": delivery_cost, "pack_size": 0}
    linear, equal, dynamic = (
        cyclestock.plan(demand, items, method=method, **settings).groups["cost_total"]
        for method in ("linear", "equal_cycle", "dynamic")
    )
    assert [100 * (linear.sum() / best.sum() - 1) for best in (equal, dynamic)] == approx(percents, abs=0.5)
    assert (equal <= linear * (1 + 1e-8)).all()
    assert (dynamic <= equal * (1 + 1e-8)).all()
