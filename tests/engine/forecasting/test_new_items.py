"""An item with little history of its own: its first rate, and its category's season."""

import numpy as np
import polars as pl
import pytest

import cyclestock
from cyclestock.forecasting import lessons
from tests.engine.histories import poisson
from tests.support import by_sku, day, demand_frame, items_frame

DAYS = 200
OTHERS = poisson(DAYS, 4)


def rates(series, items, days=28, **settings):
    forecast = cyclestock.forecast(demand_frame(series), items=items, horizon_days=days, **settings)
    return by_sku(forecast.demand.group_by("sku").agg(pl.col("quantity").mean()), "quantity")


def with_new(**columns):
    return items_frame([*OTHERS, "NEW"], **{name: [None] * len(OTHERS) + [cell] for name, cell in columns.items()})


def test_the_first_rate_gives_way_to_sales():
    items = with_new(initial_daily_demand=20)
    ages = (0, 3, 14, 100)
    seen = [rates(OTHERS | {"NEW": [0] * (DAYS - age) + [5] * age}, items)["NEW"] for age in ages]
    assert seen == sorted(seen, reverse=True)
    assert seen[0] == pytest.approx(20, rel=0.05)
    assert 6 < seen[2] < 15
    assert seen[3] == pytest.approx(5, rel=0.05)


def test_the_setting_serves_only_new_items_without_a_rate_of_their_own():
    items = items_frame([*OTHERS, "NEW", "OWN"], initial_daily_demand=[None] * 5 + [3])
    without = rates(OTHERS, items)
    assert rates(OTHERS, items, initial_daily_demand=50) == pytest.approx(without | {"NEW": 50, "OWN": 3}, rel=0.05)


def test_an_item_that_never_sold_is_bought_at_its_first_rate():
    terms = {"on_hand": 0, "lead_time_days": 0, "cycle_days": 7, "delivery_cost": 40, "open_orders": "none"}
    night = cyclestock.replenish(demand_frame(OTHERS), with_new(initial_daily_demand=20), as_of=day(DAYS), **terms)
    assert 7 * 20 <= by_sku(night.orders_to_send, "quantity")["NEW"] <= 3 * 7 * 20
    assert "no_history" not in night.exceptions["kind"]


def test_a_young_item_takes_the_season_of_its_category():
    days = 2 * 365
    rng = np.random.default_rng(0)
    season = np.where(np.arange(days) % 365 < 28, 40, 10)
    series = {f"toy{k}": rng.poisson(season).tolist() for k in range(12)} | poisson(days, 12)
    series |= {sku: [0] * (days - 60) + [10] * 60 for sku in ("toy_new", "s_new")}
    items = items_frame(series, category=["Toys" if sku.startswith("toy") else "Soap" for sku in series])
    forecast = rates(series, items)
    assert forecast["toy_new"] == pytest.approx(40, rel=0.25)
    assert forecast["s_new"] == pytest.approx(10, rel=0.25)


def test_categories_count_however_many_warehouses_are_read_at_once(monkeypatch):
    days = 2 * 365
    season = np.where(np.arange(days) % 365 < 28, 40, 10)
    toys = {f"toy{k}": np.random.default_rng(k).poisson(season).tolist() for k in range(12)}
    soaps = poisson(days, 12)
    stores = {"A": soaps | {"new": [0] * (days - 60) + [10] * 60}, "B": toys}
    history = pl.concat(demand_frame(own).with_columns(warehouse=pl.lit(name)) for name, own in stores.items())
    category = pl.when(pl.col("sku").is_in(list(soaps))).then(pl.lit("Soap")).otherwise(pl.lit("Toys"))
    items = history.select("warehouse", "sku").unique().with_columns(category=category, unit_cost=1.0)
    monkeypatch.setattr(lessons, "_ITEMS_AT_ONCE", 1)
    demand = cyclestock.forecast(history, items, as_of=day(days), horizon_days=21).demand
    assert demand.filter(sku="new")["quantity"].sum() / 21 == pytest.approx(40, rel=0.25)
