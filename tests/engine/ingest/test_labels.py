"""Descriptions, kept columns and order numbers: the user's own words, which change no order."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from cyclestock.report import write_report
from tests.engine.positions import table
from tests.support import day, demand_frame, items_frame, refused

HISTORY = demand_frame({"a": [10] * 70, "b": [10] * 70})
ITEMS = items_frame("ab", unit_cost=10.0, supplier="Acme", units_per_purchase_unit=[12, None])
LABELS = {"Item description": ["=Tea", "#N/A"], 'Käufer, "Team"': ["007", None], "category": ["hot", "cold"]}
TABLES = ("items", "purchase_orders", "exceptions")


def night(items=ITEMS, **settings):
    terms = {"as_of": day(70), "open_orders": "none", "on_hand": 20, "lead_time_days": 7, "delivery_cost": 20}
    return cyclestock.replenish(HISTORY, items, **terms | settings)


@pytest.mark.parametrize("form", ["parquet", "csv", "xlsx"])
def test_labels_end_three_tables_and_change_nothing_else(tmp_path, form):
    kept = list(LABELS)[1:]
    night(ITEMS.hstack(pl.DataFrame(LABELS)), keep_columns=kept, currency="EUR", format=form, out=tmp_path / "out")
    labelled, plain = cyclestock.load(tmp_path / "out"), night()
    for name in TABLES:
        rows, usual = getattr(labelled, name), getattr(plain, name)
        assert rows.columns == [*usual.columns, *["currency"] * (name == "purchase_orders"), "description", *kept]
        assert set(rows["sku", "description", *kept].rows()) == {
            ("a", "=Tea", "007", "hot"),
            ("b", "#N/A", None, "cold"),
        }
        assert_frame_equal(rows[usual.columns], usual, rel_tol=1e-3)
    assert labelled.purchase_orders["purchase_unit_cost", "currency"].rows() == [(120, "EUR"), (10, "EUR")]
    assert labelled.orders_to_send.columns == plain.orders.columns
    write_report(str(tmp_path / "out"))


def test_an_empty_table_and_a_plan_have_them_too():
    items = ITEMS.with_columns(description=pl.lit("Tea"), Buyer=7)
    quiet = night(items, keep_columns="buyer", on_hand=400, currency="EUR")
    assert quiet.purchase_orders.is_empty() and quiet.purchase_orders.columns[-3:] == [
        "currency",
        "description",
        "buyer",
    ]
    assert quiet.exceptions.columns[-2:] == ["description", "buyer"]
    plan = cyclestock.plan(HISTORY, items, delivery_cost=20, keep_columns=["Buyer", "sku", "unit_cost"])
    assert plan.items["description", "Buyer", "unit_cost"].rows() == [("Tea", "7", "10")] * 2


def test_rival_or_differing_descriptions_stop_nothing(tmp_path):
    (tmp_path / "items.csv").write_text("sku,unit_cost,Description,Description\na,10,x,y\nb,10,x,y\n")
    assert night(tmp_path / "items.csv").items["description"].to_list() == ["x", "x"]
    twice = pl.concat([ITEMS, ITEMS]).with_columns(description=pl.Series(["x" * 2000, "y", "z", "z"]))
    assert night(twice).items["description"].to_list() == ["x" * 1000, "y"]


def test_a_kept_column_must_be_there_and_silences_no_doubt():
    with refused("'Byer'", "'Buyer'"):
        night(ITEMS.with_columns(Buyer=1), keep_columns="Byer")
    with refused("'value', which the output has already"):
        night(ITEMS.with_columns(value=1), keep_columns="value")
    with refused("Status", "may not be bought"):
        night(ITEMS.with_columns(Status=pl.lit("Blocked")), keep_columns="Status")


def test_an_exception_quotes_the_order_number():
    coming = table(sku=["a", "b"], delivery_date=75, quantity=9000).with_columns(pl.Series("PO number", ["4711", None]))
    messages = night(open_orders=coming, on_hand=3000).exceptions.filter(kind="cancel").sort("sku")["message"]
    assert [text[:27] for text in messages] == ["The open order 4711 of 9000", "The open order of 9000 due "]
