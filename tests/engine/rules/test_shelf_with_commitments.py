"""Range, cap and expiry beside customer orders and overrides."""

import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import table
from tests.engine.rules.test_expiry import stock_of
from tests.support import day, demand_frame, items_frame, lots

TODAY = 140  # A Monday.


@pytest.fixture(params=["plan", "warehouse", "sku"])
def run(request):
    """`plan`, or a night under each grouping, of an item that sells 10 a day."""

    def run(**settings):
        items = items_frame("a", unit_cost=10.0)
        settings = {"delivery_cost": 20, "lead_time_days": 3, "safety_stock": 0, "on_hand": 30} | settings
        if request.param == "plan":
            dates = [day(TODAY + number) for number in range(56)]
            return cyclestock.plan(demand_frame({"a": [10] * 56}, dates), items, **settings)
        terms = {"as_of": day(TODAY), "open_orders": "none", "grouping": request.param, "horizon_days": 56}
        return cyclestock.replenish(demand_frame({"a": [10] * TODAY}), items, **terms | settings)

    return run


def listed(result):
    return result.exceptions.select("kind", "quantity").rows()


@pytest.mark.parametrize("ahead", [0, 10])
def test_an_override_orders_a_discontinued_item(run, ahead):
    result = run(discontinued=True, overrides=table(sku="a", order_date=TODAY + ahead, quantity=70))
    assert lots(result, start=day(TODAY)) == {ahead + 3: 70}
    assert listed(result) == [("override_breaks_rule", 70)]


def test_an_override_goes_above_the_cap(run):
    result = run(stock_cap=100, overrides=table(sku="a", order_date=TODAY, quantity=250))
    assert lots(result, start=day(TODAY))[3] == 250
    assert listed(result) == [("stock_cap_exceeded", approx(150, abs=1))]


@pytest.mark.parametrize("end", [{"discontinued": True}, {"no_orders_after": day(TODAY + 1)}])
def test_a_booking_that_comes_too_late_to_buy_for_is_listed(run, end):
    result = run(**end, customer_orders=table(sku="a", date=TODAY + 50, quantity=900))
    assert (result.orders["order_date"] <= day(TODAY + 1)).all()
    assert listed(result) == [("late_customer_order", 900 - 30 - result.orders["quantity"].sum())]


def test_booked_units_do_not_expire(run):
    booked = table(sku="a", date=TODAY + 1, quantity=200)
    result = run(on_hand=None, stock=stock_of(("a", 300, TODAY + 6)), customer_orders=booked)
    assert listed(result) == [("will_expire", approx(100, abs=1))]


def test_expired_units_serve_no_booking(run):
    booked = table(sku="a", date=TODAY + 1, quantity=200)
    result = run(on_hand=None, stock=stock_of(("a", 300, TODAY - 1)), customer_orders=booked)
    assert ("late_customer_order", 200) in listed(result)
    assert lots(result, start=day(TODAY))[3] >= 200
