"""Customer orders consume their week's demand, and are always served."""

import random
from collections import Counter

import polars as pl
import pytest

import cyclestock
from cyclestock.explain import explain
from tests.engine.positions import METHODS, as_files, due, flagged, plan_of, table
from tests.support import day, demand_frame, items_frame, lots, refused

TODAY = 140  # A Monday, like day 0.


def booked(date, quantity, sku="a", **columns):
    return table(sku=sku, date=date, quantity=quantity, **columns)


def night(today=TODAY, on_hand=(300, 0), **settings):
    """Item a sells 10 a day, and `new` has no history."""
    items = items_frame(["a", "new"], unit_cost=10.0, on_hand=list(on_hand))
    terms = {"as_of": day(today), "lead_time_days": 3, "open_orders": "none", "delivery_cost": 20}
    return cyclestock.replenish(demand_frame({"a": [10] * today}), items, **terms | settings)


@pytest.mark.parametrize("seed", range(6))
def test_a_week_has_the_greater_of_the_two_with_booked_units_on_their_day(seed):
    rng = random.Random(seed)
    demand = [rng.choice([0, 4, 10]) for _ in range(25)]
    dates, units = [rng.randrange(-5, 30) for _ in range(7)], [rng.choice([3, 20, 90]) for _ in range(7)]
    by_day, expected = Counter(), {}
    for date, quantity in zip(dates, units, strict=True):
        by_day[max(date, 0)] += quantity
    for date, own in enumerate(demand):
        week = [other for other in range(25) if other // 7 == date // 7]
        whole = sum(demand[other] for other in week)
        expected[date] = by_day[date] + own * max(whole - sum(by_day[other] for other in week), 0) / max(whole, 1)
    plan = plan_of(demand, {"pack_size": 0}, cycle_days=1, customer_orders=booked(dates, units))
    assert lots(plan) == pytest.approx({date: units for date, units in expected.items() if units})


def test_booked_units_that_stock_cannot_serve_are_still_bought():
    terms = {"on_hand": 10, "lead_time_days": 5}
    plan = plan_of([0] * 14, terms, customer_orders=booked(-3, 50), open_orders=due(2, 15))
    assert lots(plan) == {5: 25}
    assert [row["quantity"] for row in flagged(plan, "late_customer_order")] == [40]
    assert plan_of([0] * 14, terms, customer_orders=booked(-3, 50), open_orders=due([2, 5], [15, 25])).orders.is_empty()


@pytest.mark.parametrize("grouping", ["supplier", "sku"])
@pytest.mark.parametrize("ahead", [-2, 3])
def test_an_item_without_history_is_ordered_off_the_cycle_and_only_once(tmp_path, grouping, ahead):
    night(TODAY - 1, out=tmp_path / "last", grouping=grouping)
    given = {"previous": tmp_path / "last", "grouping": grouping, "customer_orders": booked(TODAY + ahead, 2, "new")}
    sent = night(**given).orders_to_send
    assert sent.select("sku", "delivery_date", "quantity").filter(sku="new").rows() == [("new", day(TODAY + 3), 2)]
    assert night(**given, open_orders=sent).orders_to_send.is_empty()


def test_a_large_order_arrives_by_its_day_and_leaves_the_cycle_alone():
    plain, result = night(), night(customer_orders=booked(TODAY + 9, 1000))
    in_time = result.orders.filter(pl.col("delivery_date") <= day(TODAY + 9), sku="a")["quantity"].sum()
    assert 300 + in_time >= 1000 + 70
    assert result.groups["cycle_days"].to_list() == plain.groups["cycle_days"].to_list()
    assert result.items["short"].sum() <= plain.items["short"].sum() + 50  # By chance alone.


def test_an_item_that_may_be_short_is_not_short_of_booked_units():
    terms = {"allow_shortage": True, "shortage_cost_per_year": 1.0}
    assert lots(plan_of([0] * 14, terms, customer_orders=booked(9, 5))) == {9: 5}


def test_rows_stay_in_their_warehouse_and_must_name_what_is_known():
    demand = pl.concat(demand_frame({"a": [1] * 7}, warehouse=name) for name in ("north", "south"))

    def plan(rows, **settings):
        return cyclestock.plan(demand, items_frame("a"), delivery_cost=40, customer_orders=rows, **settings)

    assert plan(booked(2, 30, warehouse="south")).items["demand"].to_list() == [7, 30]
    with refused("customer_orders", "names no warehouse"):
        plan(booked(2, 30))
    with refused("customer_orders", "row", "'suoth'", "north, south"):
        plan(booked(2, 30, warehouse="suoth"))
    with refused("customer_orders", "row", "'b'", "is not in"):
        plan(booked(2, 30, "b", warehouse="south"))
    with refused("customer_orders", "quantity"):
        plan(booked(2, -30, warehouse="south"))
    with refused("continuous", "customer_orders"):
        plan(booked(2, 30, warehouse="south"), continuous=True)


@pytest.mark.parametrize("method", METHODS)
def test_the_dock_moves_no_booked_units_past_their_day(method):
    dock = table(warehouse="w", receiving_capacity=40)
    terms = {"warehouse": "w", "allow_shortage": True, "shortage_cost_per_year": 1.0}
    plan = plan_of([0] * 14, terms, method=method, warehouses=dock, customer_orders=booked(6, 100))
    assert sum(units for date, units in lots(plan).items() if date <= 6) == 100


def test_explain_lists_them(tmp_path):
    tables = {"demand": demand_frame({"a": [10] * 14}), "items": items_frame("a"), "customer_orders": booked(9, 500)}
    cyclestock.plan(**as_files(tmp_path, tables), delivery_cost=40, out=tmp_path / "out")
    text = " ".join(explain(str(tmp_path / "out"), "a").split())
    assert f"customer order 500 customer_orders, due by {day(9)}" in text
    assert "the greater of its forecast and its customer orders" in text
