"""Stock that doesn't sell, peaks, new stores, and the lines and exceptions that are worth a buyer's time."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import due, table
from tests.support import day, demand_frame, items_frame

TODAY = 300


def poisson(rate, days=TODAY, seed=0):
    return np.random.default_rng(seed).poisson(rate, days)


def night(series, columns=None, history=None, **settings):
    items = items_frame(series, **{"unit_cost": 2.0, "on_hand": 0} | (columns or {}))
    history = demand_frame(series) if history is None else history
    terms = {"lead_time_days": 2, "delivery_cost": 20, "open_orders": "none"}
    return cyclestock.replenish(history, items, as_of=day(TODAY), **terms | settings)


def kinds(result, kind):
    return result.exceptions.filter(kind=kind)["sku"].to_list()


def silent(days, rate=20):
    return {"a": [*poisson(rate, TODAY - days), *[0] * days], "b": poisson(rate, seed=1)}


@pytest.mark.parametrize("days", [3, 7, 42, 70, 150])
def test_stock_that_stops_selling_is_to_be_counted(days):
    result = night(silent(days), {"on_hand": 150})
    assert kinds(result, "count_stock") == ["a"]
    assert abs((result.exceptions.filter(kind="count_stock")["date"][0] - day(TODAY - days)).days) <= 7


def test_its_line_is_for_review():
    lines = night(silent(5), {"on_hand": 10}).purchase_orders
    assert dict(lines["sku", "review"].rows()) == {
        "a": "Its stock has stopped selling, and may not be there: count it first.",
        "b": None,
    }


def test_a_silence_with_a_reason_is_not():
    assert not kinds(night(silent(7, rate=0.2), {"on_hand": 150}), "count_stock")
    assert not kinds(night(silent(7)), "count_stock")
    history = demand_frame(silent(7)).with_columns(in_stock=pl.col("quantity") > 0)
    assert not kinds(night(silent(7), {"on_hand": 150}, history), "count_stock")
    closed = {f"i{n}": [*poisson(5, TODAY - 4, n), 0, 0, 0, 0] for n in range(30)}
    assert not kinds(night(closed, {"on_hand": 150}), "count_stock")


def test_steady_sellers_raise_few_alarms():
    rates = np.random.default_rng(0).lognormal(-0.5, 1, 1000)
    result = night({f"i{n}": poisson(rate, seed=n) for n, rate in enumerate(rates)}, {"on_hand": 9})
    assert len(kinds(result, "count_stock")) <= 10


def test_an_item_that_ran_out_and_was_forgotten_is_listed():
    assert kinds(night(silent(150, rate=10)), "not_restocked") == ["a"]
    for settled in ({"discontinued": [True, False]}, {"on_hand": 50}):
        assert not kinds(night(silent(150, rate=10), settled), "not_restocked")
    assert not kinds(night(silent(150, rate=10), open_orders=due(TODAY + 2, 50)), "not_restocked")


def daily_forecast(sales):
    demand = cyclestock.forecast(demand_frame({"a": sales}), horizon_days=70).demand
    return dict(demand["date", "quantity"].rows())


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    "peaks", [lambda d: day(d).day == 1, lambda d: day(d).day == 15, lambda d: day(d + 1).day == 1]
)
def test_a_peak_on_a_day_of_the_month_is_learned(peaks, noisy):
    rates = np.array([150 if peaks(d) else 10 for d in range(TODAY + 70)])
    found = daily_forecast(np.random.default_rng(0).poisson(rates[:TODAY]) if noisy else rates[:TODAY])
    assert [found[day(d)] for d in range(TODAY, TODAY + 70)] == approx(rates[TODAY:], rel=0.15)


def test_a_night_and_a_replay_buy_for_that_peak():
    sales = [150 if day(d).day == 1 else 10 for d in range(TODAY + 120)]
    result = night({"a": sales[:TODAY]}, {"unit_cost": 200.0, "on_hand": 200}, horizon_days=60)
    days = (date.fromisoformat(result.run["horizon"]["end"]) - day(TODAY)).days + 1
    assert result.items["demand"][0] == approx(sum(sales[TODAY : TODAY + days]), rel=0.03)
    items = items_frame(["a"], unit_cost=200.0)
    runs = cyclestock.backtest(demand_frame({"a": sales}), items, start=day(TODAY), lead_time_days=2, delivery_cost=20)
    assert runs.policies.filter(policy="cyclestock", target_fill_rate=0.95)["fill_rate"][0] > 0.93


@pytest.mark.parametrize("seed", range(10))
def test_large_sales_on_any_days_make_no_peak(seed):
    rng = np.random.default_rng(seed)
    found = list(daily_forecast(rng.poisson(10, TODAY) + 140 * (rng.random(TODAY) < 1 / 30)).values())
    assert max(found) < 4 * np.mean(found)


@pytest.mark.parametrize("closed", [False, True])
def test_rows_before_a_new_store_opens_change_nothing(closed):
    sales = demand_frame({"a": [0] * 14 + [*poisson(20, 15)]}, [day(d) for d in range(TODAY - 29, TODAY)])
    sales = sales.with_columns(in_stock=pl.col("quantity") > 0)
    events = pl.DataFrame({"event": "closed", "start": day(TODAY - 29), "end": day(TODAY - 16), "demand_factor": 0})
    with_rows = night(["a"], history=sales, events=events if closed else None).items["safety_stock"][0]
    assert with_rows == approx(night(["a"], history=sales.filter("in_stock")).items["safety_stock"][0], abs=10)


def test_days_that_are_closed_and_out_of_stock_count_once():
    sales = demand_frame({"a": [0 if TODAY - 12 <= d < TODAY - 7 else 20 for d in range(TODAY)]})
    events = pl.DataFrame({"event": "refit", "start": day(TODAY - 12), "end": day(TODAY - 8), "demand_factor": 0})
    found = cyclestock.forecast(sales.with_columns(in_stock=pl.col("quantity") > 0), events=events, horizon_days=7)
    assert found.demand["quantity"].mean() == approx(20, rel=0.05)


def review(series, columns=None, **settings):
    (text,) = night(series, columns, **settings).purchase_orders["review"]
    return text


def test_a_slow_item_in_a_large_pack_is_for_review_only_if_it_is_dear():
    slow = {"a": [1 if d % 30 == 7 else 0 for d in range(TODAY)]}
    assert review(slow, {"pack_size": 24, "unit_cost": 1.0}) is None
    assert "Over a year's cover" in review(slow, {"pack_size": 24, "unit_cost": 10.0})


def test_an_outsize_line_is_for_review_whatever_caused_it():
    steady = {"a": poisson(10)}
    assert review(steady) is None
    assert review(steady, customer_orders=table(sku="a", date=TODAY + 5, quantity=400)) is None
    assert review(steady, customer_orders=table(sku="a", date=TODAY + 5, quantity=50_000))
    assert review(steady, overrides=table(sku="a", order_date=TODAY, quantity=900)) is None
    assert "usual order" in review(steady, overrides=table(sku="a", order_date=TODAY, quantity=100_000))


def test_a_line_without_a_price_is_for_review():
    assert "unit_cost is 0" in review({"a": poisson(10)}, {"unit_cost": 0.0, "holding_cost_per_year": 1.0})


def test_a_late_order_is_listed_only_if_its_item_will_run_short():
    series, late = {sku: poisson(10) for sku in "ab"}, due(TODAY - 2, 200, sku=["a", "b"])
    assert kinds(night(series, {"on_hand": [5, 150]}, open_orders=late), "overdue_order") == ["a"]
