"""`budget`."""

from polars.testing import assert_frame_equal
from pytest import approx

from tests.engine.network.cases import TODAY, chain, night, sent, steady
from tests.engine.positions import flagged, kinds, table
from tests.support import refused


def shop(**columns):
    """Item a earns five times as much as b."""
    terms = {"sku": ["a", "b"], "supplier": "v", "unit_cost": 10.0, "unit_margin": [5.0, 1.0], "on_hand": 0} | columns
    return {"history": steady({("w", "a"): 10, ("w", "b"): 10}), "items": table(**terms), "lead_time_days": 0}


def test_a_budget_that_suffices_changes_nothing():
    assert_frame_equal(night(shop(), budget=10_000).orders, night(shop()).orders)


def test_what_earns_least_is_deferred_and_said():
    whole, run = night(shop()), night(shop(), budget=2000)
    assert run.orders_to_send["value"].sum() == 2000
    assert sent(run)["w", "a"] >= sent(whole)["w", "a"] - 10
    deferred = flagged(run, "over_budget")
    assert sum(row["value"] for row in deferred) == whole.orders_to_send["value"].sum() - 2000
    assert deferred[0]["sku"] == "b" and deferred[0]["at_stake"] == approx(deferred[0]["quantity"], rel=0.1)
    assert run.run["totals"]["risk_deferred"] == approx(sum(row["at_stake"] for row in deferred))


def test_packs_minimum_quantities_and_breaks_hold():
    breaks = table(sku="a", from_quantity=120, unit_cost=9.0)
    run = night(shop(pack_size=12, min_order_quantity=50), price_breaks=breaks, budget=1000)
    assert sent(run) == {("w", "b"): 96}


def test_a_budget_of_nothing_sends_nothing():
    run = night(shop(), budget=0)
    assert run.orders_to_send.is_empty() and run.purchase_orders.is_empty() and len(flagged(run, "over_budget")) == 2


def test_an_override_is_stronger_than_the_budget():
    run = night(shop(), overrides=table(sku="b", order_date=TODAY, quantity=77), budget=500)
    assert sent(run) == {("w", "b"): 77}
    assert [row["value"] for row in flagged(run, "over_budget") if row["sku"] is None] == [270]


def test_the_budget_is_stronger_than_a_minimum_order_value():
    run = night(shop(), min_order_value=3000, budget=2000)
    assert [row["value"] for row in flagged(run, "below_min_order_value")] == [1000]
    assert all("minimum of 3,000.00" in review for review in run.purchase_orders["review"])


def test_shipments_from_a_centre_cost_no_budget():
    run = night(chain(30), budget=100)
    assert sent(run) == {("dc", "a"): 10, ("s1", "a"): 15, ("s2", "a"): 15}
    assert run.run["totals"]["value_from_centres"] == 300
    assert kinds(run) == ["late_store_order", "over_budget", "rationed", "rationed"]


def test_a_budget_needs_prices():
    with refused("budget", "unit_cost", "'b'"):
        night(shop(unit_cost=[10.0, None], holding_cost_per_year=2.0), budget=100)
