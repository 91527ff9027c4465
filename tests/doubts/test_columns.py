"""Columns that say more than ours do. Each is read right, or stops the run with a remedy that works."""

from datetime import date, datetime

import polars as pl
import pytest

import cyclestock
from tests.doubts.shop import HISTORY, ITEMS, STOCK, beside, clean, night, on, orders, remedies, rows, sent, stop

BOOKED = rows(sku=["A"], date=on(10), quantity=300)
COMING = rows(sku=["A"], delivery_date=on(3), quantity=240)
SUPPLIERS = rows(supplier=["Acme"], line_cost=0)
BREAK = rows(sku=["A"], from_quantity=400, unit_cost=8.0)
AHEAD = HISTORY.with_columns(pl.col("date").dt.offset_by("364d"))


@pytest.mark.parametrize(
    "columns",
    [
        {"Qty": 900, "Delivered Qty": 600, "date": on(10)},
        {"Qty": 900, "Qty Shipped": 600, "date": on(10)},
        {"Quantity": 900, "Outstanding Quantity": 300, "date": on(10)},
        {"Qty": 300, "Order Date": on(-5), "Delivery Date": on(10)},
        {"Qty": 300, "Order Date": on(-5), "Shipment Date": on(10)},
        {"Qty": [900, 300], "date": on(10), "snapshot_date": [on(-1), on(0)]},
    ],
    ids=str,
)
def test_only_what_is_still_booked_counts_on_its_day(columns):
    given = pl.DataFrame({"sku": "A"} | columns)
    assert orders(customer_orders=given) == orders(customer_orders=BOOKED) != clean()


def test_what_a_supplier_has_shipped_is_still_to_come():
    assert orders(open_orders=beside(COMING, {"Qty Shipped": 200})) == orders(open_orders=COMING) != clean()


MARKED = [
    ("customer_orders", BOOKED, {"Status": "Cancelled"}),
    ("customer_orders", BOOKED, {"Line Status": "Shipped"}),
    ("customer_orders", BOOKED, {"Unit": "Box of 12"}),
    ("customer_orders", BOOKED, {"Qty. per Unit of Measure": 12}),
    ("open_orders", COMING, {"Status": "Cancelled"}),
    ("open_orders", COMING, {"Closed": True}),
    ("open_orders", COMING, {"UOM": "CS"}),
    ("open_orders", COMING, {"Quantity Cancelled": 40}),
    ("stock", STOCK, {"Status": ["Available", "Quarantine"]}),
    ("stock", STOCK, {"Reserved": [0, 5]}),
    ("history", HISTORY, {"Status": ["Cancelled"] + ["Paid"] * (HISTORY.height - 1)}),
    ("items", ITEMS, {"Blocked": ["No", "Yes"]}),
    ("items", ITEMS, {"Active": ["Yes", "No"]}),
    ("items", ITEMS, {"Lifecycle Status": ["Current", "EOL"]}),
    ("items", ITEMS, {"Currency": ["EUR", "JPY"]}),
    ("items", ITEMS, {"Lead Time Calculation": "3W"}),
    ("items", ITEMS, {"Vendor MOQ": 500}),
    ("items", ITEMS, {"pack_siz": 24}),
    ("items", ITEMS, {"Safety stock (days)": 5}),
    ("items", beside(ITEMS, {"lead_time_days": 3}), {"Lead time unit": "weeks"}),
    ("suppliers", beside(SUPPLIERS, {"lead_time_days": 3}), {"Lead time unit": "weeks"}),
    ("suppliers", SUPPLIERS, {"Purchase Lead Time": "3W"}),
    ("suppliers", SUPPLIERS, {"Blocked": "All"}),
    ("suppliers", SUPPLIERS, {"Valid to": on(-30)}),
    ("price_breaks", BREAK, {"Status": "Expired"}),
    ("price_breaks", BREAK, {"UOM": "PAL"}),
    ("overrides", rows(sku=["A"], order_date=on(0), quantity=5), {"Approved": "no"}),
    ("prices", rows(sku=["A"], date=on(-9), price=5.0), {"Valid until": on(3)}),
]


@pytest.mark.parametrize(("table", "plain", "mark"), MARKED, ids=[f"{case[0]} {[*case[2]]}" for case in MARKED])
def test_a_column_in_doubt_stops_the_run(table, plain, mark):
    given = {table: beside(plain, mark)}
    dismissal = remedies(stop(*mark, **given))[-1]
    assert orders(**given, columns=dismissal) == orders(**{table: plain})
    assert night(**given, columns=dismissal).run["ignored_columns"][table] == [*mark]
    (warning,) = night(**given, strict=False).run["warnings"]
    assert next(iter(mark)) in warning


def test_a_mark_on_a_row_that_counts_for_nothing_is_no_doubt():
    done = rows(sku=["A", "B"], delivery_date=on(3), quantity=[240, 0], Status=["Open", "Cancelled"])
    assert orders(open_orders=done) == orders(open_orders=COMING)
    stopped = beside(ITEMS, {"Blocked": ["No", "Yes"], "discontinued": [False, True]})
    assert sent(items=stopped).keys() == {"A"}


def test_a_mark_far_down_a_long_file_is_seen(tmp_path):
    long = beside(COMING, {"Status": "Open"}).sample(1_200_000, with_replacement=True)
    pl.concat([long, beside(COMING, {"Status": "Cancelled"})]).write_parquet(tmp_path / "open.parquet")
    stop("row 1200001", "'Cancelled'", open_orders=tmp_path / "open.parquet")


@pytest.mark.parametrize("header", ["Confirmed delivery date", "Promised Receipt Date", "Rescheduled date"])
def test_an_order_that_is_confirmed_for_later(header):
    given = beside(COMING, {header: on(90)})
    theirs, ours, _ = remedies(stop(header, open_orders=given))
    assert orders(open_orders=given, columns=theirs) == orders(open_orders=beside(COMING, {"delivery_date": on(90)}))
    assert orders(open_orders=given, columns=ours) == orders(open_orders=COMING)


@pytest.mark.parametrize(
    "edition", [{"Version": ["v1", "v2"]}, {"forecast_date": [on(-8), on(-1)]}, {"Scenario": "ab"}]
)
def test_two_versions_of_a_forecast(edition):
    ((header, values),) = edition.items()
    both = pl.concat(beside(AHEAD, {header: value}) for value in values)
    stop(header, "keep only the rows that count", demand=both)
    assert orders(demand=both.tail(AHEAD.height)) == orders(demand=AHEAD)


@pytest.mark.parametrize(
    ("table", "plain", "ours", "theirs", "mark"),
    [
        ("items", ITEMS, "sku", "No.", {"Blocked": ["No", "Yes"]}),
        ("stock", STOCK, "on_hand", "LABST", {"Status": ["Free", "Quarantine"]}),
        ("open_orders", COMING, "quantity", "Qty", {"Status": "Cancelled"}),
        ("open_orders", COMING, "quantity", "Qty", {"Received Qty": 60}),
    ],
)
def test_one_mapping_confirms_no_other(table, plain, ours, theirs, mark):
    stop(*mark, **{table: beside(plain.rename({ours: theirs}), mark)}, columns={f"{table}.{ours}": theirs})


@pytest.mark.parametrize(
    ("column", "cell", "mended"),
    [("discontinued", "yes (EOL)", "yes"), ("units_per_purchase_unit", "14 pcs", "14"), ("stock_cap", "max 90", "90")],
)
def test_no_cell_is_tolerated(column, cell, mended):
    stop("row 2", column, cell, items=beside(ITEMS, {column: [None, cell]}))
    assert sent(items=beside(ITEMS, {column: [None, mended]})).get("B") != sent()["B"]
    assert sent(items=beside(ITEMS, {column: [None, cell]}), bad_rows="skip").keys() == {"A"}


@pytest.mark.parametrize(
    "columns",
    [
        {"Max Stock": 50, "Min Stock": 5, "Last Order Date": on(-40)},
        {"Unit Weight": "2 kg", "unit_volume": "3 l"},
        {"current_min": "n.a.", "on_hand": "see stock"},
        {"Margin %": 30, "Product Category": "Tools", "Vendor SKU": "x-1"},
        {"Safety Stock Quantity": 0, "Blocked": "No", "Status": "Active", "Currency": "EUR", "Base UOM": "BOX"},
        {"Description": "Bolt", "Stock value": 200, "Created on": on(-900), "Valid to": date(9999, 12, 31)},
    ],
    ids=str,
)
def test_ordinary_columns_raise_no_doubt(columns):
    assert orders(items=beside(ITEMS, columns), as_of=datetime.combine(on(0), datetime.min.time())) == clean()


def test_a_column_is_checked_once_the_run_uses_it():
    items = beside(ITEMS, {"Unit Weight": "2 kg", "lead_time_days": "soon"})
    assert cyclestock.forecast(HISTORY, items).demand.height
    stop("'2 kg'", items=items.drop("lead_time_days"), truck_weight=500)
    stop("'2 kg'", items=items.drop("lead_time_days"), suppliers=beside(SUPPLIERS, {"truck_weight": 500}))
