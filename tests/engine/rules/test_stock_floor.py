"""`stock_floor`."""

import pytest
from polars.testing import assert_frame_equal

import cyclestock
from tests.engine.histories import poisson
from tests.engine.night.test_replenish import night
from tests.engine.rules.accounts import account
from tests.support import demand_frame, items_frame


@pytest.mark.parametrize(("given", "floor"), [(5, 20), (20, 5), (-10, 20), (None, 20)])
def test_the_greater_of_floor_and_safety_stock_holds(given, floor):
    def orders(**terms):
        return cyclestock.plan(demand_frame({"a": [10] * 30}), items_frame("a"), delivery_cost=200, **terms).orders

    assert_frame_equal(orders(safety_stock=given, stock_floor=floor), orders(safety_stock=20))


def test_it_raises_a_computed_safety_stock_that_is_below_it():
    series = poisson(120)
    usual = night(series=series, cycle_days=7).items["safety_stock"]
    floor = (usual.max() + max(usual.min(), 0)) / 2
    assert usual.min() < floor < usual.max()
    floored = night(series=series, cycle_days=7, stock_floor=floor).items["safety_stock"]
    assert floor <= floored.min() and floored.max() <= usual.max() + 1


def test_none_of_it_is_held_back_from_an_empty_shelf():
    series, terms = poisson(120), {"on_hand": 0, "lead_time_days": 20, "cycle_days": 2}
    floored = night(series=series, stock_floor=500, **terms)
    assert_frame_equal(floored.orders_to_send, night(series=series, safety_stock=500, **terms).orders_to_send)


def test_explain_names_the_floor(tmp_path):
    assert "is the stock_floor of 500" in account(tmp_path, stock_floor=500)


def test_a_backtest_keeps_stock_above_it():
    tables = demand_frame({"a": [10] * 200}), items_frame("a", unit_cost=10)
    result = cyclestock.backtest(*tables, delivery_cost=20, lead_time_days=2, horizon_days=30, stock_floor=500)
    assert result.policies.filter(policy="cyclestock")["mean_stock_value"].min() >= 10 * 500
