"""Tonight's lines before a dated change of price."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.support import day, demand_frame, items_frame

TODAY = 210
STEADY = {"a": [10] * TODAY}


def priced(price, first=5, last=None, sku="a"):
    dates = {"valid_from": first and day(TODAY + first), "valid_to": last and day(TODAY + last)}
    return pl.DataFrame(
        {"sku": [sku], "from_quantity": 0, "unit_cost": float(price), **{k: v for k, v in dates.items() if v}}
    )


def night(series=STEADY, **settings):
    terms = {"lead_time_days": 2, "delivery_cost": 15, "on_hand": 20, "open_orders": "none", "as_of": day(TODAY)}
    return cyclestock.replenish(demand_frame(series), items_frame(series, unit_cost=10.0), **terms | settings)


def sent(*series, **settings):
    return night(*series, **settings).orders_to_send["quantity"].sum()


@pytest.mark.parametrize(("price", "days"), [(10.5, 73), (10.01, 1.5)])
def test_a_rise_buys_the_days_whose_holding_it_saves(price, days):
    result = night(price_breaks=priced(price))
    assert result.orders_to_send["quantity"].sum() - sent() == approx(10 * days, abs=10)
    (found,) = result.exceptions.filter(kind="buy_ahead").to_dicts()
    assert found["value"] == approx((price - 10) * 10 * days / 2, rel=0.05, abs=0.05)
    assert result.purchase_orders["unit_cost", "review"].rows() == [(10, None)]


def test_the_end_of_a_deal_is_a_rise():
    assert sent(price_breaks=priced(9.5, None, 4)) - sent() == approx(730, abs=20)


def test_only_the_last_order_at_the_old_price_is_raised():
    assert sent(price_breaks=priced(10.5, 60)) == sent()


def test_a_passing_rise_is_only_bridged():
    assert sent(price_breaks=priced(10.5, 5, 39)) == approx(10 * 40, abs=10)


def test_an_order_is_brought_forward_on_the_last_day_if_that_pays():
    assert sent(on_hand=150, price_breaks=priced(10.5, 3)) == sent(on_hand=150, price_breaks=priced(10.01, 1)) == 0
    assert sent(on_hand=150, price_breaks=priced(10.5, 1)) == approx(sent() + 730 - 130, abs=15)


def test_limits_hold():
    rise = {"price_breaks": priced(10.5)}
    assert sent(**rise, max_cover_days=40) == approx(400, abs=10)
    assert sent(**rise, stock_cap=300) == 300
    capped = night(**rise, budget=5000)
    assert capped.orders_to_send["quantity"].sum() == 500
    assert capped.exceptions.filter(kind="buy_ahead")["quantity"].item() == 500 - sent()


def test_what_may_never_sell_is_not_bought_ahead():
    lumpy = {"a": np.random.default_rng(0).choice([0, 200], TODAY, p=[0.95, 0.05])}
    rise = {"price_breaks": priced(11, 1)}
    assert sent(lumpy, **rise) - sent(lumpy) < (sent(**rise) - sent()) * 0.7


def test_before_a_cut_only_what_lasts_until_then_is_bought():
    assert sent(price_breaks=priced(9, 5)) == approx(50, abs=3)
    assert sent(price_breaks=priced(9.99, 5)) == sent()


@pytest.mark.parametrize("seed", range(10))
def test_a_rerun_orders_nothing(seed):
    rng = np.random.default_rng(seed)
    series = {sku: rng.poisson(rng.uniform(1, 20), TODAY) for sku in "abcd"}
    prices = pl.concat(priced(rng.uniform(9, 11.5), int(rng.integers(1, 9)), sku=sku) for sku in "abc")
    terms = {"price_breaks": prices, "on_hand": 0, "pack_size": int(rng.choice([1, 6]))}
    first = night(series, **terms).orders_to_send
    assert first.height
    assert sent(series, **terms, open_orders=first) == 0
