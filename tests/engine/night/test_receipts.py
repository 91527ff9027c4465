"""Lead times and shares as `receipts` show them, and the two levels for an ERP."""

from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from cyclestock import InputError
from cyclestock.backtesting.policies import TARGETS
from cyclestock.explain import explain
from tests.support import day, demand_frame, items_frame

TODAY = 210
STEADY = {"a": [10] * TODAY, "b": [10] * TODAY}


def receipts(days, orders=60, sku="a", quantity=100, **columns):
    sent = [3 * n - 30 for n in range(orders)]
    came = [day(own + int(np.resize(days, orders)[n])) for n, own in enumerate(sent)]
    rows = {"order_date": list(map(day, sent)), "received_date": came, "quantity": np.resize(quantity, orders)}
    return pl.DataFrame({"sku": sku, **rows, "quantity_ordered": 100, **columns})


def night(series=STEADY, **settings):
    terms = {"lead_time_days": 7, "delivery_cost": 2, "on_hand": 100, "open_orders": "none", "as_of": day(TODAY)}
    items = items_frame(series, unit_cost=20.0, supplier="acme")
    return cyclestock.replenish(demand_frame(series), items, **terms | settings)


def on_order(sent, due, quantity=300):
    return pl.DataFrame(
        {"sku": ["a", "b"], "order_date": sent and day(sent), "delivery_date": day(due), "quantity": quantity}
    )


@pytest.mark.parametrize(("stated", "real"), [(7, 12), (12, 7)])
def test_a_night_plans_on_the_real_lead_time_and_asks_for_the_promised_day(stated, real):
    learned, told = (
        night(lead_time_days=stated, receipts=receipts(real), on_hand=70),
        night(lead_time_days=real, on_hand=70),
    )
    assert learned.orders_to_send["quantity"].to_list() == told.orders_to_send["quantity"].to_list() != []
    for table in (learned.orders_to_send, learned.purchase_orders, learned.orders):
        assert set((table["delivery_date"] - table["order_date"]).dt.total_days()) == {stated}


def test_working_days_are_promised_as_stated():
    terms = {"lead_time_days": None, "lead_time_working_days": 5, "on_hand": 0}
    late, plain = night(receipts=receipts(14), **terms), night(**terms)
    assert late.purchase_orders["delivery_date"].to_list() == plain.purchase_orders["delivery_date"].to_list()
    assert late.items["short"].sum() == approx(plain.items["short"].sum() + 2 * 70, abs=25)


def test_punctual_suppliers_and_few_receipts_change_nothing():
    plain = night(on_hand=70).orders
    for given in (receipts(7), receipts(15, orders=1)):
        assert_frame_equal(night(receipts=given, on_hand=70).orders, plain)


def test_the_wait_for_a_delivery_day_is_no_lateness():
    given = receipts(7).with_columns(pl.col("received_date").dt.offset_by("6d").dt.truncate("1w"))
    assert_frame_equal(night(receipts=given, delivery_days="Mon").orders, night(delivery_days="Mon").orders)


def test_one_mistyped_year_moves_little():
    given = pl.concat([receipts(7), receipts(7, orders=1).with_columns(order_date=day(-3000))])
    assert night(receipts=given).orders["order_date"].min() == night().orders["order_date"].min()


def test_an_item_with_many_receipts_has_its_own_lead_time():
    found = night(receipts=pl.concat([receipts(7), receipts(15, sku="b")]), on_hand=0).items
    assert found["short"].diff()[1] == approx(80, abs=10)


def test_a_supplier_that_delivers_four_fifths_is_asked_for_more():
    short, whole = (night(receipts=receipts(7, quantity=units), on_hand=70) for units in (80, 100))
    assert short.orders_to_send["quantity"][0] == approx(whole.orders_to_send["quantity"][0] / 0.8, rel=0.05)


def test_a_late_order_fades():
    def counted(late):
        return night(receipts=receipts([6, 7, 8]), open_orders=on_order(TODAY - 7 - late, TODAY - late)).run["totals"][
            "on_order"
        ]

    assert counted(0) == counted(1) == 600
    assert 600 > counted(4) > 200 > counted(8) > 20 > counted(14) > counted(15) == 0


@pytest.mark.parametrize("seed", range(8))
def test_a_rerun_orders_nothing(seed):
    rng = np.random.default_rng(seed)
    series = {f"i{n}": rng.poisson(rng.uniform(1, 20), TODAY) for n in range(6)}
    given = receipts(rng.integers(2, 16) + rng.integers(0, 4, 60), sku="i0", quantity=rng.choice([0, 70, 100, 100], 60))
    terms = {"receipts": given, "on_hand": 20, "delivery_days": ["Mon-Sun", "Mon-Fri"][seed % 2], "run_every_days": 3}
    first = night(series, **terms).orders_to_send
    assert first.height
    assert night(series, **terms, open_orders=first).orders_to_send.is_empty()


def test_performance_shows_stated_against_real():
    parts = pl.concat([receipts([7, 11], quantity=[50, 20]), receipts([7, 11], quantity=[50, 20])])
    others = receipts(40).with_columns(supplier=pl.lit("another"))
    (row,) = night(receipts=pl.concat([parts, others], how="diagonal")).supplier_performance.to_dicts()
    assert row == {
        "warehouse": None,
        "supplier": "acme",
        "receipts": 60,
        "lead_time_stated": 7,
        "lead_time_mean": 9,
        "lead_time_sd": approx(2, abs=0.02),
        "on_time_share": 0.5,
        "in_full_share": 0.5,
    }


def test_the_order_of_rows_changes_nothing():
    given = pl.concat([receipts([7, 11, 9], quantity=[50, 21.3]), receipts([8, 13], sku="b")], how="vertical_relaxed")
    one, other = (night(receipts=rows) for rows in (given, given.sample(fraction=1, shuffle=True, seed=0)))
    assert_frame_equal(one.items, other.items, check_exact=True)


def test_bad_receipts_are_named():
    with pytest.raises(InputError, match=r"row 1.*received_date.*before the row's order_date"):
        night(receipts=receipts(-1))
    with pytest.raises(InputError, match="no row for any item"):
        night(receipts=receipts(9, sku="z"))


def test_explain_says_which_lead_time_was_used(tmp_path):
    tables = {"history": demand_frame(STEADY), "items": items_frame(STEADY, unit_cost=20.0), "receipts": receipts(12)}
    for name, rows in tables.items():
        rows.write_csv(tmp_path / f"{name}.csv")
    terms = {"lead_time_days": 7, "delivery_cost": 2, "on_hand": 100, "open_orders": "none", "as_of": day(TODAY)}
    cyclestock.replenish(**{name: tmp_path / f"{name}.csv" for name in tables}, **terms, out=tmp_path / "out")
    text = " ".join(explain(str(tmp_path / "out"), "a").split())
    assert "lead_time_days 12 learned from receipts, where a setting states 7" in text
    assert "comes 5 days later than promised" in text


def test_a_backtest_draws_lateness_and_losses_alike_for_every_policy():
    series = {f"i{n}": np.random.default_rng(n).poisson(10, TODAY + 150) for n in range(8)}

    def fills(**given):
        with patch.dict(TARGETS, {"cyclestock": (0.95,), "current": (None,)}, clear=True):
            items = items_frame(series, unit_cost=20.0, current_min=90, current_max=160)
            terms = {"start": day(TODAY), "lead_time_days": 7, "delivery_cost": 10}
            return cyclestock.backtest(demand_frame(series), items, **terms, **given).policies["fill_rate"].to_list()

    plain = fills()
    assert fills(receipts=receipts(7, sku="i0")) == plain
    ours, fixed = fills(receipts=receipts([9, 12, 15], sku="i0", quantity=[0] + [100] * 19))
    assert ours == approx(0.95, abs=0.03)
    assert fixed < plain[1] - 0.1


@pytest.mark.parametrize("fill", [0.9, 0.97])
def test_the_levels_reach_the_fill_as_a_plain_min_max(fill):
    rng = np.random.default_rng(0)
    series = {f"i{n}": rng.negative_binomial(2, 2 / (2 + rng.uniform(1, 15)), TODAY + 400) for n in range(40)}
    levels = night(series, fill_rate=fill, delivery_cost=100).items
    items = levels.select("sku", current_min="reorder_point", current_max="order_up_to", unit_cost=20.0)
    with patch.dict(TARGETS, {"current": (None,)}, clear=True):
        runs = cyclestock.backtest(demand_frame(series), items, start=day(TODAY), lead_time_days=7, delivery_cost=100)
    assert runs.policies["fill_rate"].item() == approx(fill, abs=0.03)


def test_levels_keep_to_the_users_own_figures():
    assert night(safety_stock=30).items["reorder_point"].to_list() == [110, 110]
    assert night(stock_cap=5, delivery_cost=500).items["order_up_to"].max() <= 7 * 10 + 5
    assert night(discontinued=True).items["order_up_to"].to_list() == [0, 0]


def test_an_open_order_from_another_source_has_none_of_the_suppliers_lateness():
    def short(supplier):
        coming = on_order(TODAY - 2, TODAY + 5).with_columns(supplier=pl.lit(supplier))
        sources = pl.DataFrame({"sku": ["a", "b"], "supplier": "quick", "lead_time_days": 90})
        return night(receipts=receipts(17), open_orders=coming, sources=sources, unit_margin=1).items["short"].sum()

    assert short("Acme Ltd") == short("acme") > short("quick") + 50


def test_an_override_is_ordered_for_the_promised_day_that_it_names():
    lines = pl.DataFrame(
        {
            "sku": "a",
            "order_date": day(TODAY),
            "delivery_date": [day(TODAY + 7), day(TODAY + 10)],
            "quantity": [5.0, 6.0],
        }
    )
    sent = night(receipts=receipts(12), overrides=lines.with_columns(whole_order=True), on_hand=0).orders_to_send
    assert_frame_equal(sent[lines.columns], lines)
