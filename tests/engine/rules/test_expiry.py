"""`expiry_date` and `will_expire`."""

import random

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.night.test_replenish import night
from tests.engine.rules.accounts import account
from tests.support import by_sku, day, demand_frame, items_frame, lots


def stock_of(*rows):
    rows = [(sku, float(units), None if last is None else day(last)) for sku, units, last in rows]
    return pl.DataFrame(rows, {"sku": pl.String, "on_hand": pl.Float64, "expiry_date": pl.Date}, orient="row")


def plan(items=None, **settings):
    items = items_frame("a", unit_cost=10) if items is None else items
    return cyclestock.plan(demand_frame({"a": [10] * 20}), items, delivery_cost=20, holding_rate=0.25, **settings)


def listed(result):
    return result.exceptions.select("kind", "date", "quantity", "at_stake").rows()


def test_stock_that_outlasts_its_life_is_listed_once():
    result = plan(on_hand=300, max_cover_days=7)
    assert listed(result) == [("will_expire", day(6), 230, 2300)]
    assert result.orders.is_empty()


def test_with_an_expiry_date_a_delivery_also_comes_in_time():
    result = plan(stock=stock_of(("a", 300, 6)), max_cover_days=7)
    assert listed(result) == [("will_expire", day(6), 230, 2300)]
    assert min(lots(result)) == 7


def test_so_it_does_in_a_night_and_a_rerun_buys_nothing_again():
    terms = {"series": {"a": [10] * 120}, "items": items_frame("a", unit_cost=10), "on_hand": None, "safety_stock": 0}
    terms |= {"stock": stock_of(("a", 300, 122)), "delivery_cost": 20}
    result = night(**terms)
    assert listed(result) == [("will_expire", day(122), approx(270, abs=1), approx(2700, abs=10))]
    assert result.orders_to_send["delivery_date"].to_list() == [day(123)]
    assert night(open_orders=result.orders_to_send, **terms).orders_to_send.is_empty()


def test_the_stock_of_a_replaced_item_keeps_its_date():
    items = items_frame(["a", "old"], unit_cost=10, replaces=["old", None])
    result = plan(items, stock=stock_of(("a", 50, None), ("old", 100, 1)))
    assert listed(result) == [("will_expire", day(1), 80, 800)]


def thrown_away(rows, daily):
    """Sells day by day from the lot that expires first."""
    shelf, waste = sorted([len(daily) if last is None else last, units] for _, units, last in rows), 0
    for today, wanted in enumerate([*daily, 0]):
        waste += sum(units for last, units in shelf if last < today)
        shelf = [lot for lot in shelf if lot[0] >= today]
        for lot in shelf:
            sold = min(wanted, lot[1])
            lot[1], wanted = lot[1] - sold, wanted - sold
    return waste


@pytest.mark.parametrize("seed", range(3))
def test_what_expires_is_what_a_shelf_would_throw_away(seed):
    rng = random.Random(seed)
    series = {f"s{n}": rng.choices([0, 2, 9], k=20) for n in range(40)}
    dates = [None, *range(-2, 24)]
    rows = {sku: [(sku, rng.randrange(40), last) for last in rng.sample(dates, rng.randint(1, 4))] for sku in series}
    stock = stock_of(*(row for own in rows.values() for row in own))
    result = cyclestock.plan(demand_frame(series), items_frame(series), stock=stock, delivery_cost=20)
    waste = {sku: thrown_away(rows[sku], daily) for sku, daily in series.items()}
    assert by_sku(result.exceptions.filter(kind="will_expire"), "quantity") == {s: n for s, n in waste.items() if n}
    for sku, daily in series.items():
        usable = sum(units for _, units, _ in rows[sku]) - waste[sku]
        assert sum(lots(result, sku).values()) == max(sum(daily) - usable, 0)


def test_explain_says_what_is_not_counted_on(tmp_path):
    text = account(tmp_path, stock=stock_of(("a", 300, 122)), on_hand=None)
    assert f"will expire unsold, the first after {day(122)}" in text
