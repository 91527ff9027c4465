"""Every input table, in every format, gets every check that its columns allow."""

import polars as pl
import pytest

import cyclestock
from cyclestock_io.schema import INPUTS
from tests.doubts.shop import HISTORY, ITEMS, STOCK, beside, night, on, rows, stop, stores

RECENT = HISTORY.filter(pl.col("date") >= on(-30))
CLEAN = {
    "history": stores(RECENT, "North", "South"),
    "demand": stores(RECENT, "North", "South").with_columns(pl.col("date").dt.offset_by("30d")),
    "items": ITEMS,
    "stock": stores(STOCK, "North", "South"),
    "suppliers": rows(supplier=["Acme"], lead_time_days=5),
    "open_orders": rows(warehouse=["North"], sku="A", delivery_date=on(2), quantity=40),
    "closures": rows(date=[on(7)], end=on(8)),
    "warehouses": rows(warehouse=["North"], receiving_capacity=5000),
    "events": rows(sku=["A"], event="Fair", start=on(9), end=on(10), demand_factor=2),
    "prices": rows(sku=["A"], date=on(-20), price=15),
    "customer_orders": rows(warehouse=["North"], sku="A", date=on(10), quantity=300),
    "price_breaks": rows(sku=["A"], from_quantity=400, unit_cost=8, valid_to=on(30)),
    "overrides": rows(warehouse=["North"], sku="A", order_date=on(0), quantity=77),
    "receipts": rows(warehouse=["North"], sku="A", order_date=on(-20), received_date=on(-9), quantity=40),
    "sources": rows(sku=["A"], supplier="Quick", lead_time_days=1),
    "adjustments": rows(warehouse=["North"], sku="A", start=on(3), end=on(5), kind="add", quantity=90),
    "components": rows(sku=["B"], component="A", quantity=2),
    "lanes": rows(from_warehouse=["North"], to_warehouse="South", lead_time_days=1),
}
WRITERS = {
    "csv": pl.DataFrame.write_csv,
    "parquet": pl.DataFrame.write_parquet,
    "arrow": pl.DataFrame.write_ipc,
    "xlsx": pl.DataFrame.write_excel,
}
BASE = {name: CLEAN[name] for name in ("history", "stock")} | {"horizon_days": 14, "unit_margin": 5}


def column_of(table, *kinds):
    return next((name for name in CLEAN[table].columns if INPUTS[table][name].kind in kinds), None)


def with_cell(table, name, cell):
    """Its first row has this cell."""
    frame = CLEAN[table]
    return frame.with_columns(frame[name].cast(pl.String).scatter(0, cell))


def faults(table):
    """Each kind of fault that the table can have: the faulty table, and words of its message."""
    frame, declared = CLEAN[table], INPUTS[table]
    required = next(column.name for column in declared.columns if column.required)
    yield "missing", frame.rename({required: "Spalte"}), f"'{required}' is missing"
    yield "status", beside(frame, {"Status": "Cancelled"}), "'Cancelled'"
    yield "flag", beside(frame, {"Deleted": "X"}), "'Deleted'"
    if number := column_of(table, "number"):
        yield "number", with_cell(table, number, "many"), "'many'"
        yield "limit", with_cell(table, number, "1e16"), "is above"
    if day := column_of(table, "date"):
        yield "date", with_cell(table, day, "soon"), "'soon'"
    if declared.dated_by:
        year = "1927" if table == "history" else "2207"  # History from as_of on is never seen.
        yield (
            "year",
            with_cell(table, declared.dated_by, f"{year}-01-04"),
            "before" if {"end", "received_date"} & set(frame.columns) else year,
        )
    if key := column_of(table, "key"):
        yield "error", with_cell(table, key, "#N/A"), "#N/A"
    if declared.amount:
        yield "factor", beside(frame, {"Conversion factor": 12}), "another unit"
    if "lead_time_days" in frame.columns:
        yield "weeks", beside(frame, {"Lead time unit": "weeks"}), "'weeks'"


@pytest.fixture(params=["frame", *WRITERS])
def saved(request, tmp_path):
    def save(frame):
        if request.param == "frame":
            return frame
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.{request.param}"
        WRITERS[request.param](frame, path)
        return path

    return save


def test_no_table_is_left_out():
    assert CLEAN.keys() == INPUTS.keys()


@pytest.mark.parametrize("table", CLEAN)
def test_every_kind_of_check(table, saved):
    expected = night(**BASE | {table: CLEAN[table]}).orders.rows()
    assert night(**BASE | {table: saved(CLEAN[table])}).orders.rows() == expected
    for kind, faulty, words in faults(table):
        try:
            stop(words, **BASE | {table: saved(faulty)})
        except (AssertionError, pytest.fail.Exception) as error:
            raise AssertionError(f"{table}: {kind}") from error
    earlier = beside(CLEAN[table], {"snapshot_date": on(-1)})
    twice = saved(pl.concat([earlier, beside(CLEAN[table], {"snapshot_date": on(0)})]))
    if INPUTS[table].holds == "sales":
        with pytest.raises(cyclestock.InputError, match="snapshot_date"):
            night(**BASE | {table: twice})
    else:
        assert night(**BASE | {table: twice}).orders.rows() == expected
