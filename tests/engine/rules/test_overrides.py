"""An override's line is exactly as given, and its item gets no other through `until`."""

import random

import polars as pl
import pytest

import cyclestock
from cyclestock.explain import explain
from tests.engine.positions import METHODS, as_files, due, flagged, kinds, plan_of, table
from tests.support import START, day, demand_frame, items_frame, lots, refused

TODAY = 140


def override(order_date, quantity, until=None, sku="a"):
    rows = table(sku=sku, order_date=order_date, quantity=quantity)
    return rows if until is None else rows.with_columns(until=day(until))


def night(today, **settings):
    items = items_frame("ab", unit_cost=10.0, lost_sale_cost=3.0, on_hand=30 - 10 * min(today - TODAY, 3))
    terms = {"as_of": day(today), "lead_time_days": 3, "open_orders": "none", "delivery_cost": 20}
    return cyclestock.replenish(demand_frame({sku: [10] * today for sku in "ab"}), items, **terms | settings)


def test_a_line_struck_out_does_not_return_before_until(tmp_path):
    sent = night(TODAY, out=tmp_path / "first").orders_to_send
    assert sent["sku"].to_list() == ["a", "b"]
    given = {"previous": tmp_path / "first", "open_orders": sent.filter(sku="b")}
    assert "missing_order" in kinds(night(TODAY + 1, **given))
    assert "a" in night(TODAY + 1, **given).orders_to_send["sku"]
    given["overrides"] = override(TODAY, 0, TODAY + 5)
    struck = night(TODAY + 1, **given)
    assert struck.orders.filter(sku="a")["order_date"].min() > day(TODAY + 5)
    assert "missing_order" not in kinds(struck) and "override_shortage" in kinds(struck)
    assert "a" in night(TODAY + 6, **given).orders_to_send["sku"]


@pytest.mark.parametrize("dated", [True, False])
def test_it_is_sent_tonight_whatever_the_calendar_and_an_open_order_fulfils_it(tmp_path, dated):
    given = {"overrides": override(TODAY, 77), "pack_size": 12, "delivery_days": "Fri"}
    result = night(TODAY, out=tmp_path / "out", **given)
    sent = result.orders_to_send
    assert sent.select("sku", "order_date", "delivery_date", "quantity").row(0) == ("a", day(TODAY), day(TODAY + 4), 77)
    assert "pack_size" in flagged(result, "override_breaks_rule")[0]["message"]
    assert "because an override says so" in explain(str(tmp_path / "out"), "a")
    assert night(TODAY, open_orders=sent if dated else sent.drop("order_date"), **given).orders_to_send.is_empty()


def test_it_adds_a_delivery_that_is_paid_for_and_later_lots_allow_for_it():
    plan = plan_of([10] * 12, cycle_days=4, overrides=override(2, 25), bound=True)
    assert lots(plan) == {0: 20, 2: 25, 4: 35, 8: 40}
    assert plan.groups["cost_ordering"][0] == 4 * 40
    assert plan.groups["lower_bound"][0] <= plan.groups["cost_total"][0]


def test_a_later_line_struck_out_enlarges_no_other():
    plan = plan_of([10] * 12, cycle_days=4, overrides=override(4, 0))
    assert lots(plan) == {0: 40, 8: 40}
    assert kinds(plan) == ["override_shortage"] and plan.exceptions["quantity"][0] == 40


def test_a_past_override_orders_nothing_but_holds():
    assert lots(plan_of([10] * 8, cycle_days=4, overrides=override(-2, 500, 3))) == {4: 40}
    assert lots(plan_of([10] * 8, cycle_days=4, overrides=override(-2, 500))) == {0: 40, 4: 40}


def test_one_that_cannot_arrive_within_the_horizon_is_named():
    assert "override_beyond_horizon" in kinds(plan_of([10] * 8, {"lead_time_days": 3}, overrides=override(6, 5)))


@pytest.mark.parametrize("seed", range(18))
def test_overrides_hold_among_other_rules_and_costs_are_those_of_the_orders(seed):
    rng, days = random.Random(seed), 42
    demand = {sku: [rng.choice([0, 5, 12]) for _ in range(days)] for sku in "abc"}
    given = [
        (sku, first, rng.choice([0, 7, 100]), first + rng.choice([0, 0, 6]))
        for sku in "ab"
        for first in (rng.randrange(-3, 3), rng.randrange(10, 24))
    ]
    extras = [
        {"delivery_days": "Tue,Fri"},
        {"min_order_value": 300},
        {"warehouses": table(warehouse="w", receiving_capacity=60)},
    ]
    plan = plan_of(
        demand,
        {"lead_time_days": [0, 2, 1], "pack_size": 6, "on_hand": 20, "unit_cost": 5.0, "warehouse": "w"},
        method=METHODS[seed % 3],
        overrides=pl.concat(override(first, units, until, sku) for sku, first, units, until in given),
        open_orders=due(4, 7),
        **{name: value for extra in extras if rng.random() < 0.5 for name, value in extra.items()},
    )
    for sku, first, units, until in given:
        own = plan.orders.filter(pl.col("order_date").is_between(day(first), day(until)), sku=sku)
        assert own.select("order_date", "quantity").rows() == ([(day(first), units)] if units and first >= 0 else [])
    assert plan.groups["cost_ordering"].sum() == 40 * plan.orders["delivery_date"].n_unique()
    for sku, holding in plan.items.select("sku", "cost_holding").iter_rows():
        stock, held, arriving = 20, 0, lots(plan, sku, START)
        for today, wanted in enumerate(demand[sku]):
            stock += arriving.get(today, 0) + 7 * ((sku, today) == ("a", 4))
            held += stock - wanted / 2 if stock >= wanted else stock**2 / wanted / 2
            stock = max(stock - wanted, 0)
        assert holding == pytest.approx(held)


def test_overrides_that_cannot_be_followed_are_refused():
    for rows, phrase in [
        (override(3, 5, 2), "before the row's order_date"),
        (override(3, [5, 6]), "another override"),
        (override(3, 0, sku="b"), "is not in"),
    ]:
        with refused("overrides", "row", phrase):
            plan_of([10] * 8, overrides=rows)


def test_explain_lists_them_and_says_why_a_held_item_has_no_line(tmp_path):
    tables = {
        "demand": demand_frame({sku: [10] * 14 for sku in "ab"}),
        "items": items_frame("ab"),
        "overrides": pl.concat([override(0, 25, 3), override(-2, 0, 20, "b")]),
    }
    cyclestock.plan(**as_files(tmp_path, tables), delivery_cost=40, out=tmp_path / "out")
    given, held = (" ".join(explain(str(tmp_path / "out"), sku).split()) for sku in "ab")
    assert f"override 25 overrides, for {day(0)}; no other line through {day(3)}" in given
    assert "25 ordered because an override says so" in given and "shifted" not in given
    assert "now past" in held and "the days that its overrides leave free" in held


def test_a_misspelt_until_is_pointed_out_and_continuous_is_refused():
    plan = plan_of([10] * 8, overrides=override(2, 5, 4).rename({"until": "untill"}), strict=False)
    assert any("If it means until" in warning for warning in plan.run["warnings"])
    with refused("continuous", "overrides"):
        plan_of([10] * 8, overrides=override(2, 5), continuous=True)


def plan_with_terms(stock_of_b, units, **settings):
    items = items_frame("ab", unit_cost=10.0, on_hand=[0, stock_of_b])
    tables = {
        "demand": demand_frame({"a": [1] * 60 + [0] * 8, "b": [5] * 68}),
        "items": items,
        "overrides": override(0, units),
    }
    return cyclestock.plan(**tables, delivery_cost=0.1, **settings)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stock_of_b", [0, 100])  # With stock, only the override wants a delivery on day 0.
@pytest.mark.parametrize("terms", [{"min_order_value": 1000}, {"freight_cost": 500, "free_freight_value": 1000}])
def test_its_line_counts_towards_the_suppliers_terms(method, stock_of_b, terms):
    plan = plan_with_terms(stock_of_b, 60, method=method, cycle_days=4, **terms)
    assert lots(plan, "a") == {0: 60}
    assert 40 <= lots(plan, "b")[0] < 100
    assert plan.orders.group_by("delivery_date").agg(pl.sum("value"))["value"].min() >= 1000
    assert plan.orders.filter(sku="b")["quantity"].sum() == 340 - stock_of_b
    assert "below_min_order_value" not in kinds(plan)


def test_others_join_it_ahead_of_their_cycle_and_explain_says_why(tmp_path):
    items = items_frame("ab", unit_cost=10.0, on_hand=[0, 600], lead_time_days=3)
    history = demand_frame({"a": [1] * TODAY, "b": [10] * TODAY})
    for name, rows in (tables := {"history": history, "items": items, "overrides": override(TODAY, 60)}).items():
        rows.write_csv(tmp_path / f"{name}.csv")
    files = {name: tmp_path / f"{name}.csv" for name in tables}
    terms = {"as_of": day(TODAY), "open_orders": "none", "delivery_cost": 20, "min_order_value": 1000}
    run = cyclestock.replenish(**files, **terms, out=tmp_path / "out")
    assert run.orders_to_send["sku"].to_list() == ["a", "b"]
    assert run.orders_to_send["value"].sum() >= 1000 and "below_min_order_value" not in kinds(run)
    assert f": {run.orders_to_send['quantity'][1]:g} added to reach min_order_value" in explain(
        str(tmp_path / "out"), "b", None
    )


def test_lots_keep_their_days_where_line_costs_strike_the_deliveries_of_a_hold():
    terms = {"line_cost": 5.0, "min_order_quantity": 25}
    orders = plan_of([10] * 30, terms, overrides=override(3, 0, until=9), cycle_days=2).orders
    assert not orders["delivery_date"].is_between(day(3), day(9)).any()
    assert orders["quantity"].to_list() == [25] * 10
