"""Units in headers, and ignored columns that rival ours. Each remedy is followed."""

import re

import polars as pl
import pytest

import cyclestock
from tests.doubts.shop import remedies
from tests.io.saving import cells, save
from tests.support import day, refused

DEMAND = pl.DataFrame({"sku": "a", "date": [day(n) for n in range(15)], "quantity": 10})
ITEMS = pl.DataFrame({"sku": ["a"], "unit_cost": 2.0})


def plan(**changes):
    """150 units are wanted."""
    return cyclestock.plan(**{"demand": DEMAND, "items": ITEMS, "delivery_cost": 50} | changes)


def bought(**changes):
    """The units ordered by a run that has nothing to warn of."""
    result = plan(**changes)
    assert result.run["warnings"] == []
    return result.orders["quantity"].sum()


def table(name, columns):
    base = {
        "open_orders": {"sku": "a", "Due Date": day(1)},
        "stock": {"sku": "a"},
        "items": {"sku": "a"},
        "demand": {"sku": "a", "date": [day(0), day(1)]},
    }[name]
    return {name: pl.DataFrame(base | columns)}


def warning_of(header, **changes):
    (warning,) = plan(**changes, strict=False).run["warnings"]
    assert f"'{header}'" in warning
    return warning


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    "columns",
    [
        {"Quantity": 100, "Outstanding Quantity": 40, "Quantity Received": 60, "Outstanding Amount": 80},
        {"Quantity": 100, "Received Qty": 60, "Billed Qty": 10},
        {"Order Quantity": 100, "Still to be delivered (qty)": 40},
        {"Quantity": 100, "Deliver remainder": 40},
        {"Bestellmenge": 100, "Gelieferte Menge": 60},
        {"Qty": 100, "Remaining": 40},
        {"Pending Qty": [40, -5]},
        {"Open Qty": [40, -5, 0], "Status": ["Open", "Closed", "Closed"]},
        {"Quantity Ordered": [40, 10], "Quantity Received": [None, 15]},
    ],
    ids=str,
)
def test_only_what_is_still_to_come_counts(tmp_path, columns, as_text):
    orders = table("open_orders", columns)["open_orders"]
    assert bought(open_orders=save(tmp_path, cells(orders)) if as_text else orders, on_hand=60) == 50


@pytest.mark.parametrize(
    "columns",
    [
        {"Quantity Ordered": [3, 2], "Sales": ["$285", "$190"]},
        {"Quantity Ordered": [3, 2], "Sales": [285, 190]},
        {"Invoiced Quantity": [3, 2], "Sales (EUR)": [285, 190]},
        {"Net quantity": [3, 2], "Sales": [1.5, 0.9]},
        {"Qty": [3, 2], "Sales $": [285, 190]},
        {"Sales": [3, 2]},
    ],
    ids=str,
)
def test_money_is_not_taken_for_units(columns):
    assert bought(**table("demand", columns)) == 5


def test_sales_in_money_alone_are_refused():
    with refused("'Sales' holds money", "--columns demand.quantity="):
        plan(**table("demand", {"Sales": ["$285", "$190"], "N": [3, 2]}))
    assert bought(**table("demand", {"Sales": ["$285", "$190"], "N": [3, 2]}), columns={"demand.quantity": "N"}) == 5


@pytest.mark.parametrize("header", ["Sales (EUR)", "Продажи, руб.", "Qty (cases)", "sales_usd"])
def test_a_required_column_in_another_unit(header):
    demand = table("demand", {header: [3, 2]})
    with pytest.raises(cyclestock.InputError, match=re.escape(header)) as caught:
        plan(**demand)
    assert bought(**demand, columns=remedies(caught.value)[0]) == 5
    assert bought(**table("demand", {header: [30, 20], "quantity": [3, 2]})) == 5


@pytest.mark.parametrize(
    ("header", "if_used"),
    [("Safety stock (days)", 350), ("SafetyStockWeeks", 350), ("MOQ (cases)", 200)],
)
def test_an_optional_column_in_another_unit(header, if_used):
    items = ITEMS.with_columns(pl.lit(200).alias(header))
    use, do_without = remedies(warning_of(header, items=items))
    assert plan(items=items, strict=False).orders["quantity"].sum() == 150
    assert bought(items=items, columns=use) == if_used
    assert bought(items=items, columns=do_without) == 150


@pytest.mark.parametrize(
    ("header", "value", "days"),
    [("Lead time (weeks)", 1, 7), ("Lieferzeit in Wochen", 2, 14), ("lead_time_months", 1, 30)],
)
def test_times_become_days(header, value, days):
    demand = DEMAND.with_columns(pl.col("date").dt.offset_by("40d"))
    orders = plan(demand=demand, items=ITEMS.with_columns(pl.lit(value).alias(header)), start=day(0)).orders
    assert (orders["delivery_date"] - orders["order_date"]).dt.total_days().to_list() == [days]


@pytest.mark.parametrize("cell", [80, 0.8, "80%"])
def test_per_cent_becomes_a_share(cell):
    history = DEMAND.with_columns(quantity=pl.int_range(15) * 7 % 20)
    settings = {"as_of": day(15), "open_orders": "none", "on_hand": 0, "lead_time_days": 9, "delivery_cost": 1}

    def safety_stock(column):
        return cyclestock.replenish(history, ITEMS.with_columns(**column), **settings).items["safety_stock"].item()

    assert safety_stock({"Fill rate (%)": pl.lit(cell)}) == safety_stock({"fill_rate": 0.8}) != safety_stock({})


@pytest.mark.parametrize(
    "columns",
    [
        {"Standard price": 2000, "Price unit": 1000},
        {"Standardpreis": "200", "Preiseinheit": "100"},
        {"Purchase price": 2, "Price quantity": 0},
        {"Cost (EUR)": 2, "Price unit": "EA"},
    ],
    ids=str,
)
def test_a_price_is_for_one_unit(columns):
    result = plan(**table("items", columns))
    assert (result.orders["value"].sum(), result.run["warnings"]) == (300, [])


@pytest.mark.parametrize(
    ("name", "columns", "rival", "as_read", "mended", "right"),
    [
        ("stock", {"On hand": 60}, {"Reserved Qty": 20}, 90, {"On hand": 40}, 110),
        ("stock", {"On hand": 60}, {"Physical reserved": 20}, 90, {"On hand": 40}, 110),
        ("stock", {"Unrestricted": 60}, {"In Quality Insp.": 20}, 90, {"Unrestricted": 60}, 90),
        ("stock", {"Qty": [40, 20]}, {"Inventory status": ["Available", "Blocked"]}, 90, {"Qty": 40}, 110),
        ("stock", {"Qty": [12, 2]}, {"UOM": ["EA", "BOX"]}, 136, {"Qty": [12, 24], "UOM": "EA"}, 114),
        ("open_orders", {"Qty": [40, 20]}, {"Line status": ["Open", "Canceled"]}, 80, {"Qty": 40}, 100),
        ("open_orders", {"Qty": [40, 20]}, {"Deletion Indicator": [None, "L"]}, 80, {"Qty": 40}, 100),
        ("open_orders", {"Qty": 40}, {"Quantity Cancelled": 20}, 100, {"Qty": 40, "open quantity": 20}, 120),
        ("open_orders", {"Qty": 4}, {"Qty. per Unit of Measure": 12}, 136, {"Qty": 48}, 92),
        ("open_orders", {"Qty": 4}, {"Order Unit": "CS"}, 136, {"Qty": 48, "Order Unit": "EA"}, 92),
        ("demand", {"Qty": [30, 20]}, {"Status": ["Shipped", "Cancelled"]}, 50, {"Qty": [30, 0]}, 30),
        ("items", {"Cost": 200}, {"Price unit": "per 100"}, 150, {"Cost": 2}, 150),
        ("items", {"Cost": 2}, {"Purchasing Blocked": "Yes"}, 150, {"Cost": 2, "Purchasing Blocked": "No"}, 150),
    ],
    ids=str,
)
def test_a_rival_is_named_and_not_applied(name, columns, rival, as_read, mended, right):
    others = {"on_hand": 10} if name == "open_orders" else {}
    given = table(name, columns | rival) | others
    (dismissal,) = remedies(warning_of(*rival, **given))
    with refused(*rival):
        plan(**given)
    assert plan(**given, columns=dismissal).orders["quantity"].sum() == as_read
    assert bought(**table(name, mended), **others) == right


@pytest.mark.parametrize(
    ("name", "columns", "rival", "right"),
    [
        ("stock", {"On hand": 60}, {"Available": 40}, 110),
        ("open_orders", {"Qty": 100}, {"Qty. to Receive": 40}, 110),
        ("open_orders", {"Qty": 100}, {"Promised Receipt Date": day(90)}, 150),
        ("open_orders", {"Qty": 100}, {"Confirmed delivery date": day(90)}, 150),
        ("demand", {"Sales": [3, 2]}, {"Qty Shipped": [0, 4]}, 4),
    ],
    ids=str,
)
def test_a_rival_can_be_used_instead(name, columns, rival, right):
    given = table(name, columns | rival)
    use, *_ = remedies(warning_of(*rival, **given))
    assert bought(**given, columns=use) == right


def test_harmless_columns_stay_quiet():
    orders = {"Qty": 40, "PO Number": 7, "Status": "Partially received", "Unit": "EA", "Created on": day(-9)}
    stock = {"On hand": 60, "Reserved": 0, "Stock value": 120, "Stock (days)": 6, "Description": "Bolt"}
    demand = DEMAND.with_columns(receipt=pl.int_range(15), State=pl.lit("Delaware"), updated_at=day(20))
    assert bought(**table("open_orders", orders), **table("stock", stock), demand=demand) == 50


def test_an_empty_name_ignores_a_column():
    demand = DEMAND.with_columns(Location=pl.Series(["A", "B", *[None] * 13]))
    with pytest.raises(cyclestock.InputError, match="'Location'") as caught:
        plan(demand=demand)
    assert bought(demand=demand, columns=remedies(caught.value)[0]) == 150


def test_the_likeliest_headers_are_shown():
    filler = {f"Field {letter}": pl.lit("x") for letter in "ABCDEFGHIJKLMNOPQRSTUVWXY"}
    demand = DEMAND.select("sku", "date", **filler, MovedQtyBase="quantity")
    with refused("has 'MovedQtyBase'", "and 8 more"):
        plan(demand=demand)
    assert bought(demand=demand, columns={"quantity": "MovedQtyBase"}) == 150


@pytest.mark.parametrize("header", ["store_id", "Location Code", "store_nbr"])
def test_codes_of_stores_and_vendors(header):
    demand = pl.concat(DEMAND.with_columns(pl.lit(store).alias(header)) for store in "AB")
    orders = plan(demand=demand, items=ITEMS.with_columns(pl.lit("v").alias("Vendor No."))).orders
    assert orders.select("warehouse", "supplier", "quantity").rows() == [("A", "v", 150), ("B", "v", 150)]


def test_stores_are_added_up_if_stock_lacks_their_code():
    demand = pl.concat(DEMAND.with_columns(store_id=pl.lit(store)) for store in "AB")
    given = table("stock", {"On hand": 60}) | {"demand": demand}
    warning_of("store_id", **given)
    assert plan(**given, strict=False).orders["quantity"].sum() == 240
