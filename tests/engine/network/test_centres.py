"""`ships_from` and rationing."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from tests.engine.network.cases import SUPPLIERS, TODAY, chain, night, sent, steady
from tests.engine.positions import flagged, kinds, table
from tests.support import day, demand_frame, refused


def test_two_stores_share_what_their_centre_has_and_it_buys_for_both():
    asked = sent(night(chain(10_000)))["s1", "a"]
    run = night(chain(30))
    assert asked == 250
    assert sent(run)["s1", "a"] == sent(run)["s2", "a"] == 15
    assert sent(run)["dc", "a"] >= 2 * asked - 30
    assert kinds(run) == ["late_store_order", "rationed", "rationed"]
    assert [row["quantity"] for row in flagged(run, "rationed")] == [asked - 15] * 2
    assert run.purchase_orders["review"].count() == 0


@pytest.mark.parametrize("form", ["parquet", "csv", "xlsx"])
def test_all_tables_and_totals_agree_on_a_cut(tmp_path, form):
    run = night(chain(1), out=tmp_path / "out", format=form)
    assert_frame_equal(run.orders.filter(order_date=day(TODAY)), run.orders_to_send)
    assert_frame_equal(run.purchase_orders[run.orders_to_send.columns], run.orders_to_send)
    totals = run.run["totals"]
    assert (totals["orders"], totals["orders_to_send"], totals["purchase_orders"]) == (run.orders.height, 2, 2)
    assert totals["value_to_send"] == approx(run.orders_to_send["value"].sum())
    assert totals["ordered"] == approx(run.orders["quantity"].sum()) == run.items["ordered"].sum()


def test_a_centre_with_enough_cuts_nothing():
    assert "rationed" not in kinds(night(chain(500)))


def test_packs_go_to_the_store_that_loses_most():
    run = night(chain(30, unit_margin=[3.0, 1.0, 5.0], pack_size=12))
    assert ("s1", "a") not in sent(run) and sent(run)["s2", "a"] == 24


@pytest.mark.parametrize(("booker", "expected"), [("s1", [20, 10]), ("dc", [None, 10])])
def test_booked_customer_orders_come_first(booker, expected):
    booked = table(warehouse=booker, sku="a", date=TODAY + 1, quantity=20)
    run = night(chain(30, unit_margin=[3.0, 1.0, 5.0]), customer_orders=booked)
    assert [sent(run).get((store, "a")) for store in ("s1", "s2")] == expected


def test_a_centres_safety_stock_is_pooled():
    noise = pl.when(pl.int_range(pl.len()).hash(1) % 2 == 0).then(20).otherwise(0)
    stores = [f"s{n}" for n in range(9)]
    history = steady({(name, "a"): 1 for name in stores}).with_columns(quantity=noise)
    items = table(warehouse=["dc", *stores], sku="a", supplier=["acme"] + ["centre"] * 9, unit_cost=10.0, on_hand=0)
    terms = {"safety_stock": None, "cycle_days": 7, "fill_rate": 0.999}
    run = night({"history": history, "items": items, "suppliers": SUPPLIERS.with_columns(lead_time_days=5)}, **terms)
    centre, *shops = run.items["safety_stock"]
    assert max(shops) < centre < 0.7 * sum(shops)


def three_tiers():
    items = table(warehouse=["a-hub", "dc", "s1"], sku="a", supplier=["acme", "hub", "centre"], unit_cost=10.0)
    hub = table(supplier="hub", ships_from="a-hub", lead_time_days=2)
    return {"items": items.with_columns(on_hand=pl.Series([900, 500, 100])), "suppliers": pl.concat([SUPPLIERS, hub])}


def test_plan_passes_demand_up_through_every_tier():
    plan = cyclestock.plan(steady({("s1", "a"): 10, ("dc", "a"): 1}, 300), **three_tiers(), delivery_cost=20)
    assert plan.items["demand"].to_list() == [2700, 3200, 3000]
    assert plan.items["ordered"].to_list() == [1800, 2700, 2900]
    assert plan.items["short"].sum() == 0
    taken, bought = (
        set(plan.orders.filter(warehouse=n)[c]) for n, c in (("dc", "order_date"), ("a-hub", "delivery_date"))
    )
    assert bought <= taken


def test_plan_says_when_a_centre_is_too_late():
    tables = chain(30)
    plan = cyclestock.plan(tables.pop("history"), **tables, delivery_cost=20)
    (late,) = flagged(plan, "late_store_order")
    assert late["date"] == day(5) and plan.items["ordered"].to_list() == [2370, 1200, 1200]


def test_a_store_buys_some_items_outside_and_the_centre_takes_shared_rows():
    suppliers = table(
        warehouse=[None, None, "s1"], supplier=["v", "w", "v"], ships_from=[None, None, "dc"], lead_time_days=0
    )
    items = table(sku=["a", "b"], supplier=["v", "w"], unit_cost=10.0)
    stock = table(warehouse=["dc", "s1"], sku="b", on_hand=[1, 0])
    run = night(
        {"history": steady({("s1", "a"): 10, ("s1", "b"): 10}), "items": items}, suppliers=suppliers, stock=stock
    )
    assert set(sent(run)) == {("dc", "a"), ("s1", "b")}
    assert not any("without demand" in warning for warning in run.run["warnings"])


def test_shipments_in_a_centres_history_are_warned_of():
    tables = chain()
    assert not night(tables).run["warnings"]
    history = pl.concat([tables["history"], steady({("dc", "a"): 20})])
    assert "counts twice" in night(tables, history=history, strict=False).run["warnings"][0]


def test_what_a_centre_shipped_does_not_make_its_receipt_look_missing(tmp_path):
    first = night(chain(400), out=tmp_path / "first")
    received = chain(sent(first)["dc", "a"] * 0.6)
    run = night(received, as_of=day(TODAY), previous=tmp_path / "first", strict=False)
    assert "dc" not in [row["warehouse"] for row in flagged(run, "missing_order")]


def test_a_loop_is_refused():
    tables = three_tiers()
    tables["items"] = tables["items"].with_columns(supplier=pl.Series(["centre", "hub", "centre"]))
    with refused("loop", "dc gets 'a' from a-hub", "a-hub gets 'a' from dc"):
        night(tables, history=steady({("s1", "a"): 10}))


def test_an_unknown_centre_is_refused():
    with refused("row", "ships_from", "'DC'", "no other table"):
        night(chain(), suppliers=SUPPLIERS.with_columns(pl.col("ships_from").str.to_uppercase()))


def test_a_centre_that_is_like_no_warehouse_is_refused_too():
    with refused("row", "ships_from", "'nowhere'", "no other table"):
        night(chain(), suppliers=SUPPLIERS.with_columns(pl.col("ships_from").replace("dc", "nowhere")))


def test_an_item_that_its_centre_lacks_is_refused():
    with refused("row", "'a'", "s1 from dc, which doesn't carry it"):
        night(chain(sku=["b", "a", "a"]))


def test_an_empty_centre_does_not_buy_for_a_peak_that_will_have_passed():
    def bought(daily):
        forecast = pl.concat(demand_frame({"a": [0] * TODAY + daily}, warehouse=name) for name in ("s1", "s2"))
        run = night(chain(0), demand=forecast.filter(pl.col("date") >= day(TODAY)), horizon_days=90)
        return sent(run)["dc", "a"], sum(cut["quantity"] for cut in flagged(run, "rationed"))

    centre, stores = bought([10] * 90)
    assert centre >= stores
    centre, stores = bought([500] * 4 + [10] * 86)
    assert centre < stores / 2
