"""The planner's morning list: each kind, raised when it should be and not otherwise."""

import pytest

from tests.engine.positions import METHODS, due, flagged, kinds, plan_of, table
from tests.support import day, lots, only_group

ITEM = {"supplier": "v", "unit_cost": 2.0}


def plan_item(columns=None, **settings):
    """40 days of 5 units. The closed-form cycle is 4 days."""
    return plan_of([5] * 40, ITEM | (columns or {}), **settings)


# The item's columns, the settings, and the cells that the one exception of that kind must hold.
CASES = {
    "unreachable_demand": ({"on_hand": 7, "lead_time_days": 3}, {}, {"sku": "a", "quantity": 8}),
    "expedite": ({"on_hand": 10}, {"open_orders": due([9, 20], 20)}, {"sku": "a", "date": day(9)}),
    "postpone": ({"on_hand": 150}, {"open_orders": due(2, 20)}, {"sku": "a"}),
    "cancel": ({"on_hand": 200}, {"open_orders": due(2, 20)}, {"sku": "a", "quantity": 20, "value": 40}),
    "excess_stock": ({"on_hand": 230, "safety_stock": 10}, {}, {"sku": "a", "quantity": 20, "value": 40}),
    "negative_stock": ({"on_hand": -6}, {}, {"sku": "a"}),
    "overdue_order": ({}, {"open_orders": due(-3, 20)}, {"sku": "a", "quantity": 20, "value": 40}),
    "below_min_order_value": ({}, {"min_order_value": 1000, "cycle_days": 40}, {"supplier": "v", "date": day(0)}),
    "shelf_life_exceeded": ({"max_cover_days": 4, "pack_size": 50}, {}, {"sku": "a"}),
    "cycle_beyond_shelf_life": ({"max_cover_days": 4}, {"cycle_days": 10}, {"supplier": "v"}),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", CASES)
def test_a_fault_raises_its_exception_alone(kind, method):
    columns, settings, cells = CASES[kind]
    plan = plan_item(columns, method=method, **settings)
    assert kinds(plan) == [kind]
    (row,) = flagged(plan, kind)
    assert {name: row[name] for name in cells} == cells
    assert row["message"].endswith(".") and "\n" not in row["message"]
    assert row["value"] > 0


@pytest.mark.parametrize("method", METHODS)
def test_an_ordinary_item_raises_none(method):
    columns = {"on_hand": 40, "safety_stock": 10, "pack_size": 6, "min_order_quantity": 12, "max_cover_days": 20}
    suppliers = table(supplier="v", lead_time_days=5, delivery_days="Mon,Thu", min_order_value=20)
    plan = plan_item(columns, suppliers=suppliers, open_orders=due(3, 30), closures=table(date=14), method=method)
    assert kinds(plan) == []


@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        ({"on_hand": 210, "safety_stock": 10}, {}),
        ({"on_hand": 15, "lead_time_days": 3}, {}),
        ({"on_hand": 15}, {"open_orders": due(3, 20)}),
        ({"on_hand": 80}, {"open_orders": due(2, 20)}),
        ({"on_hand": 150}, {"open_orders": due(2, 20), "cycle_days": 30}),
        ({"on_hand": 150}, {"open_orders": due(2, 20), "delivery_cost": 1000}),
        ({"on_hand": 200}, {"open_orders": due(40, 20)}),
        ({"max_cover_days": 4}, {"cycle_days": 4}),
        ({"allow_shortage": True, "shortage_cost_per_year": 365.0}, {}),
    ],
    ids=["stock", "reach", "on time", "two weeks early", "long cycle", "dear delivery", "beyond", "shelf", "class B"],
)
def test_the_edge_of_a_fault_raises_none(columns, settings):
    assert kinds(plan_item(columns, **settings)) == []


def test_an_open_order_after_a_shortage_is_to_be_expedited():
    assert kinds(plan_item({"lead_time_days": 20}, open_orders=due(5, 200))) == ["expedite", "unreachable_demand"]


def test_only_the_needless_open_order_is_cancelled():
    plan = plan_item(open_orders=due([0, 10], [200, 30]))
    assert plan.exceptions.select("kind", "quantity").rows() == [("cancel", 30)]


@pytest.mark.parametrize(("unmet_demand", "ordered", "flags"), [("lost", 200, 1), ("backorder", 206, 0)])
def test_negative_stock_is_a_backlog_only_under_backorder(unmet_demand, ordered, flags):
    plan = plan_item({"on_hand": -6}, unmet_demand=unmet_demand)
    assert plan.items.select("ordered", "short").row(0) == (ordered, 0)
    assert kinds(plan) == ["negative_stock"] * flags


def test_an_overdue_order_arrives_at_the_start():
    assert lots(plan_item(open_orders=due(-3, 20))) == lots(plan_item({"on_hand": 20}))


def test_a_minimum_value_out_of_reach_leaves_the_ordinary_lots():
    assert lots(plan_item(min_order_value=1000)) == lots(plan_item())


def test_the_minimum_value_applies_to_each_supplier_of_a_delivery():
    columns = {"supplier": ["v", "w"], "unit_cost": [100.0, 1.0]}
    plan = plan_of({"a": [5] * 8, "b": [5] * 8}, columns, grouping="warehouse", min_order_value=100)
    assert {row["supplier"] for row in flagged(plan, "below_min_order_value")} == {"w"}


def test_a_cycle_beyond_the_shelf_life_is_capped():
    plan = plan_item({"max_cover_days": 4}, cycle_days=10)
    assert only_group(plan)["cycle_days"] == 4
    assert max(lots(plan).values()) == 20


def test_weekdays_that_outlast_the_shelf_life_are_flagged_and_nothing_is_short():
    plan = plan_item({"max_cover_days": 4}, delivery_days="Mon")
    assert kinds(plan) == ["shelf_life_exceeded"]
    assert plan.items["short"].sum() == 0


@pytest.mark.parametrize(
    "calendar", [{"delivery_days": "Sun"}, {"delivery_days": "Tue", "closures": table(date=1)}], ids=["days", "closed"]
)
def test_a_group_without_an_allowed_day(calendar):
    plan = plan_of([5] * 5, ITEM, **calendar)
    assert [row["supplier"] for row in flagged(plan, "no_delivery_day")] == ["v"]
    assert plan.orders.is_empty() and plan.items["short"].sum() == 25


@pytest.mark.parametrize(("safety_stock", "cancelled"), [(10, [20]), (11, [])])
def test_an_open_order_that_holds_the_safety_stock_is_not_cancelled(safety_stock, cancelled):
    plan = plan_of([10] * 20, {"on_hand": 210, "safety_stock": safety_stock}, open_orders=due(18, 20))
    assert plan.exceptions.filter(kind="cancel")["quantity"].to_list() == cancelled


def test_another_items_earlier_delivery_is_no_reason_to_expedite():
    """Item a is below its safety stock at once, but its open order comes before any new one could."""
    columns = {"on_hand": [50, 0], "safety_stock": [60, 0], "lead_time_days": [10, 0]}
    assert not flagged(plan_of({"a": [1] * 20, "b": [5] * 20}, columns, open_orders=due(5, 15)), "expedite")
