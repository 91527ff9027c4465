"""Stock, open orders, lead times, supplier terms and calendars, and the tables that carry them."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import METHODS, due, flagged, kinds, plan_of, table
from tests.reference import Item
from tests.reference.position import replay_position
from tests.support import (
    assert_same_plan,
    by_sku,
    catalog,
    day,
    demand_frame,
    items_frame,
    lots,
    only_group,
    shuffled,
)

every_method = pytest.mark.parametrize("method", METHODS)
TWO_WAREHOUSES = pl.concat([demand_frame({"a": [5] * 8}, warehouse=name) for name in ("east", "west")])


def plan_two_warehouses(**settings):
    return cyclestock.plan(TWO_WAREHOUSES, items_frame("a", supplier="v"), delivery_cost=40, **settings)


def first_deliveries(plan):
    return dict(plan.orders.group_by("warehouse").agg(pl.col("delivery_date").min()).iter_rows())


@pytest.mark.parametrize(("unmet_demand", "answer"), [("lost", (11, 24.05, 34.1)), ("backorder", (30, 2.5, 45))])
def test_the_reference_on_a_worked_case(unmet_demand, answer):
    history = replay_position(Item([10] * 4, 1, 2), {3: 20}, {3}, -4, [(-1, 9), (2, 10)], unmet_demand)
    assert (history.short, history.cost_holding, history.cost_shortage) == approx(answer)


@every_method
@pytest.mark.parametrize("terms", [{}, {"lead_time_days": 2, "pack_size": 6, "safety_stock": 3, "on_hand": 9}])
def test_orders_fed_back_are_not_placed_twice(method, terms):
    settings = {"delivery_cost": 3, "method": method, "delivery_days": "Mon,Thu"} | terms
    first = cyclestock.plan(*catalog(), **settings)
    again = cyclestock.plan(*catalog(), open_orders=first.orders, **settings)
    assert first.orders.height and again.orders.is_empty()
    for column in ("short", "cost_holding"):
        assert again.items[column].to_list() == approx(first.items[column].to_list())


@every_method
def test_a_far_receipt_does_not_hide_a_near_shortage(method):
    plan = plan_of([5] * 50, {"on_hand": 10, "lead_time_days": 2}, open_orders=due(30, 100), method=method)
    assert sum(lots(plan).values()) == 140
    assert min(lots(plan)) == 2 and max(lots(plan)) <= 29
    assert plan.items["short"].sum() == 0
    assert kinds(plan) == ["expedite"]


@every_method
def test_no_order_is_dated_in_the_past(method):
    plan = plan_of({"a": [5] * 20, "b": [5] * 20}, {"supplier": "v", "lead_time_days": [1, 4]}, method=method)
    assert plan.orders["order_date"].min() == day(0)
    assert (min(lots(plan, "a")), min(lots(plan, "b"))) == (1, 4)
    assert by_sku(plan.items, "short") == {"a": 5, "b": 20}
    assert by_sku(plan.exceptions.filter(kind="unreachable_demand"), "quantity") == {"a": 5, "b": 20}


@every_method
def test_the_first_delivery_waits_for_an_open_day(method):
    demand = demand_frame({"a": [5] * 14}, [day(4 + number) for number in range(14)])
    terms = {"lead_time_days": 1, "delivery_days": "Mon,Tue,Wed,Thu,Fri"}
    plan = cyclestock.plan(demand, items_frame("a"), delivery_cost=40, method=method, **terms)
    assert plan.orders.select("order_date", "delivery_date").row(0) == (date(2027, 1, 10), date(2027, 1, 11))
    assert plan.orders["delivery_date"].dt.weekday().max() <= 5
    assert plan.items["short"].sum() == 15


@every_method
def test_a_receipt_due_today_counts(method):
    assert plan_of([0] * 10, {"safety_stock": 5}, open_orders=due(0, 10), method=method).orders.is_empty()


@every_method
@pytest.mark.parametrize("lead_time", [0, 3])
def test_safety_stock_is_rebuilt_at_once(method, lead_time):
    plan = plan_of([0] * 30 + [4], {"on_hand": 2, "safety_stock": 10, "lead_time_days": lead_time}, method=method)
    assert lots(plan)[lead_time] >= 8
    assert sum(lots(plan).values()) == 12


def test_opening_stock_is_held_at_a_cost_and_puts_off_the_first_delivery():
    plan = plan_of([10, 20, 30, 40], {"on_hand": 30}, delivery_cost=30)
    assert lots(plan) == {2: 30, 3: 40}
    assert only_group(plan)["cost_total"] == approx(130)


@pytest.mark.parametrize(("unmet_demand", "ordered"), [("lost", 35), ("backorder", 50)])
def test_unreachable_demand_follows_unmet_demand(unmet_demand, ordered):
    plan = plan_of([5] * 10, lead_time_days=3, unmet_demand=unmet_demand)
    assert plan.items.select("ordered", "short").row(0) == (ordered, 15)


def test_a_lead_time_beyond_the_horizon_orders_nothing():
    plan = plan_of([5] * 10, {"on_hand": 10}, lead_time_days=10)
    assert plan.orders.is_empty()
    assert [row["quantity"] for row in flagged(plan, "unreachable_demand")] == [40]


def test_lead_time_falls_through_and_zero_is_a_value():
    columns = {"supplier": ["v", "v", "w", "x"], "lead_time_days": [0, None, None, None], "on_hand": 30}
    suppliers = table(supplier=["v", "w"], lead_time_days=[5, None])
    plan = plan_of({sku: [5] * 12 for sku in "abcd"}, columns, suppliers=suppliers, lead_time_days=2)
    lead_times = plan.orders.select("sku", (pl.col("delivery_date") - pl.col("order_date")).dt.total_days())
    assert set(lead_times.iter_rows()) == {("a", 0), ("b", 5), ("c", 2), ("d", 2)}


def test_delivery_cost_falls_through():
    columns = {"supplier": ["u", "v", "w", "x"], "delivery_cost": [1, None, None, None]}
    suppliers = table(supplier=["u", "v", "w"], delivery_cost=[7, 0, None])
    plan = plan_of({sku: [5, 0] for sku in "abcd"}, columns, suppliers=suppliers)
    assert plan.groups["cost_ordering"].to_list() == [1, 0, 40, 40]


def test_cycle_and_weekdays_fall_through():
    suppliers = table(supplier=["v", "w"], cycle_days=[14, None], delivery_days=[None, "Wed"])
    series, columns = {"a": [1] * 21, "b": [1] * 21}, {"supplier": ["v", "w"], "on_hand": 3}
    plan = plan_of(series, columns, suppliers=suppliers, cycle_days=7, delivery_days="Tue")
    assert (list(lots(plan, "a")), list(lots(plan, "b"))) == ([1, 15], [2, 9, 16])


def test_a_lot_is_raised_to_the_minimum_and_then_to_packs():
    plan = plan_of([5] * 10, {"min_order_quantity": 20, "pack_size": 6}, cycle_days=2)
    assert lots(plan) == {0: 24, 4: 24, 8: 24}


def test_an_item_that_the_cycle_misses_gets_an_extra_delivery():
    plan = plan_of({"a": [5] * 20, "b": [5] * 20}, {"lead_time_days": [0, 3], "on_hand": [0, 30]}, cycle_days=10)
    assert lots(plan, "b") == {6: 20, 10: 50}
    assert only_group(plan)["cost_ordering"] == 120


@every_method
def test_small_deliveries_grow_to_the_minimum_value_without_invented_demand(method):
    plan = plan_of([5] * 21, {"unit_cost": 2.0}, delivery_cost=1, min_order_value=45, method=method)
    assert plan.orders["value"].min() >= 45
    assert plan.items.select("ordered", "short").row(0) == (105, 0)
    assert kinds(plan) == []


@every_method
def test_no_lot_outlasts_the_shelf_life(method):
    plan = plan_of({"a": [5] * 30, "b": [5] * 30}, {"max_cover_days": [4, None]}, delivery_cost=5000, method=method)
    assert max(lots(plan, "a").values()) <= 20
    assert plan.items["short"].sum() == 0
    assert kinds(plan) == []


def test_a_closure_moves_a_delivery_back():
    assert lots(plan_of([5] * 12, cycle_days=4, closures=table(date=[-3, 4, 4, 8, 7, 99]))) == {0: 15, 3: 15, 6: 30}


@pytest.mark.parametrize(("grouping", "days_of_b"), [("supplier", [0, 4]), ("sku", [0, 4]), ("warehouse", [0, 3])])
def test_a_suppliers_closure_closes_its_group(grouping, days_of_b):
    series, closures = {"a": [5] * 8, "b": [5] * 8}, table(supplier="v", date=4)
    plan = plan_of(series, {"supplier": ["v", "w"]}, cycle_days=4, closures=closures, grouping=grouping)
    assert (list(lots(plan, "a")), list(lots(plan, "b"))) == ([0, 3], days_of_b)


@pytest.mark.parametrize(
    ("tables", "east", "west"),
    [
        ({"closures": table(date=0)}, 1, 1),
        ({"closures": table(warehouse="west", date=0)}, 0, 1),
        ({"closures": table(warehouse=[None, "east"], supplier=["v", None], date=[0, 1])}, 2, 1),
        ({"suppliers": table(supplier="v", lead_time_days=2)}, 2, 2),
        ({"suppliers": table(warehouse="west", supplier="v", lead_time_days=2)}, 0, 2),
        ({"stock": table(warehouse=["east", "west"], sku="a", on_hand=[10, 0])}, 2, 0),
        ({"open_orders": due(0, 10, warehouse="west")}, 0, 2),
    ],
)
def test_rows_apply_to_their_warehouses(tables, east, west):
    assert first_deliveries(plan_two_warehouses(**tables)) == {"east": day(east), "west": day(west)}


def test_stock_rows_add_up_and_replace_the_items_column():
    plan = plan_of({"a": [5] * 8, "b": [5] * 8}, {"on_hand": 30}, stock=table(sku="a", on_hand=[4, 9, -3]))
    assert by_sku(plan.items, "ordered") == {"a": 30, "b": 40}


def test_open_orders_add_up_and_those_beyond_the_horizon_serve_nothing():
    assert plan_of([5] * 8, open_orders=due([0, 0, 8], [4, 6, 100])).items["ordered"].sum() == 30


@pytest.mark.parametrize("form", ["shuffled", "csv", "parquet"])
def test_the_form_of_the_tables_does_not_matter(form, tmp_path):
    demand, items = catalog()
    keys = items.select("warehouse", "sku")
    tables = {
        "stock": keys.with_columns(on_hand=pl.int_range(pl.len()) + 5),
        "open_orders": pl.concat(keys.with_columns(delivery_date=day(n), quantity=n + 0.1) for n in (2, 2, 9)),
        "suppliers": table(supplier=["v0", "v1"], lead_time_days=[1, 3], delivery_days=["Mon,Thu", None]),
        "closures": table(warehouse=["w0", "w1"], date=[7, 10]),
        "warehouses": table(warehouse=["w0", "w2"], receiving_capacity=[40, 60]),
    }
    other = {
        name: shuffled(frame) if form == "shuffled" else tmp_path / f"{name}.{form}" for name, frame in tables.items()
    }
    if form != "shuffled":
        for name, frame in tables.items():
            getattr(frame, f"write_{form}")(other[name])
    assert_same_plan(*(cyclestock.plan(demand, items, delivery_cost=3, **given) for given in (tables, other)))


STRANGERS = [{"stock": table(sku="stranger", on_hand=3)}, {"open_orders": due(1, 3, "stranger")}]


@pytest.mark.parametrize("tables", STRANGERS, ids=["stock", "open_orders"])
def test_an_unknown_sku_is_never_dropped_silently(tables):
    with pytest.raises(cyclestock.InputError, match="stranger"):
        plan_of([5] * 8, **tables)
    plan = plan_of([5] * 8, bad_rows="skip", **tables)
    assert [row["sku"] for row in flagged(plan, "bad_row")] == ["stranger"]
    assert by_sku(plan.items, "ordered") == {"a": 40}


def test_zero_stock_of_an_unknown_sku_is_harmless():
    assert kinds(plan_of([5] * 8, stock=table(sku="stranger", on_hand=0))) == []


def test_a_bad_open_order_leaves_its_item_out():
    plan = plan_of({"a": [5] * 8, "b": [5] * 8}, open_orders=due(1, float("nan")), bad_rows="skip")
    assert by_sku(plan.items, "ordered") == {"b": 40}
    assert [row["sku"] for row in flagged(plan, "bad_row")] == ["a"]


@pytest.mark.parametrize("tables", [{"stock": table(sku="a", on_hand=3)}, {"open_orders": due(1, 3)}])
def test_a_position_is_never_copied_to_several_warehouses(tables):
    summed = plan_two_warehouses(**tables, strict=False)
    assert "would be added up and planned as one" in summed.run["warnings"][0]
    assert summed.items["ordered"].item() == TWO_WAREHOUSES["quantity"].sum() - 3
    items = items_frame("aa", warehouse=TWO_WAREHOUSES["warehouse"].unique().to_list())
    with pytest.raises(cyclestock.InputError, match="names no warehouse"):
        cyclestock.plan(TWO_WAREHOUSES, items, delivery_cost=40, **tables)


@pytest.mark.parametrize(
    ("settings", "pattern"),
    [
        ({"stock": table(sku="a")}, "on_hand"),
        ({"stock": table(sku="a", on_hand="many")}, "many"),
        ({"open_orders": table(sku="a", quantity=3)}, "delivery_date"),
        ({"open_orders": due(1, -3)}, "quantity"),
        ({"suppliers": table(lead_time_days=3)}, "supplier"),
        ({"suppliers": table(supplier="v", lead_time_days=-1)}, "lead_time_days"),
        ({"suppliers": table(supplier="v", lead_time_days=[1, 2])}, "supplier"),
        ({"suppliers": table(supplier="v", delivery_days="Mon,Funday")}, "Funday"),
        ({"suppliers": table(supplier="v", cycle_days=0)}, "cycle_days"),
        ({"closures": table(supplier="v")}, "date"),
        ({"warehouses": table(warehouse="east", receiving_capacity=-5)}, "receiving_capacity"),
        ({"delivery_days": "Funday"}, "Funday"),
        ({"min_order_value": 50}, "unit_cost"),
    ],
)
def test_bad_terms_are_refused(settings, pattern):
    with pytest.raises(cyclestock.InputError, match=pattern):
        plan_of([5] * 8, {"supplier": "v"}, **settings)


@pytest.mark.parametrize(
    ("term", "values"), [("delivery_cost", [1, 2]), ("cycle_days", [2, 3]), ("delivery_days", ["Mon", "Tue"])]
)
def test_a_group_must_agree(term, values):
    series, suppliers = {"a": [5] * 8, "b": [5] * 8}, table(supplier=["v", "w"], **{term: values})
    with pytest.raises(cyclestock.InputError, match=term):
        plan_of(series, {"supplier": ["v", "w"]}, suppliers=suppliers, grouping="warehouse")


@pytest.mark.parametrize(
    "settings",
    [
        *({term: 3} for term in ("on_hand", "safety_stock", "lead_time_days", "min_order_value", "max_cover_days")),
        {"delivery_days": "Mon"},
        {"stock": table(warehouse="east", sku="a", on_hand=3)},
        {"open_orders": due(1, 3, warehouse="east")},
        {"suppliers": table(supplier="v", lead_time_days=3)},
        {"closures": table(date=1)},
        {"warehouses": table(warehouse="east", receiving_capacity=5)},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_continuous_refuses_real_terms(settings):
    with pytest.raises(cyclestock.InputError, match="continuous"):
        plan_two_warehouses(continuous=True, unit_cost=2, **settings)


def test_class_b_is_not_stocked_beyond_its_shelf_life():
    columns = {"allow_shortage": True, "shortage_cost_per_year": 9 * 365.0, "max_cover_days": 3}
    assert lots(plan_of([10] * 14, columns, delivery_days="Mon")) == {0: 30, 7: 30}


def test_safety_stock_comes_before_the_first_demand():
    assert lots(plan_of([0] * 5 + [10] * 5, {"safety_stock": 7}, cycle_days=5)) == {0: 7, 5: 50}


def test_a_lot_bridges_the_days_until_a_receipt_within_its_cycle():
    assert lots(plan_of([10] * 10, cycle_days=10, open_orders=due(5, 100))) == {0: 50}


def test_a_receipt_does_not_serve_demand_that_was_lost_before_it():
    assert lots(plan_of([10] * 10, {"lead_time_days": 6}, delivery_days="Mon", open_orders=due(3, 50))) == {7: 20}
