"""Levelling a warehouse's inflow to its receiving capacity."""

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import METHODS, due, flagged, inflow, table
from tests.support import assert_same_plan, day, demand_frame, items_frame

SKUS = list("abcde")
every_method = pytest.mark.parametrize("method", METHODS)


def plan_dock(capacity=None, on_hand=50, names=("east",), **settings):
    """Five suppliers that would each bring 50 units on every fifth day. Only the east has a capacity."""
    demand = pl.concat(demand_frame({sku: [10] * 60 for sku in SKUS}, warehouse=name) for name in names)
    items = items_frame(SKUS, supplier=SKUS, unit_cost=2.0, holding_cost_per_year=365.0)
    if capacity is not None:
        settings["warehouses"] = table(warehouse="east", receiving_capacity=capacity)
    return cyclestock.plan(demand, items, delivery_cost=125, on_hand=on_hand, **settings)


def cost(plan):
    return plan.groups["cost_total"].sum()


@every_method
@pytest.mark.parametrize("terms", [{}, {"cycle_days": 5}, {"pack_size": 10, "lead_time_days": 1}])
def test_deliveries_that_pile_up_are_spread(method, terms):
    free, level = plan_dock(method=method, **terms), plan_dock(60, method=method, **terms)
    peak = max(inflow(level.orders).values())
    assert peak <= 60
    assert level.items["short"].sum() == 0 and level.exceptions.is_empty()
    assert level.items["ordered"].to_list() == free.items["ordered"].to_list()
    assert cost(level) <= 1.1 * cost(free)
    report = {"capacity": 60, "peak_before": 250, "peak_after": peak, "days_over": 0, "cost": cost(level) - cost(free)}
    assert level.run["docks"] == [approx({"warehouse": "east"} | report)]


@every_method
def test_a_dock_that_is_large_enough_changes_nothing(method):
    plan = plan_dock(250, method=method)
    assert_same_plan(plan, plan_dock(method=method))
    assert plan.run["docks"][0]["cost"] == approx(0, abs=1e-6)


def test_only_a_warehouse_with_a_capacity_is_levelled():
    plan = plan_dock(60, names=("east", "west"))
    assert [dock["warehouse"] for dock in plan.run["docks"]] == ["east"]
    assert inflow(plan.orders.filter(warehouse="west")) == inflow(plan_dock().orders)


def test_open_orders_take_their_room():
    sent = due(5, 60, warehouse="east")
    plan = plan_dock(100, open_orders=sent)
    assert max(inflow(plan.orders, sent).values()) <= 100


def test_levelling_keeps_to_lead_times_and_open_days():
    plan = plan_dock(100, 100, lead_time_days=3, delivery_days="Mon,Tue,Wed,Thu,Fri", closures=table(date=9))
    received = inflow(plan.orders)
    assert max(received.values()) <= 100
    assert min(received) >= 3 and 9 not in received and all(number % 7 < 5 for number in received)
    assert plan.items["short"].sum() == 0


def test_an_open_order_beyond_the_capacity_is_flagged():
    plan = plan_dock(300, open_orders=due(2, 320, warehouse="east"))
    rows = plan.exceptions.filter(kind="dock_overload").select("warehouse", "date", "quantity").rows()
    assert rows == [("east", day(2), 20)]


@every_method
@pytest.mark.parametrize("capacity", [0, 30])
def test_days_that_cannot_fit_are_flagged_and_nothing_is_short(method, capacity):
    plan = plan_dock(capacity, 0, method=method)
    over = {day(number): units - capacity for number, units in inflow(plan.orders).items() if units > capacity}
    assert day(0) in over
    assert {row["date"]: row["quantity"] for row in flagged(plan, "dock_overload")} == approx(over)
    assert plan.run["docks"][0]["days_over"] == len(over)
    assert plan.items["short"].sum() == 0


def test_levelling_does_not_depend_on_threads():
    assert_same_plan(plan_dock(60, threads=1), plan_dock(60, threads=4))
