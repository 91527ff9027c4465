"""Price breaks, freight, trucks and the minimum order value."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from bench import terms_optimum
from cyclestock.explain import explain
from tests.engine.positions import flagged, table
from tests.support import day, demand_frame, items_frame, only_group, refused

every_method = pytest.mark.parametrize("method", ["equal_cycle", "dynamic"])


def year(**settings):
    items = items_frame("a", unit_cost=10.0, unit_weight=1.0)
    return cyclestock.plan(demand_frame({"a": [10] * 360}), items, **{"delivery_cost": 20} | settings)


def night(rates, columns=None, command=cyclestock.replenish, **settings):
    history = demand_frame({sku: [rate] * 120 for sku, rate in rates.items()})
    items = items_frame(rates, **{"unit_cost": 10.0, "supplier": "v", "on_hand": 0} | (columns or {}))
    if command is cyclestock.replenish:
        settings |= {"as_of": day(120), "open_orders": "none", "safety_stock": 0}
    return command(history, items, delivery_cost=20, lead_time_days=0, **settings)


def breaks(least, price):
    return table(sku="a", from_quantity=least, unit_cost=price)


@every_method
def test_a_break_that_pays_is_reached_by_every_line(method):
    plan = year(price_breaks=breaks(500, 9.5), method=method)
    assert plan.orders["quantity"].min() >= 500
    assert plan.orders["value"].sum() == approx(3600 * 9.5)
    assert only_group(plan)["discount"] == approx(1800)


@every_method
def test_a_break_that_does_not_pay_changes_nothing(method):
    assert_frame_equal(year(price_breaks=breaks(3000, 9.99), method=method).orders, year(method=method).orders)


@every_method
def test_every_delivery_reaches_free_freight(method):
    plan = year(freight_cost=100, free_freight_value=3000, method=method)
    assert plan.orders["value"].min() >= 3000
    assert only_group(plan)["cost_total"] == approx(610, abs=0.5)


@every_method
def test_trucks_go_full(method):
    plan = year(truck_weight=100, method=method)
    assert plan.orders["quantity"].to_list() == [100] * 36
    assert only_group(plan)["cost_total"] == approx(843.29, abs=0.005)


def test_a_minimum_is_just_reached():
    (line,) = night({"a": 15}, min_order_value=13_000).purchase_orders.to_dicts()
    assert 13_000 <= line["value"] <= 13_150
    assert line["review"] is None


def test_a_minimum_out_of_reach_gives_the_ordinary_lot_for_review():
    (line,) = night({"a": 15}, min_order_value=50_000).purchase_orders.to_dicts()
    assert line["quantity"] == night({"a": 15}).orders_to_send["quantity"].item()
    assert "minimum" in line["review"]


def test_each_order_of_a_split_delivery_meets_the_minimum_or_is_for_review():
    run = night({"a": 10, "b": 5}, {"lead_time_days": [3, 10], "on_hand": [30, 50]}, min_order_value=3000)
    orders = run.purchase_orders.group_by("order_id").agg(pl.sum("value"), pl.first("review"))
    assert orders.height
    assert all(value >= 3000 or "minimum" in review for _, value, review in orders.rows())
    assert len(flagged(run, "below_min_order_value")) == (orders["value"] < 3000).sum()


@pytest.mark.parametrize(
    ("terms", "least", "most", "price"),
    [
        ({"price_breaks": breaks(500, 9.5)}, 500, 510, 9.5),
        ({"freight_cost": 100, "free_freight_value": 3000}, 300, 310, 10),
        ({"truck_weight": 100}, 100, 100, 10),
    ],
)
def test_tonights_order_takes_the_terms_that_pay(terms, least, most, price):
    (line,) = night({"a": 10}, {"unit_weight": 1.0}, **terms).purchase_orders.to_dicts()
    assert least <= line["quantity"] <= most
    assert (line["unit_cost"], line["value"]) == approx((price, price * line["quantity"]))


def test_a_backtest_pays_for_freight_and_earns_discounts():
    def ours(**terms):
        run = night({"a": 10}, command=cyclestock.backtest, start=day(60), **terms)
        return run.policies.filter(policy="cyclestock", target_fill_rate=0.95).row(0, named=True)

    row = ours(freight_cost=1, price_breaks=breaks(100, 9.0))
    assert row["cost_ordering"] == approx(21 * row["deliveries"]) != 0
    assert row["discount"] >= 100 * row["deliveries"]


def test_two_prices_from_one_quantity_are_refused():
    with refused("row", "unit_cost", "Keep one"):
        year(price_breaks=breaks([500, 500], [9.5, 9.0]))


def test_explain_names_the_break(tmp_path):
    tables = {"demand": demand_frame({"a": [10] * 360}), "items": items_frame("a", unit_cost=10.0)}
    for name, rows in (tables | {"price_breaks": breaks(500, 9.5)}).items():
        rows.write_csv(tmp_path / f"{name}.csv")
        tables[name] = tmp_path / f"{name}.csv"
    cyclestock.plan(**tables, delivery_cost=20, out=tmp_path / "out")
    text = explain(str(tmp_path / "out"), "a")
    assert "price from 500" in text and "1,800.00" in text


@pytest.mark.parametrize("seed", range(12))
@every_method
def test_the_cost_is_that_of_the_orders_and_no_more_than_ignoring_the_terms(seed, method):
    group = terms_optimum.generate(seed)
    plan = terms_optimum.planned(group, method)
    paid = terms_optimum.paid(group, plan.orders)
    assert only_group(plan)["cost_total"] - only_group(plan)["discount"] == approx(paid)
    assert paid <= terms_optimum.paid(group, terms_optimum.planned(group, method, terms=False).orders) + 1e-6


def test_small_groups_are_near_the_optimum():
    gaps = [terms_optimum.gaps(seed)["dynamic"] for seed in (1, 2, 5, 6)]
    assert min(gaps) > -1e-3 and sum(gaps) / len(gaps) < 1
