"""Keys that nearly match, and figures that were mistyped."""

import polars as pl
import pytest

import cyclestock
from tests.doubts.shop import HISTORY, ITEMS, STOCK, beside, clean, night, on, orders, rows, sent, stop, stores

TWO = {"history": stores(HISTORY, "North", "South"), "stock": stores(STOCK, "North", "South")}
COMING = rows(sku=["A"], delivery_date=on(3), quantity=240)


@pytest.mark.parametrize("name", ["SOUTH", "Sout", "South Depot", "Depot 2"])
def test_a_misspelt_warehouse(name):
    stop(name, "South", **TWO | {"stock": stores(STOCK, "North", name)})
    stop(name, **TWO, open_orders=stores(COMING, name))
    assert (
        night(**TWO, open_orders=stores(COMING, "South")).orders_to_send.filter(warehouse="South", sku="A").is_empty()
    )


@pytest.mark.parametrize(("listed", "sold"), [("0017", "17"), ("17", "17.0"), ("AB-1", "ab-1"), ("AB-1", "AB 1")])
def test_a_misspelt_sku(listed, sold):
    def renamed(frame, code):
        return frame.with_columns(pl.col("sku").replace("A", code))

    tables = {"items": renamed(ITEMS, listed), "stock": renamed(STOCK, listed)}
    stop(f"'{sold}'", f"'{listed}'", "spell them alike", history=renamed(HISTORY, sold), **tables)
    assert sent(history=renamed(HISTORY, listed), **tables)[listed] == sent()["A"]


@pytest.mark.parametrize("name", ["ACME", "Acme Ltd", "Acmee"])
@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("suppliers", {"min_order_value": 9000}),
        ("closures", {"date": on(7), "end": on(20)}),
        ("price_breaks", {"sku": "A", "from_quantity": 400, "unit_cost": 8.0}),
    ],
)
def test_a_misspelt_supplier(table, columns, name):
    stop(f"'{name}'", "'Acme'", **{table: rows(supplier=[name], **columns)})
    assert orders(**{table: rows(supplier=["Acme"], **columns)}) != clean()
    assert orders(**{table: rows(supplier=["Zenith"], **columns)}) == clean()


def test_what_is_delisted_or_yet_to_come_raises_no_doubt():
    delisted = pl.concat([HISTORY, beside(HISTORY.head(9), {"sku": "old"}), beside(HISTORY.head(9), {"sku": "a"})])
    assert sent(history=delisted) == sent()
    assert sent(events=rows(event=["Fair"], start=on(9), end=on(10))) == sent()
    assert sent(stock=beside(STOCK, {"expiry_date": on(-1)})) == sent(stock=beside(STOCK, {"on_hand": 0}))
    items = stores(ITEMS, "North", "South", "Store 3")
    for opening in (
        {},
        {"stock": stores(STOCK, "North", "South", "Store 3")},
        {"open_orders": stores(COMING, "Store 3")},
    ):
        assert orders(**TWO | opening, items=items) == orders(**TWO)


@pytest.mark.parametrize("code", [4006381333931, 36000291452, 40123455])
@pytest.mark.parametrize(
    ("table", "plain", "column"),
    [
        ("customer_orders", rows(sku=["A"], date=on(10), quantity=30), "quantity"),
        ("open_orders", COMING, "quantity"),
        ("stock", STOCK, "on_hand"),
        ("items", ITEMS, "min_order_quantity"),
    ],
)
def test_a_barcode_as_a_quantity(table, plain, column, code):
    stop(f"{table}, row 1, column '{column}'", code, "Correct it", **{table: beside(plain, {column: code})})


def test_large_figures_that_fit_their_item():
    grams = {"history": beside(HISTORY, {"quantity": 1e6}), "stock": beside(STOCK, {"on_hand": 2e7})}
    assert night(**grams, items=beside(ITEMS, {"unit_cost": [0.001, 900]})).orders.height


@pytest.mark.parametrize(("column", "cost"), [("unit_cost", 1e15), ("unit_cost", 1e6), ("holding_cost_per_year", 1e9)])
def test_a_cost_out_of_all_proportion(column, cost):
    stop("row 2", column, items=beside(ITEMS, {column: [10.0, cost]}))


@pytest.mark.parametrize("rate", [25, 8])
def test_a_percentage_without_its_sign(rate):
    stop("holding_rate", f"write {rate / 100}", holding_rate=rate)
    assert orders(holding_rate=f"{rate}%") == orders(holding_rate=rate / 100)


@pytest.mark.parametrize("year", [2207, 2072, 1928])
@pytest.mark.parametrize(
    ("table", "column"), [("overrides", "order_date"), ("open_orders", "delivery_date"), ("customer_orders", "date")]
)
def test_a_mistyped_year(table, column, year):
    stop("row 1", column, year, **{table: rows(sku=["A"], quantity=500, **{column: on(0).replace(year=year)})})
    assert orders(**{table: rows(sku=["A"], quantity=500, **{column: on(0)})}) != clean()


@pytest.mark.parametrize(
    "column", [{"lead_time_days": 36500}, {"lead_time_working_days": 9999}, {"Lead time (weeks)": 999}]
)
def test_a_limit_has_a_place(column):
    ((header, cell),) = column.items()
    items = beside(ITEMS, {header: [None, cell]})
    stop("row 2", header, items=items)
    assert sent(items=items, bad_rows="skip").keys() == {"A"}
    with pytest.raises(cyclestock.InputError, match="row 2"):
        cyclestock.plan(HISTORY, items, delivery_cost=20)
