"""`discontinued` and `no_orders_after`."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from cyclestock.summary import summarise
from tests.engine.histories import poisson
from tests.engine.night.test_replenish import run_nights
from tests.engine.rules.accounts import account
from tests.support import by_sku, day, demand_frame, items_frame, refused


def plan(items, **settings):
    return cyclestock.plan(demand_frame({sku: [10] * 60 for sku in items["sku"]}), items, delivery_cost=200, **settings)


@pytest.mark.parametrize("method", ["linear", "equal_cycle", "dynamic"])
def test_a_group_is_planned_as_if_its_discontinued_item_were_not_there(method):
    result = plan(items_frame("ab", discontinued=[False, True], on_hand=25, max_cover_days=[0, 3]), method=method)
    assert_frame_equal(result.orders, plan(items_frame("a", on_hand=25), method=method).orders)
    assert result.exceptions.is_empty()


@pytest.mark.parametrize("grouping", ["warehouse", "sku"])
@pytest.mark.parametrize("dock", [{}, {"warehouses": pl.DataFrame({"warehouse": "east", "receiving_capacity": [500]})}])
def test_so_is_a_night(grouping, dock):
    series = dict(zip("ab", poisson(120).values(), strict=False))
    terms = {"grouping": grouping, "delivery_cost": 1000, "safety_stock": 5, "on_hand": 30, "open_orders": "none"}
    terms |= {"as_of": day(120)} | dock
    items = items_frame(
        "ab", warehouse="east", discontinued=[False, True], lead_time_days=[3, None], stock_floor=[0, 9]
    )
    history = demand_frame(series, warehouse="east")
    both = cyclestock.replenish(history, items, **terms)
    alone = cyclestock.replenish(history.filter(sku="a"), items.head(1), **terms)
    assert both.orders["sku"].unique().to_list() == ["a"]
    assert both.orders["delivery_date"].to_list() == alone.orders["delivery_date"].to_list()
    assert both.exceptions.filter(sku="b").is_empty()
    assert by_sku(both.items, "safety_stock")["b"] == 0


def test_orders_go_on_as_ever_until_the_last_day():
    items = items_frame("a", lead_time_days=4, on_hand=40)
    usual = plan(items).orders
    last = usual["order_date"][3]
    result = plan(items, no_orders_after=last, bound=True)
    assert_frame_equal(result.orders, usual.head(4))
    assert result.exceptions.is_empty()
    assert (result.groups["lower_bound"] <= result.groups["cost_total"]).all()


@pytest.mark.parametrize("grouping", ["warehouse", "sku"])
def test_night_after_night_nothing_is_sent_after_the_last_day(tmp_path, grouping):
    terms = {"no_orders_after": day(123), "cycle_days": 2, "grouping": grouping, "horizon_days": 30}
    nights = list(run_nights(tmp_path, list(range(120, 132)), {"a": [10] * 160}, **terms))
    assert pl.concat(result.orders_to_send for result in nights)["order_date"].max() in (day(122), day(123))
    assert nights[-1].exceptions.is_empty()


def test_no_policy_of_a_backtest_buys_it():
    series = poisson(140)
    terms = {"delivery_cost": 5, "lead_time_days": 2, "horizon_days": 30, "discontinued": True}
    policies = cyclestock.backtest(demand_frame(series), items_frame(series), **terms).policies
    assert policies["deliveries"].unique().to_list() == [0]


def test_explain_says_why_nothing_is_ordered(tmp_path):
    assert "has left the range. It is discontinued" in account(tmp_path, discontinued=True)


def test_explain_names_the_last_day(tmp_path):
    assert f"not ordered after {day(130)}" in account(tmp_path, no_orders_after=day(130))


@pytest.mark.parametrize(
    "term", [{"discontinued": True}, {"no_orders_after": day(9)}, {"stock_floor": 1}, {"stock_cap": 50}]
)
def test_continuous_refuses_the_terms_of_range_and_shelf(term):
    with refused("continuous", *term):
        plan(items_frame("a"), continuous=True, **term)


@pytest.mark.parametrize("end", [{"discontinued": [True, False]}, {"no_orders_after": [day(10), None]}])
def test_the_summary_counts_no_later_demand_as_short(end):
    items = items_frame("ab", on_hand=[50, 0], lead_time_days=2, unit_margin=3.0).with_columns(pl.DataFrame(end))
    run = cyclestock.plan(demand_frame({"a": [10] * 200, "b": [5] * 200}), items, delivery_cost=1).run
    assert run["totals"]["short"] > 500
    assert "10 units lost (0.3% of demand), with a margin of 30.00" in summarise(run)
