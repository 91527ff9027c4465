"""Which items share deliveries, and where each item's terms come from."""

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.support import by_sku, demand_frame, items_frame


def steady(skus, warehouse=None):
    return demand_frame(dict.fromkeys(skus, (5, 5)), warehouse=warehouse)


def plan_of(items, demand=None, **settings):
    """By default one delivery covers two days of 5 units, so an item holds 10 unit-days."""
    demand = steady(items["sku"]) if demand is None else demand
    return cyclestock.plan(demand, items, **{"delivery_cost": 100, "cycle_days": 2} | settings)


@pytest.mark.parametrize(
    ("settings", "groups"),
    [
        ({}, {(None, None), ("u", None), ("v", None)}),
        ({"grouping": "warehouse"}, {(None, None)}),
        ({"grouping": "sku"}, {("u", "a"), ("u", "b"), ("v", "c"), (None, "d"), (None, "e")}),
    ],
    ids=["supplier", "warehouse", "sku"],
)
def test_groupings_never_span_warehouses(settings, groups):
    suppliers = ["u", "u", "v", None, None]
    demand = pl.concat([steady("abcde", "x"), steady("abcde", "y")])
    plan = plan_of(items_frame("abcde", supplier=suppliers), demand, **settings)
    keys = {(warehouse, *group) for warehouse in "xy" for group in groups}
    assert set(plan.groups.select("warehouse", "supplier", "sku").rows()) == keys
    assert plan.groups["cost_ordering"].to_list() == [100] * len(keys)
    assert plan.deliveries.height == len(keys)
    assert by_sku(plan.orders, "supplier") == dict(zip("abcde", suppliers, strict=True))


def test_absent_keys_and_values_are_null():
    assert plan_of(items_frame("a")).orders.select("warehouse", "supplier", "value").rows() == [(None,) * 3]


def test_holding_cost_beats_unit_cost_and_zero_is_a_value():
    items = items_frame("abc", unit_cost=1460.0, holding_cost_per_year=[730.0, None, 0.0])
    assert by_sku(plan_of(items).items, "cost_holding") == approx({"a": 20, "b": 10, "c": 0})
    assert by_sku(plan_of(items, holding_rate=1).items, "cost_holding") == approx({"a": 20, "b": 40, "c": 0})


def test_unit_cost_falls_through_to_the_setting():
    plan = plan_of(items_frame("ab", unit_cost=[3.0, None]), unit_cost=7)
    assert by_sku(plan.orders, "value") == {"a": 30, "b": 70}


def test_pack_size_falls_through_to_the_setting():
    demand = demand_frame(dict.fromkeys("abc", (1.25, 1.25)))
    items = items_frame("abc", pack_size=[4.0, None, 0.0])
    assert by_sku(plan_of(items, demand).orders, "quantity") == {"a": 4, "b": 3, "c": 2.5}
    assert by_sku(plan_of(items, demand, pack_size=6).orders, "quantity") == {"a": 4, "b": 6, "c": 2.5}


def test_delivery_cost_falls_through_to_the_setting():
    plan = plan_of(items_frame("abc", delivery_cost=[7.0, None, 0.0]), grouping="sku")
    assert by_sku(plan.groups, "cost_ordering") == {"a": 7, "b": 100, "c": 0}


def test_delivery_cost_may_come_from_the_items_alone():
    plan = cyclestock.plan(steady("ab"), items_frame("ab", delivery_cost=70.0))
    assert plan.groups["cost_ordering"].to_list() == [70]


def test_delivery_cost_is_never_invented():
    with pytest.raises(cyclestock.InputError, match="delivery_cost"):
        cyclestock.plan(steady("a"), items_frame("a"))


def test_a_group_must_agree_on_its_delivery_cost():
    with pytest.raises(cyclestock.InputError, match="delivery_cost"):
        plan_of(items_frame("ab", supplier="u", delivery_cost=[7.0, 8.0]))


def test_terms_without_a_warehouse_apply_where_the_sku_occurs():
    plan = plan_of(items_frame("ab"), pl.concat([steady("ab", "x"), steady("b", "y")]))
    assert plan.items.select("warehouse", "sku").rows() == [("x", "a"), ("x", "b"), ("y", "b")]


def test_terms_may_differ_by_warehouse():
    items = items_frame("aa", warehouse=["x", "y"], pack_size=[4.0, 7.0])
    plan = plan_of(items, pl.concat([steady("a", "x"), steady("a", "y")]))
    assert plan.orders.select("warehouse", "quantity").rows() == [("x", 12), ("y", 14)]


def test_an_item_without_demand_joins_the_only_warehouse():
    plan = plan_of(items_frame("ab"), steady("a", "x"))
    assert plan.items.select("warehouse", "sku", "ordered").rows() == [("x", "a", 10), ("x", "b", 0)]
    assert plan.exceptions.is_empty()


def test_an_item_without_demand_among_several_warehouses_is_an_exception():
    plan = plan_of(items_frame("ab"), pl.concat([steady("a", "x"), steady("a", "y")]))
    assert plan.items["sku"].to_list() == ["a", "a"]
    assert plan.exceptions["sku"].to_list() == ["b"]


def test_a_shortage_cost_does_not_allow_shortages():
    plan = plan_of(items_frame("abc", shortage_cost_per_year=365.0, allow_shortage=[None, False, True]))
    assert plan.items.select("allow_shortage", "short").rows() == [(False, 0), (False, 0), (True, 5)]


def test_class_b_needs_a_shortage_cost():
    with pytest.raises(cyclestock.InputError, match="shortage"):
        plan_of(items_frame("a", allow_shortage=True))
    with pytest.raises(cyclestock.InputError, match="shortage"):
        plan_of(items_frame("ab", unit_cost=[9.0, 1.0]), no_shortage_share=0.5)


def class_b(items, demand=None, share=0.75):
    plan = plan_of(items, demand, no_shortage_share=share, shortage_ratio=1)
    return plan.items.filter("allow_shortage")


@pytest.mark.parametrize(("share", "rest"), [(0.4, "acd"), (0.5, "acd"), (0.51, "ac"), (0.9, "a"), (1, "")])
def test_split_keeps_the_fewest_items_that_reach_the_share(share, rest):
    items = items_frame("abcd", unit_cost=[1.0, 8.0, 3.0, 4.0])
    assert class_b(items, share=share)["sku"].to_list() == list(rest)


def test_split_ranks_by_margin_before_value():
    items = items_frame("ab", unit_cost=[9.0, 1.0], unit_margin=[1.0, 9.0])
    assert class_b(items)["sku"].to_list() == ["a"]


def test_split_spans_the_suppliers_of_each_warehouse():
    north = demand_frame({"a": [90, 90], "b": [10, 10]}, warehouse="x")
    south = demand_frame({"a": [1, 1], "b": [9, 9]}, warehouse="y")
    found = class_b(items_frame("ab", unit_cost=5.0, supplier=["u", "v"]), pl.concat([north, south]))
    assert found.select("warehouse", "sku").rows() == [("x", "b"), ("y", "a")]


def test_an_explicit_cell_beats_the_split():
    items = items_frame("abc", unit_cost=[90.0, 2.0, 1.0], allow_shortage=[True, None, False])
    assert class_b(items)["sku"].to_list() == ["a", "b"]


def test_shortage_ratio_fills_only_missing_shortage_costs():
    costs = {"holding_cost_per_year": 365.0, "shortage_cost_per_year": [None, None, 365.0]}
    items = items_frame("abc", unit_cost=[90.0, 2.0, 1.0], **costs)
    plan = plan_of(items, no_shortage_share=0.5, shortage_ratio=3, pack_size=0)
    assert by_sku(plan.items, "ordered") == approx({"a": 10, "b": 7.5, "c": 5})
