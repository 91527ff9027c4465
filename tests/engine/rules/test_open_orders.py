"""Late orders, and a night's list: short, ranked by money, and telling new from known."""

import random
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import due, flagged, kinds, table
from tests.support import day, demand_frame, items_frame, lots

TERMS = {"delivery_cost": 20, "safety_stock": 0}
ITEM = {"supplier": "v", "unit_cost": 10.0, "lead_time_days": 7}


def plan(columns, rate=10, **settings):
    return cyclestock.plan(demand_frame({"a": [rate] * 180}), items_frame("a", **ITEM | columns), **TERMS | settings)


def night(columns, rate=10, on=0, **settings):
    """An item that has sold `rate` a day, and is forecast to go on."""
    history = demand_frame({"a": [rate] * 70}, [day(on - 70 + number) for number in range(70)])
    demand = demand_frame({"a": [rate] * 220})
    settings = TERMS | {"open_orders": "none"} | settings
    return cyclestock.replenish(history, items_frame("a", **ITEM | columns), demand=demand, as_of=day(on), **settings)


both = pytest.mark.parametrize("run", [plan, night])


@both
def test_a_stale_order_says_when_stock_runs_out_and_counts_within_a_given_limit(run):
    result = run({"on_hand": 5}, open_orders=due(-90, 600), overdue_limit_days=90)
    assert result.exceptions["kind"].to_list() == ["stale_order", "overdue_order"]
    assert result.exceptions.select("date", "quantity", "at_stake").row(0) == (day(0), 600, 6000)
    assert min(lots(result)) > 50


@pytest.mark.parametrize(("lead", "late", "stale"), [(7, 14, False), (7, 15, True), (30, 30, False), (30, 31, True)])
def test_stale_is_later_than_both_the_lead_time_and_two_weeks(lead, late, stale):
    result = plan({"on_hand": 5, "lead_time_days": lead}, open_orders=due(-late, 600))
    assert sorted(kinds(result)) == (["stale_order", "unreachable_demand"] if stale else ["overdue_order"])


@pytest.mark.parametrize("seed", range(5))
def test_the_day_without_a_stale_order_is_that_of_a_replay(seed):
    rng = random.Random(seed)
    stock = rng.randint(0, 2000)
    receipts = {rng.randint(0, 60): rng.randint(1, 200) for _ in range(3)}
    result = plan({"on_hand": stock}, open_orders=due([-40, *receipts], [300, *receipts.values()]))
    closing = [stock := stock + receipts.get(number, 0) - 10 for number in range(180)]
    (row,) = flagged(result, "stale_order")
    assert row["date"] == next((day(number) for number, left in enumerate(closing) if left < 0), None)
    assert row["at_stake"] == approx(10 * min(300, max(0, -min(closing))))
    assert "40 days overdue" in row["message"]


@both
def test_an_order_past_the_limit_is_disregarded_and_listed(run):
    result = run({"on_hand": 0}, open_orders=due([-11, -10], [600, 50]), overdue_limit_days=10)
    assert lots(result) == lots(run({"on_hand": 50}))
    listed = {row["quantity"]: "disregarded" in row["message"] for row in flagged(result, "overdue_order")}
    assert listed == {600: True, 50: False}


@both
@pytest.mark.parametrize("dated", [{}, {"order_date": -1}])
def test_our_own_order_is_not_expedited(run, dated):
    result = run({"on_hand": 0}, open_orders=due(6, 240, **dated))
    assert result.exceptions.select("kind", "quantity", "at_stake").rows() == [("unreachable_demand", 60, 600)]


@both
def test_an_order_that_could_come_sooner_is_expedited(run):
    result = run({"on_hand": 100}, open_orders=due(30, 240))
    assert result.exceptions.select("kind", "at_stake").rows() == [("expedite", 2000)]


@both
def test_less_than_a_unit_raises_nothing(run):
    assert kinds(run({"on_hand": 0, "unit_margin": 1e7}, rate=0.00005)) == []


def test_a_night_leaves_out_what_is_worth_less_than_a_delivery():
    assert kinds(plan({"on_hand": 69})) == ["unreachable_demand"]
    assert kinds(night({"on_hand": 69})) == []
    assert kinds(night({"on_hand": 69, "unit_margin": 25.0})) == ["unreachable_demand"]


def test_a_planned_shortage_raises_nothing():
    assert kinds(night({"on_hand": 40}, safety_stock=-30)) == []
    assert flagged(night({"on_hand": 0}, safety_stock=-30), "unreachable_demand")


def test_a_shortage_that_a_fill_rate_allows_is_still_raised():
    result = night({"on_hand": 60}, safety_stock=None, fill_rate=0.8)
    assert result.items["safety_stock"][0] < -10
    assert flagged(result, "unreachable_demand")[0]["at_stake"] >= 100


def test_each_warehouse_is_ranked_by_money():
    demand = pl.concat(demand_frame(dict.fromkeys("abc", [10] * 20), warehouse=name) for name in "xy")
    items = table(sku=["a", "b", "c"], supplier=["u", "v", "w"], unit_cost=[2.0, 9.0, 5.0], lead_time_days=3)
    rows = cyclestock.plan(demand, items, **TERMS).exceptions.select("warehouse", "sku", "at_stake").rows()
    assert rows == [(name, *cells) for name in "xy" for cells in [("b", 270), ("c", 150), ("a", 60)]]


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_cause_keeps_its_first_night_until_it_ends(tmp_path, format):
    seen, previous = [], None
    for on, stock in enumerate([30, 10, 0, 500, 20]):
        result = night(
            {"on_hand": stock}, on=on, previous=previous, out=tmp_path / str(on), format=format, strict=False
        )
        seen.append([row["first_seen"] for row in flagged(result, "unreachable_demand")])
        previous = tmp_path / str(on)
    assert seen == [[day(0)], [day(0)], [day(0)], [], [day(4)]]


def test_after_an_older_folder_that_listed_nothing_all_is_new():
    stored = Path(__file__).parents[2] / "io" / "stored" / "format-1"
    assert night({"on_hand": 0}, on=61, previous=stored).exceptions["first_seen"].to_list() == [day(61)]
