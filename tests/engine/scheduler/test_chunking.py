"""However the work is cut, and whether or not it spills to disk, the plan is the same."""

import random

import pytest

import cyclestock
from cyclestock.scheduler.workspace import Workspace
from tests.engine.network.random_networks import busy_network
from tests.engine.runs import ARRANGEMENTS, assert_same_result, random_terms
from tests.support import assert_same_plan, catalog, day, shuffled


def squeeze(monkeypatch, rng):
    """Budgets far below the smallest `memory`, so that small tables are cut as huge ones are."""
    usual = Workspace.__init__

    def tiny(self, folder, memory, threads):
        usual(self, folder, rng.choice([1, 20_000]), threads)
        self.largest_array, self.chunk_cells = rng.choice([64, 3000, 10**6]), rng.randint(1, 600)

    monkeypatch.setattr(Workspace, "__init__", tiny)
    monkeypatch.setattr("cyclestock.ingest.matrix.SERIES_FROM", 0)


@pytest.mark.parametrize("seed", range(6))
def test_random_chunkings(seed, monkeypatch, tmp_path):
    rng = random.Random(seed)
    demand, items = catalog(seed, warehouses=rng.randint(1, 4), skus=14)
    settings = {"delivery_cost": 3, "no_shortage_share": 0.7, "shortage_ratio": 2}
    settings["grouping"] = rng.choice(["supplier", "warehouse", "sku"])
    whole = cyclestock.plan(demand, items, **settings)
    squeeze(monkeypatch, rng)
    (shuffled(demand) if seed % 2 else demand).write_parquet(tmp_path / "d.parquet", row_group_size=97)
    cut = cyclestock.plan(tmp_path / "d.parquet", shuffled(items), threads=rng.randint(1, 3), **settings)
    assert_same_plan(whole, cut)


def check_cut(command, sales, arguments, seed, monkeypatch, tmp_path):
    rng = random.Random(seed)
    whole = command(sales, **arguments)
    squeeze(monkeypatch, rng)
    arrange = list(ARRANGEMENTS.values())[seed % 3]
    arrange(sales).write_parquet(tmp_path / "d.parquet", row_group_size=rng.choice([97, 1000]))
    arguments = {name: shuffled(value) if hasattr(value, "sample") else value for name, value in arguments.items()}
    assert_same_result(whole, command(tmp_path / "d.parquet", threads=rng.randint(1, 3), **arguments))


@pytest.mark.parametrize("seed", [0, 4, 8, 10, 14, 15, 20, 21, 25])  # Any two of order, method and grouping meet.
def test_random_chunkings_with_a_position_and_terms(seed, monkeypatch, tmp_path):
    rng = random.Random(seed)
    demand, items = catalog(seed, warehouses=rng.randint(1, 3), skus=14)
    arguments = random_terms(rng, items) | {"bound": rng.random() < 0.5}
    arguments["method"] = ["linear", "equal_cycle", "dynamic"][seed // 3 % 3]
    arguments["grouping"] = ["supplier", "warehouse", "sku"][seed // 9]
    check_cut(cyclestock.plan, demand, arguments, seed, monkeypatch, tmp_path)


@pytest.mark.parametrize("seed", range(6))
def test_random_chunkings_of_a_forecast(seed, monkeypatch, tmp_path):
    history, items = catalog(seed, warehouses=1 + seed % 2, skus=14, days=[70, 400][seed // 4])
    history = history.filter((history["sku"] != "0003") | (history["date"] > day(60)))  # A launch.
    arguments = {"items": items if seed % 2 else None, "horizon_days": 21}
    check_cut(cyclestock.forecast, history, arguments, seed, monkeypatch, tmp_path)


@pytest.mark.parametrize("seed", range(9))
def test_random_chunkings_of_a_night(seed, monkeypatch, tmp_path):
    rng = random.Random(seed)
    history, items = catalog(seed, warehouses=rng.randint(1, 3), skus=14, days=70)
    arguments = random_terms(rng, items, today=70) | {"horizon_days": 28}
    arguments["grouping"] = ["supplier", "warehouse", "sku"][seed // 3]
    if seed % 2:
        cyclestock.replenish(history, as_of=day(69), out=tmp_path / "last", **arguments)
        arguments["previous"] = tmp_path / "last"
    check_cut(cyclestock.replenish, history, arguments | {"as_of": day(70)}, seed, monkeypatch, tmp_path)


@pytest.mark.parametrize("seed", range(3))
def test_random_chunkings_of_a_backtest(seed, monkeypatch, tmp_path):
    history, items = catalog(seed, warehouses=2, skus=5, days=60)
    arguments = {"items": items, "delivery_cost": 3, "lead_time_days": 2, "start": day(52), "horizon_days": 21}
    check_cut(cyclestock.backtest, history, arguments, seed, monkeypatch, tmp_path)


@pytest.mark.parametrize("seed", range(3))
def test_a_network(seed, monkeypatch, tmp_path):
    given = busy_network(seed)
    check_cut(cyclestock.replenish, given.pop("history"), given, seed, monkeypatch, tmp_path)
