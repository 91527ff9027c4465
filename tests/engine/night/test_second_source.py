"""A further source, for the sales that the regular supplier can't reach."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from cyclestock import InputError
from cyclestock.explain import explain
from cyclestock.report import write_report
from tests.support import day, demand_frame, items_frame

TODAY = 210
STEADY = {"a": [10] * TODAY, "b": [10] * TODAY}
ITEMS = items_frame(
    STEADY, unit_cost=10.0, unit_margin=4.0, supplier="slow", supplier_sku=["S-1", "S-2"], lead_time_days=22
)


def source(sku="a", supplier="quick", **terms):
    return pl.DataFrame({"sku": sku, "supplier": supplier, "unit_cost": 11.0, "lead_time_days": 2} | terms)


def night(series=STEADY, items=ITEMS, **settings):
    terms = {"sources": source(), "delivery_cost": 30, "on_hand": 20, "open_orders": "none", "as_of": day(TODAY)}
    return cyclestock.replenish(demand_frame(series), items, **terms | settings)


def quick(**settings):
    return night(**settings).orders_to_send.filter(supplier="quick")["quantity"].sum()


def test_it_bridges_the_days_until_the_regular_supplier_can_deliver(tmp_path):
    result = night(sources=source(supplier_sku="Q-7", units_per_purchase_unit=20), out=tmp_path / "out")
    first = result.purchase_orders[
        "supplier", "sku", "delivery_date", "quantity", "unit_cost", "supplier_sku", "purchase_quantity", "review"
    ].row(0)
    assert first == ("quick", "a", day(TODAY + 2), 200, 11, "Q-7", 10, None)
    assert result.purchase_orders["supplier_sku"].to_list() == ["Q-7", "S-1", "S-2"]
    assert result.run["totals"]["purchase_orders"] == 2
    assert result.run["totals"]["value"] == approx(result.orders["value"].sum())
    assert_frame_equal(result.orders, result.orders.sort("supplier", "sku", "delivery_date"))
    assert_frame_equal(result.orders.filter(order_date=day(TODAY)), result.orders_to_send)
    assert result.items["short"].to_list() == approx([0, 200], abs=30)
    assert result.exceptions.filter(kind="second_source")["value"].item() == approx(200 * 3, rel=0.1)
    assert "are ordered from quick" in " ".join(explain(str(tmp_path / "out"), "a").split())
    write_report(str(tmp_path / "out"))


def test_it_gets_no_line_that_does_not_pay():
    assert quick(on_hand=300) == quick(sources=source(unit_cost=14.5)) == quick(delivery_cost=700) == 0
    assert quick(sources=source(unit_cost=14.5), lost_sale_cost=20) > 0


def test_it_waits_until_stock_is_about_to_run_out():
    assert quick(on_hand=120) == 0


def test_open_orders_from_any_source_count():
    due = pl.DataFrame({"sku": ["a"], "supplier": "third", "delivery_date": day(TODAY + 9), "quantity": 300})
    assert quick(open_orders=due) == approx(70, abs=8)


def test_its_suppliers_terms_hold():
    def terms(**given):
        return {
            "suppliers": pl.DataFrame({"supplier": ["quick", "slow"]}).join(
                pl.DataFrame({"supplier": "quick", **given}), on="supplier", how="left"
            )
        }

    assert (
        quick(**terms(min_order_value=5000))
        == quick(**terms(freight_cost=600))
        == quick(**terms(order_days="Tue"))
        == 0
    )
    assert quick(**terms(lead_time_days=12), sources=source().drop("lead_time_days"), on_hand=0) == approx(100, abs=8)
    breaks = pl.DataFrame({"sku": ["a"], "supplier": "quick", "from_quantity": 100, "unit_cost": 10.5})
    assert night(price_breaks=breaks).purchase_orders["unit_cost"].to_list() == [10.5, 10, 10]


def test_it_joins_its_suppliers_other_lines():
    items = ITEMS.with_columns(supplier=pl.Series(["slow", "quick"]), lead_time_days=pl.Series([22, 2]))
    orders = night(items=items, delivery_cost=700, on_hand=0).purchase_orders.filter(supplier="quick")
    assert orders["sku"].to_list() == ["a", "b"]
    assert orders["order_id"].n_unique() == 1


def test_the_items_own_limits_hold():
    struck = pl.DataFrame({"sku": ["a"], "order_date": day(TODAY), "quantity": 0})
    assert quick(discontinued=True) == quick(overrides=struck) == 0
    assert quick(stock_cap=80) == 80
    assert quick(max_cover_days=6) == approx(60, abs=8)


def test_the_best_of_several_is_taken_and_a_cheaper_one_is_named_once(tmp_path):
    several = pl.concat([source(), source(supplier="cheap", unit_cost=9.0)])
    first = night(sources=several, out=tmp_path / "first")
    assert first.orders_to_send["supplier"].to_list() == ["cheap", "slow", "slow"]
    assert first.exceptions.filter(kind="cheaper_source")["value"].item() == approx(3650 - 740, abs=10)
    longer = {sku: [10] * (TODAY + 1) for sku in STEADY}
    second = night(
        longer,
        sources=several,
        previous=tmp_path / "first",
        open_orders=first.orders_to_send,
        as_of=day(TODAY + 1),
        on_hand=10,
    )
    assert not {"cheaper_source", "missing_order"} & set(second.exceptions["kind"])
    assert (
        cyclestock.score(tmp_path / "first", demand_frame(longer)).run["totals"]["ordered_value"]
        == first.orders_to_send["value"].sum()
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_rerun_orders_nothing(seed):
    rng = np.random.default_rng(seed)
    series = {f"i{n}": rng.negative_binomial(2, rng.uniform(0.1, 0.6), TODAY) for n in range(8)}
    items = items_frame(
        series, unit_cost=10.0, unit_margin=6.0, supplier="slow", lead_time_days=int(rng.integers(10, 50))
    )
    sources = pl.concat(source(sku, f"q{rng.integers(2)}", pack_size=int(rng.choice([1, 6]))) for sku in series)
    first = night(series, items, sources=sources, on_hand=5).orders_to_send
    assert first["supplier"].n_unique() > 1
    assert night(series, items, sources=sources, on_hand=5, open_orders=first).orders_to_send.is_empty()


def test_faults_are_named():
    for given, message in (
        ({"sources": pl.concat([source(), source(unit_cost=12.0)])}, "row 2.*has another row"),
        ({"items": ITEMS.drop("unit_margin")}, "can't be weighed"),
        ({"sources": source("A")}, "names a sku that no item has"),
        ({"budget": 100}, "budget can't"),
    ):
        with pytest.raises(InputError, match=message):
            night(**given)
    with pytest.raises(InputError, match="can't use sources"):
        cyclestock.plan(demand_frame(STEADY), ITEMS, sources=source(), delivery_cost=5)


def test_the_first_days_of_sales_earn_no_higher_price():
    assert quick(series=STEADY | {"a": [0] * (TODAY - 2) + [20, 300]}) == 0


def test_a_source_without_a_lead_time_is_as_slow_as_its_item():
    assert quick(sources=source().drop("lead_time_days"), lead_time_days=2) == 0


def decided(**columns):
    return pl.DataFrame({"sku": "a", "order_date": day(TODAY)} | columns)


def sent(**settings):
    return night(**settings).orders_to_send["supplier", "sku", "quantity"].rows()


def test_an_override_that_names_a_supplier_binds_only_that_one():
    (quick_line, *regular) = sent()
    assert sent(overrides=decided(supplier="quick", quantity=7)) == [("quick", "a", 7), *regular]
    assert sent(overrides=decided(supplier="quick", quantity=0)) == regular
    assert sent(overrides=decided(supplier="slow", quantity=7))[:2] == [
        ("quick", "a", approx(quick_line[2], abs=5)),
        ("slow", "a", 7),
    ]
    assert sent(overrides=decided(quantity=7))[0] == ("slow", "a", 7)
    with pytest.raises(InputError, match=r"'other' is neither the item's supplier nor one of its sources"):
        night(overrides=decided(supplier="other", quantity=7))


def test_no_line_joins_a_whole_order_and_an_open_order_fulfils_it():
    both, whole = source(sku=["a", "b"]), decided(supplier="quick", quantity=7, whole_order=True)
    assert quick(sources=both, overrides=whole.drop("whole_order")) > quick(sources=both, overrides=whole) == 7
    lines = night(sources=both, overrides=whole).purchase_orders
    assert quick(sources=both, overrides=whole, open_orders=lines.filter(supplier="quick")) == 0
