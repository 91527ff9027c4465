"""Keys that are ignored, typed differently or misspelt, and tables that can't be what they are given as."""

from decimal import Decimal
from uuid import UUID

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cyclestock
from tests.support import START, by_sku, day, demand_frame, items_frame, lots, refused

ITEMS = items_frame("ab")
SALES = demand_frame({"a": [5] * 10, "b": [2] * 10})
HISTORY = SALES.with_columns(pl.col("date") - pl.duration(days=10))
NIGHT = {"as_of": START, "open_orders": "none", "on_hand": 0, "lead_time_days": 1, "delivery_cost": 5}


def plan(demand=SALES, items=ITEMS, **settings):
    return cyclestock.plan(demand, items, **{"delivery_cost": 5} | settings)


def night(history=HISTORY, items=ITEMS, **settings):
    given = {name: value for name, value in (NIGHT | settings).items() if value is not None}
    return cyclestock.replenish(history, items, **given)


def twice(header, values=("north", "south"), rows=SALES):
    return pl.concat(rows.with_columns(pl.lit(value).alias(header)) for value in values)


def quiet_demand(result):
    assert result.run["warnings"] == []
    return result.items["demand"].to_list()


@pytest.mark.parametrize(
    ("header", "values"), [("Outlet Ref", ("north", "south")), ("VKORG", (1000, 2000)), ("Variant", ("S", None))]
)
def test_an_ignored_key_is_named_and_each_remedy_works(header, values):
    sales = twice(header, values)
    (warning,) = plan(sales, strict=False).run["warnings"]
    assert f"column '{header}' tells rows" in warning
    assert f"--columns warehouse='{header}'" in warning
    assert quiet_demand(plan(sales.drop(header))) == [100, 40]
    assert quiet_demand(plan(sales.filter(pl.col(header) == values[0]))) == [50, 20]
    if None not in values:
        assert quiet_demand(plan(sales, columns={"warehouse": header})) == [50, 20, 50, 20]


def test_an_ignored_key_in_folders_a_wide_table_or_a_text_file(tmp_path):
    twice("unit_ref").write_parquet(tmp_path / "lake", partition_by="unit_ref")
    for name in "xy":
        (tmp_path / f"bare/unit_ref={name}").mkdir(parents=True)
        SALES.write_csv(tmp_path / f"bare/unit_ref={name}/part.csv")
    twice("unit_ref").write_csv(tmp_path / "a.csv")
    wide = twice("unit_ref", rows=SALES.pivot("date", index="sku", values="quantity"))
    for given in (tmp_path / "lake", tmp_path / "bare", tmp_path / "a.csv", wide):
        warning, *_ = plan(given, strict=False).run["warnings"]
        assert "column 'unit_ref' tells rows" in warning


@pytest.mark.parametrize(
    "column",
    [
        pl.int_range(pl.len()).alias("Bon"),
        pl.format("{}/{}", "date", "copy").alias("Ref"),
        pl.col("copy").alias("Receipt No."),
        pl.col("copy").alias("CustomerID"),
        pl.col("sku").str.to_uppercase().alias("Description"),
        (pl.col("copy") + 0.25).alias("Netto"),
    ],
)
def test_harmless_columns_stay_quiet(column):
    assert quiet_demand(plan(twice("copy", (1, 2)).with_columns(column).drop("copy"))) == [100, 40]


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("stock", pl.DataFrame({"sku": ["a"], "on_hand": 30})),
        ("open_orders", pl.DataFrame({"sku": ["a"], "delivery_date": START, "quantity": 30})),
        ("items", items_frame("ab", on_hand=[30, 0])),
    ],
)
def test_stores_are_added_up_where_the_position_names_none(table, rows):
    summed = plan(twice("Store"), **{table: rows}, strict=False)
    (warning,) = summed.run["warnings"]
    assert f"column 'Store' (north, south) would be added up and planned as one, since {table} names none" in warning
    assert by_sku(summed.items, "ordered") == {"a": 70, "b": 40}
    assert plan(twice("Store"), **{table: rows}, columns={"warehouse": ""}).orders.equals(summed.orders)
    apart = plan(twice("Store"), **{table: twice("Store", rows=rows)}, strict=True)
    assert apart.items["ordered"].to_list() == [20, 20, 20, 20]


@pytest.mark.parametrize("spelling", ["-{}", "{},0-", "({})"])
def test_sales_that_are_all_negative(spelling, tmp_path):
    HISTORY.with_columns(quantity=pl.format(spelling, pl.col("quantity").cast(int))).write_csv(tmp_path / "h.csv")
    with refused("h.csv: column 'quantity' is below zero", 'sales_sign = "negative"'):
        night(tmp_path / "h.csv")
    assert night(tmp_path / "h.csv", sales_sign="negative").orders.equals(night().orders)


def test_negative_sales_in_a_wide_table():
    negative = SALES.with_columns(-pl.col("quantity"))
    with refused("sales_sign"):
        plan(negative.pivot("date", index="sku", values="quantity"))
    assert quiet_demand(plan(negative.with_columns(-pl.col("quantity")))) == [50, 20]


def test_a_ledger_as_history():
    ledger = pl.concat([HISTORY.with_columns(-pl.col("quantity")), demand_frame({"a": [100]}, [day(-10)])])
    for sign in ("positive", "negative"):
        with refused("only the issues"):
            night(pl.concat([ledger, *[ledger.tail(1)] * 4]), sales_sign=sign)
    issues = ledger.filter(pl.col("quantity") < 0).with_columns(-pl.col("quantity"))
    assert night(issues, strict=True).orders.equals(night().orders)


def test_a_file_of_returns_beside_the_sales_is_no_ledger(tmp_path):
    SALES.with_columns(quantity=-1).head(6).write_csv(tmp_path / "returns.csv")
    SALES.write_csv(tmp_path / "sales.csv")
    assert quiet_demand(plan(tmp_path)) == [44, 20]


UUIDS = [UUID(int=1), UUID("f47ac10b-58cc-4372-a567-0e02b2c3d479")]


@pytest.mark.parametrize("rows", [10, 20])
@pytest.mark.parametrize(
    ("codes", "texts"),
    [
        (pa.array([Decimal("1000.00"), Decimal("20.50")]), ["1000", "20.50"]),
        (pa.array([Decimal(1000), Decimal(20)], pa.decimal128(38, 10)), ["1000", "20"]),
        (pa.array([code.bytes for code in UUIDS], pa.uuid()), list(map(str, UUIDS))),
        (pa.array([code.bytes for code in UUIDS], pa.binary(16)), list(map(str, UUIDS))),
        (pa.array([b"bolt", b"\xff\x01"]), ["bolt", "ff01"]),
    ],
)
def test_typed_codes_match_their_text(codes, texts, rows, tmp_path):
    table = SALES.drop("sku").to_arrow().append_column("sku", codes.take([0] * 10 + [1] * 10))
    table = table.append_column("warehouse", codes.take([0] * 20)).append_column("note", table["sku"])
    pq.write_table(table, tmp_path / "sales.parquet", row_group_size=rows)
    result = plan(tmp_path / "sales.parquet", items_frame(texts))
    assert by_sku(result.items, "demand") == dict(zip(texts, [50, 20], strict=True))
    assert set(result.items["warehouse"]) == {texts[0]}


@pytest.mark.parametrize(
    ("codes", "hint"), [(["1.0", "2.0"], "decimal zeros"), (["01", "02"], "leading zeros"), (["x", "y"], "has x, y")]
)
def test_no_history_matches_any_item(codes, hint):
    sku = pl.col("sku")
    history = HISTORY.with_columns(sku.replace(["a", "b"], codes), ours=sku.replace(["a", "b"], ["1", "2"]))
    with refused("No row of history matches an item", hint, "--columns history.sku=HEADER"):
        night(history, items_frame("12"))
    for mended in (
        night(history, items_frame("12"), columns={"history.sku": "ours"}),
        night(history, items_frame(codes)),
    ):
        assert mended.orders["quantity"].sum() == night().orders["quantity"].sum() > 0


def test_history_of_other_warehouses():
    with refused("'01' differs from '1'", "leading zeros"):
        night(twice("warehouse", ["01"], HISTORY), items_frame("ab", warehouse="1"))


def test_one_matching_warehouse_is_enough():
    assert night(twice("warehouse", rows=HISTORY), items_frame("ab", warehouse="south")).orders.height


@pytest.mark.parametrize(("zero", "settings"), [(0, {}), ("0,0", {}), (0, {"max_cover_days": 2})])
def test_a_shelf_life_of_zero_is_no_limit(zero, settings):
    result = plan(items=items_frame("ab", max_cover_days=zero), delivery_cost=5000, **settings)
    assert lots(result, "a") == {0: 50}


@pytest.mark.parametrize("words", ["plenty", "n/a", "много"])
def test_words_in_a_stock_cell(words, tmp_path):
    stock = tmp_path / "stock.csv"
    stock.write_text(f"sku,on_hand\na,{words}\nb,5\n", encoding="utf-8")
    with refused(f"row 2, column 'on_hand': '{words}' is not a number. To keep the item", "0 for none"):
        plan(stock=stock)
    stock.write_text("sku,on_hand\na,0\nb,5\n")
    assert by_sku(plan(stock=stock).items, "ordered") == {"a": 50, "b": 15}


def test_words_in_a_term():
    with refused("'loose' is not a number", "empty the cell"):
        plan(items=items_frame("ab", pack_size=["loose", "30"]))
    assert by_sku(plan(items=items_frame("ab", pack_size=["", "30"])).items, "ordered") == {"a": 50, "b": 30}


@pytest.mark.parametrize("term", ["lead_time_days", "delivery_cost"])
@pytest.mark.parametrize(("ours", "theirs"), [("ACME", "Acme"), ("0042", "42"), ("A & B", "A&B")])
def test_a_supplier_spelt_two_ways(ours, theirs, term):
    suppliers = pl.DataFrame({"supplier": [theirs], term: NIGHT[term]})
    with refused(f"column 'supplier': '{ours}' gives no {term}", f"'{ours}' differs from '{theirs}'"):
        night(items=items_frame("ab", supplier=ours), suppliers=suppliers, **{term: None})
    mended = night(items=items_frame("ab", supplier=theirs), suppliers=suppliers, **{term: None})
    assert mended.orders["quantity"].equals(night().orders["quantity"])


@pytest.mark.parametrize("name", ["empty.csv", "empty.parquet", "empty.xlsx"])
def test_a_file_with_only_a_header(name, tmp_path):
    path = tmp_path / name
    write = {"csv": "write_csv", "parquet": "write_parquet", "xlsx": "write_excel"}[path.suffix[1:]]
    getattr(pl.DataFrame(schema=["sku", "on_hand"]).cast(pl.String), write)(path)
    with refused(name, "has a header but no rows", "set on_hand = 0 instead"):
        night(stock=path, on_hand=None)
    assert "has a header but no rows" in plan(stock=path, strict=False).run["warnings"][0]
    getattr(pl.DataFrame(schema=["sku", "delivery_date", "quantity"]).cast(pl.String), write)(path)
    result = night(open_orders=path, strict=True)
    assert "has a header but no rows, so nothing is on order" in result.run["warnings"][0]
    assert result.orders.equals(night(on_hand=0).orders)
