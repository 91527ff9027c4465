"""Textbook answers, and faults that other planning tools have shipped."""

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.support import by_sku, demand_frame, items_frame, lots, only_group

every_method = pytest.mark.parametrize("method", ["linear", "equal_cycle"])


def steady_year(demands, delivery_cost, **columns):
    series = {f"s{index}": [total / 365] * 365 for index, total in enumerate(demands)}
    items = items_frame(series, **columns)
    return only_group(cyclestock.plan(demand_frame(series), items, delivery_cost=delivery_cost))


def plan_one(daily, **settings):
    return cyclestock.plan(demand_frame({"a": daily}), items_frame("a"), **{"delivery_cost": 50} | settings)


def test_economic_order_quantity():
    group = steady_year([1300], 8, holding_cost_per_year=0.225)
    assert (group["linear_cycle_days"], group["linear_cost"]) == approx((85.367, 68.4105), rel=1e-5)


def test_economic_order_quantity_with_shortages():
    group = steady_year([1300], 8, holding_cost_per_year=0.225, allow_shortage=True, shortage_cost_per_year=5)
    assert (group["linear_cycle_days"], group["linear_cost"]) == approx((87.267, 66.9214), rel=1e-5)


def test_common_cycle_of_chopra_and_meindl():
    group = steady_year([12000, 1200, 120], 7000, holding_cost_per_year=100)
    assert group["linear_cost"] == approx(136_557.68, abs=0.01)


@every_method
def test_no_delivery_before_the_first_demand(method):
    plan = plan_one([0, 0, 0, 0, 0, 7], method=method)
    assert lots(plan) == {5: 7}
    assert (only_group(plan)["deliveries"], only_group(plan)["cost_total"]) == approx((1, 53.5))


@every_method
@pytest.mark.parametrize("continuous", [False, True])
def test_no_demand_costs_nothing(method, continuous):
    plan = plan_one([0] * 6, method=method, continuous=continuous)
    assert (plan.orders.height, plan.deliveries.height) == (0, 0)
    group = only_group(plan)
    assert (group["cycle_days"], group["deliveries"], group["cost_total"]) == (None, 0, 0)


@pytest.mark.parametrize(
    ("daily", "pack", "packs"),
    [
        ([2.1], 0.3, 7),
        ([362.15], 362.15, 1),
        ([0.1, 0.2], 0.3, 1),
        ([0.1] * 30, 1, 3),
        ([2.1001], 0.3, 8),
        ([1_000_001], 1, 1_000_001),
        ([0.001], 1, 1),
    ],
)
def test_rounding_forgives_float_noise_and_nothing_more(daily, pack, packs):
    assert lots(plan_one(daily, pack_size=pack, cycle_days=len(daily))) == approx({0: packs * pack}, rel=1e-12)


def test_fractions_of_whole_items_carry_forward():
    plan = plan_one([0.3] * 10, cycle_days=1)
    assert lots(plan) == {0: 1, 3: 1, 6: 1}
    assert plan.deliveries["placed"].to_list() == [day in (0, 3, 6) for day in range(10)]
    assert (only_group(plan)["deliveries"], only_group(plan)["cost_ordering"]) == (3, 150)


def test_codes_stay_text(tmp_path):
    totals = {"0017": 1, "17": 2, "90.750": 3, "90.75": 4, "NA": 5}
    demand_frame({sku: [total] for sku, total in totals.items()}).write_csv(tmp_path / "demand.csv")
    items_frame(totals).write_csv(tmp_path / "items.csv")
    cyclestock.plan(tmp_path / "demand.csv", tmp_path / "items.csv", delivery_cost=5, out=tmp_path / "out")
    assert by_sku(pl.read_parquet(tmp_path / "out/orders"), "quantity") == totals


def test_codes_that_differ_by_case_are_two_items():
    plan = cyclestock.plan(demand_frame({"m": [1], "M": [2]}), items_frame("mM"), delivery_cost=5)
    assert by_sku(plan.orders, "quantity") == {"m": 1, "M": 2}


def test_one_bad_item_does_not_lose_the_run():
    items = items_frame("abc", unit_cost=[4.0, -2.5, 6.0])
    plan = cyclestock.plan(demand_frame(dict.fromkeys("abc", (1, 2))), items, delivery_cost=5, bad_rows="skip")
    assert by_sku(plan.items, "ordered") == {"a": 3, "c": 3}
    assert plan.exceptions.select("kind", "sku").rows() == [("bad_row", "b")]
    assert "unit_cost" in plan.exceptions["message"][0]
