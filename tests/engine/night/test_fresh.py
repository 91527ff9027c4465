"""Fresh goods: what is bought, what is thrown away, and what a planner is told."""

from unittest.mock import patch

import numba
import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from bench import de_moor
from cyclestock.backtesting.policies import TARGETS
from cyclestock.night.shelf import Shelf, expired
from tests.engine.positions import due, table
from tests.support import day, demand_frame, items_frame

TODAY = 210
TERMS = {"lead_time_days": 1, "delivery_cost": 15}


def lumpy(count=1, days=TODAY, seed=0):
    """10 a day, with a deviation of 7.7."""
    sales = np.random.default_rng(seed).negative_binomial(2.03, 0.169, (count, days))
    return {f"i{n:02}": own for n, own in enumerate(sales)}


def night(series, columns=None, **settings):
    items = items_frame(series, **{"unit_cost": 2.0, "unit_margin": 0.7} | (columns or {}))
    position = {"open_orders": "none"} | ({} if "stock" in settings else {"on_hand": 0})
    return cyclestock.replenish(demand_frame(series), items, as_of=day(TODAY), **TERMS | position | settings)


def sent(*arguments, **settings):
    return night(*arguments, **settings).orders_to_send["quantity"].sum()


def replayed(series, policies, **settings):
    items = items_frame(series, unit_cost=2.0, unit_margin=0.7)
    with patch.dict(TARGETS, policies, clear=True):
        return cyclestock.backtest(demand_frame(series), items, start=day(TODAY), **TERMS | settings).policies


@pytest.mark.parametrize("count", [1, 12])
def test_little_is_bought_to_be_binned(count):
    (run,) = replayed(lumpy(count, TODAY + 300), {"cyclestock": (0.95,)}, max_cover_days=5).to_dicts()
    assert 0 < run["waste_share"] <= 0.08
    assert run["fill_rate"] > 0.6


def test_a_night_foresees_the_fill_and_the_waste_of_its_replay():
    series = lumpy(12, TODAY + 200)
    (run,) = replayed(series, {"cyclestock": (0.95,)}, max_cover_days=5).to_dicts()
    items = night({sku: own[:TODAY] for sku, own in series.items()}, max_cover_days=5).items
    assert items["expected_fill"].mean() == approx(run["fill_rate"], abs=0.07)
    assert items["expected_waste"].sum() / items["demand"].sum() == approx(run["waste_share"], abs=0.025)


def test_stock_expires_under_every_policy_and_is_paid_for():
    """A min of 100 and a max of 101 are kept for 10 a day that live 5 days, so about half is thrown away."""
    series = {"a": [10] * (TODAY + 149)}
    rule = {"current_min": 100, "current_max": 101, "max_cover_days": 5, "disposal_cost": 0.5}
    runs = replayed(series, {"current": (None,), "periodic_waste": (0.5,)}, **rule)
    current, rival = (runs.filter(policy=name).row(0, named=True) for name in ("current", "periodic_waste"))
    sold = 10 * 120 * current["fill_rate"]
    assert current["waste_share"] > 0.3
    assert current["cost_waste"] == approx(2.5 * sold * current["waste_share"] / (1 - current["waste_share"]), rel=0.1)
    assert current["cost_total"] == approx(current["cost_ordering"] + current["cost_holding"] + current["cost_waste"])
    assert (rival["waste_share"], rival["fill_rate"]) == approx((0, 1), abs=0.02)


def test_a_pack_that_cannot_sell_is_never_ordered():
    result = night({"a": np.random.default_rng(0).poisson(0.3, TODAY)}, max_cover_days=4, pack_size=12)
    assert result.orders.is_empty()
    assert result.exceptions["kind"].to_list() == ["fill_not_reached"]
    assert result.items["expected_fill"].to_list() == [0]


@pytest.mark.parametrize("dates", [{"max_cover_days": 7}, {"expiry_date": TODAY + 7}])
def test_an_open_order_that_will_expire_is_not_counted_on(dates):
    coming = due(TODAY + 1, 300, **{name: value for name, value in dates.items() if name == "expiry_date"})
    result = night({"a": [10] * TODAY}, on_hand=20, open_orders=coming, max_cover_days=dates.get("max_cover_days"))
    assert result.exceptions.filter(kind="will_expire")["quantity"].to_list() == [approx(240, abs=10)]
    assert result.orders["delivery_date"][0] <= day(TODAY + 9)
    assert result.items["ordered"][0] > result.items["demand"][0] - 100
    assert result.run["totals"]["on_order"] == 300


def test_old_stock_counts_for_less_than_new():
    def with_stock(last_day):
        return sent(
            lumpy(), max_cover_days=5, delivery_cost=0, stock=table(sku="i00", on_hand=22, expiry_date=last_day)
        )

    assert with_stock(TODAY) > with_stock(TODAY + 4)


def test_a_long_life_changes_nothing():
    series = lumpy(5)
    for life in (120, 365):
        assert night(series, max_cover_days=life).orders.equals(night(series).orders)


def test_dearer_waste_buys_less_and_a_dearer_sale_more():
    terms = {"max_cover_days": 4, "cycle_days": 3}
    usual = sent(lumpy(), **terms)
    assert sent(lumpy(), disposal_cost=6, **terms) < usual < sent(lumpy(), lost_sale_cost=5, **terms)


def test_an_own_fill_rate_buys_more_but_never_at_a_loss():
    terms = {"max_cover_days": 3, "cycle_days": 3}
    usual, higher, highest = (night(lumpy(), {"fill_rate": fill}, **terms) for fill in (None, 0.8, 0.999))
    quantities = [result.orders_to_send["quantity"].sum() for result in (usual, higher, highest)]
    assert quantities[0] < quantities[1] <= quantities[2]
    waste = highest.items["expected_waste"][0] / highest.items["demand"][0]
    assert 2 * waste < 0.7 * highest.items["expected_fill"][0]
    assert "fill_not_reached" in highest.exceptions["kind"]


@pytest.mark.parametrize("seed", range(5))
def test_a_rerun_orders_nothing(seed):
    rng, series = np.random.default_rng(seed), lumpy(8, seed=seed)
    columns = {"max_cover_days": rng.integers(2, 12, 8).tolist(), "pack_size": rng.choice([1, 6], 8).tolist()}
    first = night(series, columns, on_hand=4).orders_to_send
    assert first.height
    assert night(series, columns, on_hand=4, open_orders=first).orders_to_send.is_empty()


def test_a_given_safety_stock_that_will_be_binned_is_for_review():
    lines = night({"a": [10] * TODAY}, {"safety_stock": 200}, max_cover_days=3).purchase_orders
    assert "outlast the shelf life" in lines["review"][0]


@pytest.mark.parametrize("units", [2.0, 8.0, 14.0])
def test_the_units_gone_after_an_expiry_are_those_of_a_simulation(units):
    gone = np.random.default_rng(0).logistic(10, 2, 200_000).clip(0)
    shelf = numba.njit(lambda *figures: expired(Shelf(0.0, *figures, 0.0, 20.0, 0), units))(gone.mean(), gone.var())
    beyond = (gone - units).clip(0)
    assert (shelf.mean, shelf.variance) == approx((beyond.mean(), beyond.var()), rel=0.15)
    assert shelf.supplied == 20 - units


def test_the_rule_is_close_to_de_moors_optima():
    assert de_moor.mean_cost(2, 1, 7) == approx(14.95, abs=0.1)
    assert de_moor.gaps([(2, 1, 7), (2, 2, 10), (3, 1, 7)]).max() < 1


def test_hidden_demand_does_not_starve_an_item_that_sells_out():
    """Its shelf is empty on most evenings, for a year."""
    (run,) = replayed(lumpy(12, TODAY + 360), {"cyclestock": (0.95,)}, max_cover_days=2).to_dicts()
    assert run["fill_rate"] > 0.55
    assert run["waste_share"] < 0.1


def test_a_dock_buys_no_more_of_fresh_goods_than_pays():
    fresh = {"max_cover_days": 3, "min_order_quantity": 100}
    dock = pl.DataFrame({"warehouse": ["A"], "receiving_capacity": [1000]})
    assert sent(lumpy(4), {"warehouse": "A"}, **fresh, warehouses=dock) == sent(lumpy(4), **fresh) == 0
    assert 0 < sent(lumpy(4), {"warehouse": "A"}, max_cover_days=3, warehouses=dock) <= sent(lumpy(4), max_cover_days=3)


def test_weekly_delivery_days_are_no_fixed_cycle():
    found = night(lumpy(4), max_cover_days=4, delivery_days="Wed").exceptions
    assert "cycle_beyond_shelf_life" not in found["kind"]
