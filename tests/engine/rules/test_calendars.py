"""`order_days` and `lead_time_working_days`."""

import random
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from cyclestock.explain import explain
from tests.engine.histories import poisson
from tests.engine.night.test_replenish import night, run_nights
from tests.support import by_sku, day, demand_frame, items_frame, refused

NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONDAY = next(number for number in range(120, 127) if day(number).weekday() == 0)
FRIDAY = MONDAY + 4


def ready(sent, working_days, closed=()):
    while working_days:
        sent += timedelta(1)
        working_days -= sent.weekday() < 5 and sent not in closed
    return sent


def leads(orders):
    return (orders["delivery_date"] - orders["order_date"]).dt.total_days()


def plan(skus="a", items=None, **settings):
    items = items_frame(skus) if items is None else items
    return cyclestock.plan(demand_frame({sku: [10] * 60 for sku in skus}), items, **{"delivery_cost": 1} | settings)


def test_an_order_that_would_fall_on_a_sunday_is_sent_on_the_friday_before():
    orders = plan(delivery_days="Wed", lead_time_days=10, order_days="Mon-Fri").orders
    assert set(orders["order_date"].dt.weekday()) == {5}
    assert set(leads(orders)) == {12}


def test_order_days_hold_without_a_lead_time():
    assert set(plan(order_days="Tue").orders["order_date"].dt.weekday()) == {2}


@pytest.mark.parametrize("seed", range(6))
def test_each_order_is_dated_on_the_last_day_from_which_it_arrives(seed):
    rng, skus = random.Random(seed), "abcd"
    weekdays = {sku: rng.sample(range(7), rng.choice([1, 2, 5, 7])) for sku in skus}
    lead, working = {sku: rng.randrange(12) for sku in skus}, {sku: rng.random() < 0.7 for sku in skus}
    closed = {key: {day(rng.randrange(-5, 60)) for _ in range(5)} for key in (*skus, None)}
    suppliers = pl.DataFrame(
        {
            "supplier": sku,
            "order_days": ",".join(NAMES[at] for at in weekdays[sku]),
            "lead_time_working_days" if working[sku] else "lead_time_days": lead[sku],
        }
        for sku in skus
    )
    closures = pl.DataFrame({"supplier": key, "date": when} for key, days in closed.items() for when in days)
    items = items_frame(skus, supplier=list(skus))
    orders = plan(skus, items, suppliers=suppliers, closures=closures, grouping="supplier").orders
    for sku in skus:
        shut, own = closed[sku] | closed[None], orders.filter(sku=sku)
        sendable = [day(n) for n in range(70) if day(n).weekday() in weekdays[sku]]
        ends = {at: ready(at, lead[sku], shut) if working[sku] else at + timedelta(lead[sku]) for at in sendable}
        for sent, delivered in own.select("order_date", "delivery_date").rows():
            assert sent == max(at for at in sendable if ends[at] <= delivered)
        assert own["delivery_date"][0] == min({day(n) for n in range(60) if day(n) >= ends[sendable[0]]} - shut)


def test_the_more_specific_lead_time_wins():
    items = items_frame(
        "abcde",
        supplier=list("xyxyz"),
        lead_time_days=[2, None, None, None, None],
        lead_time_working_days=[None, 5, None, None, None],
    )
    suppliers = pl.DataFrame(
        {"supplier": list("xyz"), "lead_time_days": [1, 3, None], "lead_time_working_days": [10, None, None]}
    )
    orders = plan("abcde", items, suppliers=suppliers, lead_time_working_days=15, delivery_days="Wed").orders
    assert by_sku(orders.with_columns(lead=leads(orders)), "lead") == {"a": 2, "b": 7, "c": 14, "d": 3, "e": 21}


def test_a_warehouses_own_lead_time_wins_over_a_shared_one():
    suppliers = pl.DataFrame(
        {"warehouse": ["w", None], "supplier": "x", "lead_time_days": [2, None], "lead_time_working_days": [None, 9]}
    )
    demand, items = demand_frame({"a": [10] * 30}, warehouse="w"), items_frame("a", supplier="x")
    assert set(leads(cyclestock.plan(demand, items, suppliers=suppliers, delivery_cost=1).orders)) == {2}


@pytest.mark.parametrize("term", [{"order_days": "Mon"}, {"lead_time_working_days": 2}])
def test_continuous_refuses_them(term):
    with refused("continuous", *term):
        plan(continuous=True, **term)


def test_a_line_covers_the_real_time_to_the_following_delivery():
    def covered(number, **terms):
        terms = {"lead_time_days": 2, "order_days": "Mon-Fri", "cycle_days": 1, "on_hand": 0} | terms
        return (
            night(number, {"a": [10] * 140}, grouping="sku", safety_stock=0, **terms).orders_to_send["quantity"].sum()
        )

    assert covered(MONDAY) == covered(FRIDAY, order_days="Mon-Sun") == 10
    assert covered(FRIDAY) == covered(FRIDAY, order_days="Mon-Sun", run_every_days=3) == 30


@pytest.mark.parametrize(("grouping", "every"), [("warehouse", 1), ("sku", 1), ("warehouse", 3), ("sku", 4)])
def test_night_after_night_no_order_is_misdated_missed_or_doubled(tmp_path, grouping, every):
    terms = {"lead_time_days": None, "lead_time_working_days": 2, "order_days": "Tue,Fri", "safety_stock": 5}
    terms |= {"grouping": grouping, "run_every_days": every, "cycle_days": 5, "horizon_days": 30}
    numbers = list(range(MONDAY, MONDAY + 16, every))
    sent = [result.orders_to_send for result in run_nights(tmp_path, numbers, {"a": [10] * 160}, **terms)]
    for number, orders in zip(numbers, sent, strict=True):
        assert orders["order_date"].is_between(day(number), day(number + every - 1)).all()
    orders, stock = pl.concat(sent), 40
    assert set(orders["order_date"].dt.weekday()) <= {2, 5}
    assert orders["delivery_date"].is_unique().all()
    for number in range(MONDAY, MONDAY + 18):
        stock += orders.filter(delivery_date=day(number))["quantity"].sum() - 10
        assert 0 <= stock <= 50 + 5 * every + 5


def test_an_order_missed_on_friday_is_sent_on_monday(tmp_path):
    terms = {"order_days": "Mon-Fri", "safety_stock": 0, "cycle_days": 14, "lost_sale_cost": 0.01, "lead_time_days": 1}
    numbers = [FRIDAY - 1, FRIDAY + 1, FRIDAY + 2, FRIDAY + 3]
    first, *weekend, monday = run_nights(tmp_path, numbers, {"a": [10] * 160}, **terms)
    assert first.orders["order_date"][0] == day(FRIDAY)
    assert not any(result.orders_to_send.height for result in weekend)
    assert monday.orders_to_send["order_date"].to_list() == [day(FRIDAY + 3)]


def test_explain_says_how_an_order_is_dated(tmp_path):
    night(FRIDAY, lead_time_days=None, lead_time_working_days=2, order_days="Fri", out=tmp_path / "out")
    account = " ".join(explain(str(tmp_path / "out"), "a").split())
    assert "the last of the order_days (Fri) that leaves 2 working days" in account


def test_a_backtest_keeps_to_them():
    def policies(**terms):
        series = poisson(140)
        return cyclestock.backtest(demand_frame(series), items_frame(series), delivery_cost=5, **terms).policies

    weekly = {"order_days": "Wed", "delivery_days": "Wed", "horizon_days": 90}
    assert_frame_equal(policies(lead_time_working_days=5, **weekly), policies(lead_time_days=7, **weekly))
