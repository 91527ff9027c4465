"""The same input gives the same plan, however it is ordered and however the work is divided."""

import random

import polars as pl
import pytest

import cyclestock
from tests.support import assert_same_plan, catalog, demand_frame, items_frame, shuffled

SETTINGS = [
    {},
    {"grouping": "sku", "method": "linear"},
    {"grouping": "warehouse", "unmet_demand": "backorder", "no_shortage_share": 0.6, "shortage_ratio": 2},
]


@pytest.fixture(scope="module", params=SETTINGS, ids=["supplier", "sku", "warehouse"])
def baseline(request):
    demand, items = catalog(warehouses=4, skus=300, days=40)
    demand = demand.with_columns(pl.col("quantity") * 0.37)
    settings = {"delivery_cost": 30, "pack_size": 0, **request.param}
    return demand, items, settings, cyclestock.plan(demand, items, threads=1, **settings)


def test_row_order(baseline):
    demand, items, settings, expected = baseline
    for reordered in (shuffled(demand), demand.reverse(), demand.sort("date", "sku")):
        assert_same_plan(cyclestock.plan(reordered, shuffled(items), **settings), expected)


@pytest.mark.parametrize("resources", [{"threads": 2}, {"threads": 5}, {"memory": "300MB"}], ids=str)
def test_threads_and_memory(baseline, resources):
    demand, items, settings, expected = baseline
    assert_same_plan(cyclestock.plan(demand, items, **settings, **resources), expected)


@pytest.mark.parametrize("seed", range(3))
def test_fractional_duplicates_add_up_in_any_order(tmp_path, seed):
    rng = random.Random(seed)
    layers = [{sku: [10 ** rng.uniform(-3, 4) for _ in range(8)] for sku in "abc"} for _ in range(7)]
    demand = pl.concat(map(demand_frame, layers))
    shuffled(demand, seed).write_parquet(tmp_path / "demand.parquet", row_group_size=11)
    first, *others = (
        cyclestock.plan(source, items_frame("abc"), delivery_cost=1, cycle_days=1, pack_size=0)
        for source in (demand, demand.reverse(), tmp_path / "demand.parquet")
    )
    for other in others:
        assert_same_plan(other, first)


def test_ties_in_the_split_do_not_depend_on_row_order():
    demand, items = demand_frame(dict.fromkeys("abcd", (5, 5))), items_frame("abcd", unit_cost=9.0)
    settings = {"delivery_cost": 9, "no_shortage_share": 0.5, "shortage_ratio": 1}
    backwards = cyclestock.plan(demand.reverse(), items.reverse(), **settings)
    assert_same_plan(backwards, cyclestock.plan(demand, items, **settings))
