"""Input that would give wrong orders without a word, and ordinary input that must not be refused."""

from datetime import date, timedelta

import pandas as pd
import polars as pl
import pytest

import cyclestock
from tests.support import assert_same_plan, day, demand_frame, items_frame

HISTORY = demand_frame({"a": [10] * 120, "b": [10] * 120})
ITEMS = items_frame("ab", supplier="v", unit_cost=10.0, on_hand=30.0, lead_time_days=3)
TWO = pl.concat(HISTORY.with_columns(warehouse=pl.lit(name)) for name in "XY")


def night(history=HISTORY, items=ITEMS, **settings):
    return cyclestock.replenish(
        history, items, **{"as_of": day(120), "delivery_cost": 20, "open_orders": "none"} | settings
    )


def warns(result, words):
    return any(words in warning for warning in result.run["warnings"])


def ahead(first, days, skus="ab"):
    return demand_frame({sku: [10] * days for sku in skus}, [day(first + n) for n in range(days)])


def test_stock_without_a_warehouse_is_not_copied_to_each():
    with pytest.raises(cyclestock.InputError, match=r"row 1, column 'on_hand'.*without a warehouse"):
        cyclestock.plan(TWO, ITEMS, delivery_cost=20)


def test_a_failed_stock_export_is_noticed():
    with pytest.raises(cyclestock.InputError, match="stock is empty"):
        night(stock=ITEMS.select("sku", "on_hand").clear())
    assert warns(
        night(TWO, stock=pl.DataFrame({"warehouse": ["X"], "sku": "a", "on_hand": 5}), strict=False), "no row for Y"
    )


def test_stale_history_is_noticed():
    assert warns(night(as_of=day(121)), "up to date") and not night().run["warnings"]


def test_gaps_in_an_own_forecast_are_noticed():
    assert warns(night(demand=ahead(150, 60), strict=False), "begins on")
    assert warns(night(demand=ahead(120, 3), strict=False), "within the longest lead time")


def test_one_month_of_an_own_forecast_is_a_month():
    months = demand_frame({"a": [300] * 12}, [date(2026, month, 1) for month in range(1, 13)])
    result = night(months, demand=demand_frame({"a": [310]}, [date(2027, 1, 1)]), as_of="20270104")
    assert result.items["demand"].to_list() == [pytest.approx(280), 0]


def test_dearer_stock_starts_a_new_stage(tmp_path):
    first = night(out=tmp_path / "first")
    dearer = night(previous=tmp_path / "first", holding_rate=2.5).groups
    assert dearer["replanned"][0] and dearer["cycle_days"][0] < first.groups["cycle_days"][0] / 2


def test_the_horizon_counts_from_the_first_allowed_day():
    assert night(horizon_days=1, delivery_days=["Mon"]).orders["delivery_date"].min() == day(126)


def test_a_delivery_that_the_dock_split_is_not_lost_the_next_night(tmp_path):
    docks, previous = pl.DataFrame({"warehouse": ["w"], "receiving_capacity": [70]}), None
    stock, sent = pl.DataFrame({"sku": ["a", "b"], "on_hand": 60.0}), night().orders.clear()
    for n in range(120, 130):
        history, coming = demand_frame({"a": [10] * n, "b": [10] * n}), sent.filter(pl.col("delivery_date") >= day(n))
        terms = {"stock": stock, "open_orders": coming, "warehouses": docks, "delivery_cost": 5, "previous": previous}
        result = night(history, as_of=day(n), safety_stock=0, out=(previous := tmp_path / str(n)), **terms)
        assert result.exceptions.filter(pl.col("kind").str.contains("short|unreachable")).is_empty(), n
        sent = pl.concat([sent, result.orders_to_send])
        arrived = dict(sent.filter(delivery_date=day(n)).group_by("sku").agg(pl.col("quantity").sum()).rows())
        stock = stock.with_columns(pl.col("on_hand") + pl.Series([arrived.get(sku, 0.0) - 10 for sku in "ab"]))
        assert stock["on_hand"].min() >= 0, n
    shortest = sent["delivery_date"].unique().sort().diff().min().days
    assert shortest < int(result.groups["cycle_days"].item()), "The dock split no delivery."


def test_durations_wide_integers_periods_and_mixed_notes_are_read():
    typed = ITEMS.with_columns(lead_time_days=timedelta(3), on_hand=pl.col("on_hand").cast(pl.Int128))
    assert_same_plan(night(items=typed), night())
    history = HISTORY.to_pandas().assign(date=lambda rows: pd.to_datetime(rows["date"]).dt.to_period("D"))
    assert_same_plan(night(history, ITEMS.to_pandas().assign(note=[1, "x"])), night())
