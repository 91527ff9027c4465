"""Worked cases of moving lots: to reach a minimum order value, to fit a dock, and to use up a surplus."""

import numpy as np
import pytest

import cyclestock
from cyclestock.methods.sizing import find_needs
from cyclestock.model.demand import listed_curves
from cyclestock.model.records import ITEM, ITEM_NEED, Demand, Lots, OpenOrders, Schedule
from cyclestock.planning.rounding import round_up
from tests.engine.positions import due, inflow, plan_of, table
from tests.support import demand_frame, items_frame, lots


@pytest.mark.parametrize(
    ("delivery_cost", "shelf_life", "expected"),
    [(20, None, {0: 20, 2: 20, 4: 36}), (30, None, {0: 36, 4: 40}), (30, 3, {0: 20, 2: 16, 4: 40})],
    ids=["draws on the next", "joins the one before", "would spoil"],
)
def test_a_small_delivery_is_mended_the_cheaper_way(delivery_cost, shelf_life, expected):
    """Drawing 4 units on costs 8. Joining costs 32, less a delivery."""
    columns = {"unit_cost": 1.0} | ({"max_cover_days": shelf_life} if shelf_life else {})
    plan = plan_of([10, 10, 8, 8, 20, 20], columns, cycle_days=2, min_order_value=20, delivery_cost=delivery_cost)
    assert lots(plan) == expected


def plan_dock(series, capacity, holding=365.0, **settings):
    items = items_frame(series, supplier=list(series), holding_cost_per_year=holding)
    docks = table(warehouse="east", receiving_capacity=capacity)
    return cyclestock.plan(demand_frame(series, warehouse="east"), items, warehouses=docks, **settings)


@pytest.mark.parametrize(("holding", "cheap", "dear"), [([3650.0, 36.5], "b", "a"), ([36.5, 3650.0], "a", "b")])
def test_only_the_overflow_moves_and_of_the_item_cheapest_to_hold(holding, cheap, dear):
    plan = plan_dock({"a": [10, 15], "b": [10, 15]}, 27, holding, cycle_days=1, delivery_cost=0)
    assert (lots(plan, cheap), lots(plan, dear)) == ({0: 13, 1: 12}, {0: 10, 1: 15})


def test_a_delivery_that_meets_a_full_dock_comes_early_and_relieves_the_one_before():
    sent = due(10, 60, "b", warehouse="east")
    plan = plan_dock({"a": [10] * 20, "b": [0] * 10 + [6] * 10}, 60, cycle_days=5, delivery_cost=250, open_orders=sent)
    assert lots(plan, "a") == {0: 50, 5: 40, 9: 60, 15: 50}


def test_suppliers_that_collide_in_every_cycle_change_phase_and_keep_their_cycle():
    plan = plan_dock({"a": [10] * 60, "b": [10] * 60}, 95, cycle_days=5, delivery_cost=125, on_hand=100)
    for sku in "ab":
        assert set(list(lots(plan, sku).values())[1:-1]) == {50}
    assert max(inflow(plan.orders).values()) <= 95


def test_one_days_demand_beyond_the_dock_gets_new_earlier_deliveries():
    assert lots(plan_dock({"a": [0, 0, 0, 0, 50]}, 20, delivery_cost=10)) == {2: 10, 3: 20, 4: 20}


def test_a_packs_surplus_puts_off_the_next_delivery():
    assert lots(plan_of([10] * 12, {"pack_size": 70}, method="dynamic", delivery_cost=170)) == {0: 70, 7: 70}


def one_item(days, quantities, **fields):
    items, own = np.zeros(1, ITEM), np.array([quantities], float)
    for name, value in fields.items():
        items[name] = value
    items.flags.writeable = False
    return items, Lots(Schedule(np.array([days]), np.array([len(quantities)])), own, own.copy())


@pytest.mark.parametrize(("first_lot", "expected"), [(20, 4), (40, 6)])
def test_a_delivery_is_not_put_off_while_lost_demand_is_charged(first_lot, expected):
    items, written = one_item([0, 4, 8], [first_lot, 20], theta=0.5)
    demand = Demand(listed_curves(np.cumsum([[0.0, 10, 10, 10, 10, 0, 0, 10, 10]], axis=1)), np.zeros(1, ITEM_NEED))
    needed = np.array([[8, 8]])
    find_needs(items, demand, OpenOrders(np.empty(0, np.int64), np.empty(0)), written, False, needed)
    assert needed.tolist() == [[0, expected]]


@pytest.mark.parametrize(
    ("wanted", "pack_size", "minimum", "expected"),
    [
        (2.1, 0.3, 0, 2.1),
        (2.11, 0.3, 0, 2.4),
        (12 + 1e-10, 6, 0, 12),
        (1, 6, 20, 24),
        (2.5, 0, 0, 2.5),
        (2.5, 0, 4, 4),
        (1e-9, 6, 20, 0),
        (2e-9, 6, 20, 24),
        (-3, 6, 20, 0),
    ],
)
def test_a_wanted_quantity_is_raised_to_the_minimum_and_then_to_packs(wanted, pack_size, minimum, expected):
    items, _ = one_item([1], [], pack_size=pack_size, min_order_quantity=minimum)
    quantities = np.empty(1)
    round_up(items, np.array([wanted], float), quantities)
    assert quantities.tolist() == [expected]
