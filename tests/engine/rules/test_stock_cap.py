"""`stock_cap`."""

import random

import polars as pl
import pytest

import cyclestock
from tests.engine.histories import poisson
from tests.engine.night.test_replenish import night, run_nights
from tests.engine.rules.accounts import account
from tests.support import day, demand_frame, items_frame, lots


def plan(**terms):
    return cyclestock.plan(demand_frame({"a": [10] * 56}), items_frame("a", unit_cost=10), delivery_cost=20, **terms)


def walk(daily, stock, arrivals):
    """The stock after each delivery, and the units lost."""
    peaks, lost = {}, 0
    for today, wanted in enumerate(daily):
        if today in arrivals:
            peaks[today] = stock = stock + arrivals[today]
        lost, stock = lost + max(wanted - stock, 0), max(stock - wanted, 0)
    return peaks, lost


@pytest.mark.parametrize("method", ["linear", "equal_cycle", "dynamic"])
def test_deliveries_come_as_often_as_the_cap_needs(method):
    result = plan(stock_cap=100, safety_stock=20, on_hand=20, method=method)
    assert lots(result) == dict.fromkeys(range(0, 56, 8), 80)
    assert result.exceptions.is_empty()


def test_a_pack_is_stronger():
    result = plan(stock_cap=100, pack_size=140)
    assert lots(result) == dict.fromkeys(range(0, 56, 14), 140)
    assert result.exceptions.select("kind", "quantity").rows() == [("stock_cap_exceeded", 40)]


def test_so_are_delivery_days():
    result = plan(stock_cap=50, delivery_days="Mon")
    assert lots(result) == dict.fromkeys(range(0, 56, 7), 50)
    assert result.exceptions.select("kind", "quantity").rows() == [("stock_cap_shortage", 8 * 20)]


def test_a_floor_is_weaker():
    result = plan(stock_cap=80, stock_floor=30, delivery_days="Mon")
    assert result.exceptions.select("kind", "quantity").rows() == [("stock_cap_too_low", 20)]


@pytest.mark.parametrize("seed", range(30))
def test_among_other_rules_it_holds_or_has_its_exception(seed):
    rng = random.Random(seed)
    series = {f"s{n}": rng.choices([0, 3, 8, 20], k=42) for n in range(6)}
    choices = {
        "stock_cap": [None, 15, 40, 90, 200],
        "pack_size": [1, 1, 6, 50],
        "min_order_quantity": [0, 0, 30],
        "on_hand": [0, 30, 120],
        "stock_floor": [0, 0, 10],
        "line_cost": [0, 5 * (seed % 2)],
        "discontinued": [False] * 7 + [True],
        "no_orders_after": [None, None, None, day(20)],
    }
    items = items_frame(
        series, warehouse="east", unit_cost=10, **{name: rng.choices(own, k=6) for name, own in choices.items()}
    )
    dock = pl.DataFrame({"warehouse": "east", "receiving_capacity": [150]})
    terms = rng.choice([{}, {"warehouses": dock}, {"min_order_value": 1500}, {"delivery_days": "Mon,Thu"}])
    method = rng.choice(["equal_cycle", "dynamic"])
    demand = demand_frame(series, warehouse="east")
    result = cyclestock.plan(demand, items, delivery_cost=20, method=method, bound=True, **terms)
    assert (result.groups["lower_bound"] <= result.groups["cost_total"]).all()
    for item in items.iter_rows(named=True):
        own, raised = lots(result, item["sku"]), set(result.exceptions.filter(sku=item["sku"])["kind"])
        peaks, lost = walk(series[item["sku"]], item["on_hand"], own)
        over = [at for at, stock in peaks.items() if stock > (item["stock_cap"] or stock)]
        least = -(-max(item["min_order_quantity"], 1) // item["pack_size"]) * item["pack_size"]
        assert all(lot >= least and lot % item["pack_size"] == 0 for lot in own.values())
        assert all(own[at] == least for at in over)
        assert bool(over) == ("stock_cap_exceeded" in raised)
        if item["discontinued"] or item["no_orders_after"]:
            assert max(own, default=-1) <= (-1 if item["discontinued"] else 20)
        else:
            assert bool(lost) == ("stock_cap_shortage" in raised)


@pytest.mark.parametrize("grouping", ["warehouse", "sku"])
def test_night_after_night_it_holds_without_a_shortage(tmp_path, grouping):
    terms = {"stock_cap": 70, "stock_floor": 10, "grouping": grouping, "horizon_days": 30}
    nights = list(run_nights(tmp_path, list(range(120, 134)), {"a": [10] * 160}, **terms))
    sent = pl.concat(result.orders_to_send for result in nights)
    peaks, lost = walk(
        [10] * 16, 40, {(when - day(120)).days: lot for when, lot in sent["delivery_date", "quantity"].rows()}
    )
    assert 60 <= max(peaks.values()) <= 70
    assert len(peaks) <= 3
    assert not lost
    assert all(result.exceptions.is_empty() for result in nights)


@pytest.mark.parametrize("grouping", ["warehouse", "sku"])
@pytest.mark.parametrize("terms", [{}, {"pack_size": 48}, {"delivery_days": "Fri"}, {"stock_floor": 60}])
def test_a_rerun_with_tonights_orders_open_buys_nothing_again(grouping, terms):
    terms = terms | {"series": poisson(120), "stock_cap": 40, "grouping": grouping, "on_hand": 5}
    sent = night(**terms).orders_to_send
    assert sent.height
    assert night(open_orders=sent, **terms).orders_to_send.is_empty()


def test_a_new_cap_ends_the_stage(tmp_path):
    night(out=tmp_path / "last", safety_stock=10)
    result = night(121, previous=tmp_path / "last", out=tmp_path / "out", safety_stock=10, stock_cap=55)
    assert result.groups.select("replanned", "cycle_days").rows() == [(True, 4)]


def test_explain_names_the_cap(tmp_path):
    assert "the stock_cap of 55" in account(tmp_path, stock_cap=55)


def test_a_backtest_keeps_stock_under_it():
    def replayed(**terms):
        tables = demand_frame({"a": [10] * 200}), items_frame("a", unit_cost=10)
        result = cyclestock.backtest(*tables, delivery_cost=20, lead_time_days=2, horizon_days=30, **terms)
        return result.policies.filter(policy="cyclestock")

    capped = replayed(stock_cap=40)
    assert capped["mean_stock_value"].max() <= 10 * 40 < replayed()["mean_stock_value"].min()
    assert capped["fill_rate"].max() > 0.99
