"""However the work is cut, and whether or not it spills to disk, the plan is the same."""

import random

import pytest

import cyclestock
from cyclestock.workspace import Workspace
from tests.support import assert_same_plan, catalog, shuffled


def squeeze(monkeypatch, rng):
    """Budgets far below the smallest `memory`, so that small tables are cut as huge ones are."""
    usual = Workspace.__init__

    def tiny(self, folder, memory, threads):
        usual(self, folder, rng.choice([1, 20_000]), threads)
        self.largest_array, self.chunk_cells = rng.choice([64, 3000, 10**6]), rng.randint(1, 600)

    monkeypatch.setattr(Workspace, "__init__", tiny)


@pytest.mark.parametrize("seed", range(12))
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
