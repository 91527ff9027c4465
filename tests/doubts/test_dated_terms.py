"""Price breaks and closures hold between their dates, and some spans have no end."""

from datetime import date, datetime

import polars as pl
import pytest

import cyclestock
from tests.doubts.shop import HISTORY, ITEMS, STOCK, beside, clean, night, on, orders, rows, sent, stop

BREAK = rows(sku=["A"], from_quantity=1800, unit_cost=6.0)


def prices(result):
    lines = result.orders.filter(sku="A")
    return dict(zip(lines["order_date"], lines["value"] / lines["quantity"], strict=True))


@pytest.mark.parametrize("dates", [{"valid_to": on(-1)}, {"Ending Date": on(-400)}, {"valid_from": on(900)}], ids=str)
def test_a_break_outside_its_dates_is_not_there(dates):
    assert orders(price_breaks=beside(BREAK, dates)) == clean()


def test_a_break_holds_on_its_first_and_last_day():
    assert sent(price_breaks=beside(BREAK, {"valid_from": on(0), "valid_to": on(0)}))["A"] >= 1800
    assert sent(price_breaks=beside(BREAK, {"valid_from": on(1)}))["A"] < 400


@pytest.mark.parametrize(
    "calendar", [{}, {"order_days": "Tue,Fri"}, {"lead_time_working_days": 4, "delivery_days": "Mon"}]
)
@pytest.mark.parametrize("last", [30, 45, 60])
def test_each_line_pays_the_price_of_its_order_date(calendar, last):
    deal = rows(
        sku=["A", "A"], from_quantity=0, unit_cost=[9.9, 9.95], valid_from=[on(7), on(100)], valid_to=[on(last), None]
    )
    paid = prices(night(price_breaks=deal, **calendar))
    assert paid == pytest.approx({d: 9.9 if on(7) <= d <= on(last) else 9.95 if d >= on(100) else 10 for d in paid})
    assert {10, 9.9} <= {round(price, 2) for price in paid.values()}


def test_of_two_open_prices_the_later_wins():
    listed = rows(sku=["A", "A"], from_quantity=1, unit_cost=[9.5, 9.6], valid_from=[on(-50), on(-5)])
    assert set(pl.Series(prices(night(price_breaks=listed)).values()).round(2)) == {9.6}
    stop("two prices", "valid_from", price_breaks=listed.drop("valid_from"))


def test_a_backtest_has_a_discount_only_while_it_holds():
    def discount(**dates):
        deal = rows(sku=["A"], from_quantity=0, unit_cost=9.99, **dates)
        terms = {"delivery_cost": 20, "lead_time_days": 7, "start": on(-120), "price_breaks": deal}
        return cyclestock.backtest(HISTORY, ITEMS, **terms).policies.filter(policy="cyclestock")["discount"][0]

    assert 0 < discount(valid_from=on(-70)) < discount()


@pytest.mark.parametrize("first", [-30, 5, 7])
def test_a_closure_lasts_until_its_end(first):
    each_day = rows(date=[on(n) for n in range(first, 21)])
    assert orders(closures=rows(date=[on(first)], end=on(20))) == orders(closures=each_day) != clean()
    assert orders(closures=rows(From=[on(first)], To=on(20))) == orders(closures=each_day)


@pytest.mark.parametrize(
    ("table", "given"),
    [
        ("closures", rows(date=[on(5)], end=on(4))),
        ("price_breaks", beside(BREAK, {"valid_from": on(5), "valid_to": on(4)})),
        ("events", rows(event=["Fair"], start=on(5), end=on(4))),
    ],
)
def test_a_span_that_ends_before_it_begins(table, given):
    stop("row 1", "is before the row's", **{table: given})


@pytest.mark.parametrize(
    "never", [date(9999, 12, 31), datetime(9999, 12, 31, 23, 59), "31.12.9999", "99991231", "infinity"]
)
def test_no_end(never):
    assert orders(items=beside(ITEMS, {"no_orders_after": never})) == clean()
    assert orders(stock=beside(STOCK, {"expiry_date": never})) == clean()
    assert orders(price_breaks=beside(BREAK, {"valid_to": never})) == orders(price_breaks=BREAK)
    held = night(overrides=rows(sku=["A"], order_date=on(0), quantity=0, until=never))
    assert set(held.orders["sku"]) == {"B"}
    assert night(closures=rows(date=[on(20)], end=never)).orders["delivery_date"].max() < on(20)
    doubled = night(events=rows(event=["Listing"], start=on(0), end=never, demand_factor=2))
    assert doubled.items["demand"].to_list() == pytest.approx((2 * night().items["demand"]).to_list())
    stop("is not a date", open_orders=rows(sku=["A"], delivery_date=never, quantity=5))
