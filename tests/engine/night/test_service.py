"""Service from money: safety stock, the first lot, the cycle and off-cycle orders."""

from statistics import NormalDist

import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.histories import poisson
from tests.engine.night.test_replenish import STEADY, night, run_nights
from tests.support import by_sku, day, demand_frame, items_frame, only_group

NOISY = poisson(300, skus=8)
TWINS = dict.fromkeys("abcd", NOISY["s00"])


def safety(series=NOISY, **settings):
    return night(280, series, **{"cycle_days": 7} | settings).items["safety_stock"].to_numpy()


@pytest.mark.parametrize("cost", [2.5, 10, 190])
def test_a_lost_sale_cost_orders_up_to_its_quantile(cost):
    chance = cost / (cost + 1 * (3 + 7))
    assert safety(lost_sale_cost=cost).mean() == approx(NormalDist(0, 10).inv_cdf(chance), rel=0.3, abs=1)


def test_the_more_specific_of_fill_rate_and_lost_sale_cost_wins():
    items = items_frame(
        TWINS, fill_rate=[None, 0.8, 0.8, None], lost_sale_cost=[None, None, 500, None], unit_margin=[None] * 3 + [250]
    )
    general, by_fill_rate, own, by_margin = safety(TWINS, items=items, lost_sale_cost=50, lost_sale_ratio=2)
    assert by_fill_rate < 0 < general < own == by_margin


def test_a_doubtful_lead_time_adds_its_variance():
    sure, doubtful = (safety(lost_sale_cost=190, lead_time_sd_days=days).mean() for days in (0, 3))
    assert doubtful / sure == approx((100 + 30**2) ** 0.5 / 10, rel=0.2)


@pytest.mark.parametrize("unmet_demand", ["lost", "backorder"])
def test_a_negative_safety_stock_plans_that_shortage(unmet_demand):
    terms = {"delivery_cost": 1, "cycle_days": 10, "safety_stock": -20, "unmet_demand": unmet_demand}
    result = cyclestock.plan(demand_frame({"a": [10] * 30}), items_frame("a"), bound=True, **terms)
    assert result.orders["quantity"].sum() == 280
    assert only_group(result)["lower_bound"] <= only_group(result)["cost_total"]


def test_an_empty_shelf_is_filled_though_its_safety_stock_is_negative():
    series = STEADY | {"slow": ([1] + [0] * 19) * 15}
    items = items_frame(series, holding_cost_per_year=[365.0, 365.0, 36500.0])
    result = night(280, series, items, on_hand=0, lead_time_days=30, fill_rate=0.8)
    assert by_sku(result.items, "safety_stock")["slow"] < 0
    assert by_sku(result.orders_to_send, "quantity")["slow"] == 1


def test_a_unit_that_costs_more_to_hold_than_to_lose_is_not_bought():
    series = {"slow": ([1] + [0] * 19) * 15}
    assert night(280, series, on_hand=0, lost_sale_cost=1, cycle_days=7).orders_to_send.is_empty()


def test_an_order_for_an_empty_shelf_brings_one_cycles_safety_stock_and_is_not_repeated():
    terms = {"on_hand": 0, "lead_time_days": 60, "cycle_days": 7, "lost_sale_cost": 1300}
    result = night(280, NOISY, **terms)
    beyond = result.orders_to_send["quantity"].mean() - 70
    assert 0 < beyond < 0.6 * result.items["safety_stock"].mean()
    assert night(280, NOISY, open_orders=result.orders_to_send, **terms).orders_to_send.is_empty()


def test_safety_stock_shortens_the_cycle():
    lumpy = {sku: (30 * np.array(sold)).tolist() for sku, sold in poisson(300, rate=0.3).items()}
    given, learned = (
        only_group(night(280, lumpy, delivery_cost=30_000, **terms))["cycle_days"]
        for terms in ({"safety_stock": 0}, {"fill_rate": 0.99})
    )
    assert learned < 0.85 * given


@pytest.mark.parametrize(("cost", "ordered"), [(5, False), (50, True)])
def test_an_off_cycle_order_is_placed_where_the_sales_saved_pay_for_it(tmp_path, cost, ordered):
    """Stock is written off on the second night, and 2 × 90 units would be lost before the next delivery."""
    terms = {"cycle_days": 10, "safety_stock": 0, "lost_sale_cost": cost}
    night(out=tmp_path / "last", **terms)
    result = night(121, previous=tmp_path / "last", **terms)
    assert result.orders_to_send["quantity"].to_list() == [90, 90] * ordered


def test_nights_reach_their_fill_rate(tmp_path):
    series = poisson(200, skus=20, rate=4)
    nights = list(run_nights(tmp_path, range(100, 200, 4), series, fill_rate=0.9, run_every_days=4, cycle_days=8))
    sent = pl.concat(result.orders_to_send for result in nights)
    stock, lost = dict.fromkeys(series, 40.0), 0
    for today in range(100, 200):
        arrived = by_sku(sent.filter(delivery_date=day(today)), "quantity")
        left = {sku: units + arrived.get(sku, 0) - series[sku][today] for sku, units in stock.items()}
        lost += sum(max(-units, 0) for units in left.values()) * (today >= 120)
        stock = {sku: max(units, 0) for sku, units in left.items()}
    assert 1 - lost / sum(sum(sold[120:]) for sold in series.values()) == approx(0.9, abs=0.02)
