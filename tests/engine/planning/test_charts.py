"""The figures that the report draws, against a replay of the written orders."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.planning.test_random_terms import make_case
from tests.engine.positions import inflow, plan_of
from tests.support import day, demand_frame, items_frame


def curve(out, chart, series, rank=0):
    rows = pl.read_parquet(out / "state/curves").filter(chart=chart, series=series, rank=rank)
    return dict(rows.select("x", "y").iter_rows())


@pytest.mark.parametrize("unmet_demand", ["lost", "backorder"])
@pytest.mark.parametrize("seed", range(3))
def test_stock_and_inflow_equal_the_replay(tmp_path, seed, unmet_demand):
    case = make_case(seed, "equal_cycle", "supplier", unmet_demand, False, out=(out := tmp_path / "out"))
    days, received = range(case.days), inflow(case.plan.orders, case.sent)
    daily = pl.read_parquet(out / "state/daily").group_by("date").agg(pl.sum("stock_value", "inflow")).sort("date")
    values = [sum(member.unit_cost * max(member.history.closing[n], 0) for member in case.members) for n in days]
    assert daily["date"].to_list() == [day(n) for n in days]
    assert daily["stock_value"].to_list() == approx(values, abs=1e-6)
    assert daily["inflow"].to_list() == approx([received[n] for n in days])


def test_a_groups_curve_is_the_cost_of_each_cycle(tmp_path):
    plan_of([5] * 24, out=tmp_path / "out")
    costs = curve(tmp_path / "out", "group", "cost")
    for cycle in (1, 2, 3, 4, 6, 8):
        assert costs[cycle] == approx(24 / cycle * (40 + 5 * cycle**2 / 2))
    assert list(curve(tmp_path / "out", "group", "chosen")) == [4]


def test_weekly_history_is_kept_by_the_week(tmp_path):
    history = demand_frame({"a": [7 * week for week in range(1, 21)]}, [day(7 * week) for week in range(20)])
    terms = {"delivery_cost": 40, "lead_time_days": 2, "on_hand": 0, "open_orders": "none", "horizon_days": 28}
    cyclestock.replenish(history, items_frame("a"), as_of=day(140), out=tmp_path / "out", **terms)
    edges, sales = pl.read_parquet(tmp_path / "out/state/outlook")["sales_edges", "sales"].row(0)
    assert np.frombuffer(edges, "<i4").tolist() == list(range(-91, 1, 7))
    assert np.frombuffer(sales, "<f2").tolist() == [7 * week for week in range(8, 21)]


def test_warehouses_that_share_a_chunk_keep_their_own_stock(tmp_path):
    series = {"X": [1, 2, 3], "Y": [10, 0, 5]}
    demand = pl.concat(demand_frame({"a": own}).with_columns(warehouse=pl.lit(name)) for name, own in series.items())
    items = pl.DataFrame({"sku": ["a"], "unit_cost": [2.0]})
    cyclestock.plan(demand, items, delivery_cost=1, cycle_days=3, out=tmp_path / "out")
    daily = pl.read_parquet(tmp_path / "out" / "state/daily")
    assert daily["stock_value"].to_list() == [10, 6, 0, 10, 10, 0]


def test_an_empty_warehouse_is_worth_exactly_nothing(tmp_path):
    series = {sku: [0.1 * n + 0.7] * 30 for n, sku in enumerate("abcdefg")}
    plan_of(series, {"unit_cost": 1 / 3}, cycle_days=3, pack_size=0, out=tmp_path / "out")
    assert pl.read_parquet(tmp_path / "out" / "state/daily")["stock_value"][2::3].to_list() == [0] * 10
