"""What a run writes, and how it treats what was there before."""

import json
from functools import partial

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from cyclestock_io.write.parts import PartWriter
from cyclestock_io.write.tables import conform
from tests.support import TABLES, assert_same_plan, catalog, demand_frame, items_frame, shuffled, snapshot

DEMAND, ITEMS = catalog()
KEYS = ["warehouse", "supplier", "sku"]
COLUMNS = {
    "orders": "order_date delivery_date quantity value",
    "deliveries": "date covers_until placed",
    "items": "allow_shortage demand ordered short lost_margin cost_ordering cost_holding cost_shortage",
    "groups": "cycle_days deliveries cost_ordering cost_holding cost_shortage cost_total linear_cycle_days linear_cost",
    "exceptions": "kind date quantity value message",
}
every_format = pytest.mark.parametrize("form", ["parquet", "csv"])


def plan(demand=DEMAND, **settings):
    return cyclestock.plan(demand, ITEMS, **{"delivery_cost": 5} | settings)


@pytest.mark.parametrize("table", TABLES)
def test_each_table_is_a_folder_of_parquet_parts(tmp_path, table):
    plan(out=tmp_path / "out")
    frame = pl.read_parquet(tmp_path / "out" / table)
    assert {*KEYS, *COLUMNS[table].split()} <= set(frame.columns)
    assert frame.select(KEYS).dtypes == [pl.String] * 3
    assert_frame_equal(frame, getattr(plan(), table))


def test_csv_is_one_file_a_table(tmp_path):
    plan(out=tmp_path / "out", format="csv")
    expected = plan()
    for table in TABLES:
        frame = getattr(expected, table)
        assert_frame_equal(pl.read_csv(tmp_path / f"out/{table}.csv", schema_overrides=frame.schema), frame)


@every_format
def test_load_reads_a_moved_folder(tmp_path, form):
    run = plan(out=tmp_path / "out", format=form).run
    loaded = cyclestock.load(str((tmp_path / "out").rename(tmp_path / "moved")))
    assert_same_plan(loaded, plan())
    assert loaded.exceptions.is_empty()
    assert loaded.run == run


@every_format
def test_a_plan_without_orders_still_has_its_columns(tmp_path, form):
    plan(DEMAND.with_columns(quantity=0.0), out=tmp_path / "out", format=form)
    assert_frame_equal(cyclestock.load(tmp_path / "out").orders, plan().orders.clear())


def test_load_refuses_a_folder_without_a_plan(tmp_path):
    with pytest.raises(cyclestock.InputError):
        cyclestock.load(tmp_path)


def test_run_json(tmp_path):
    DEMAND.write_parquet(tmp_path / "demand.parquet")
    result = plan(tmp_path / "demand.parquet", out=tmp_path / "out")
    run = json.loads((tmp_path / "out/run.json").read_text())
    assert run == result.run
    assert {"format_version", "settings", "inputs", "totals", "warnings", "timings", "files"} <= set(run)
    assert (run["settings"]["delivery_cost"], run["settings"]["method"]) == (5, "equal_cycle")
    assert run["totals"]["cost_total"] == approx(result.groups["cost_total"].sum())
    assert "demand.parquet" in json.dumps(run["inputs"])

    DEMAND.with_columns(pl.col("quantity") + 1).write_parquet(tmp_path / "demand.parquet")
    assert plan(tmp_path / "demand.parquet").run["inputs"] != run["inputs"]


def test_a_column_named_almost_like_ours_is_a_warning():
    result = cyclestock.plan(DEMAND, ITEMS.with_columns(pack_sise=6), delivery_cost=5, strict=False)
    assert "pack_sise" in json.dumps(result.run["warnings"])


def test_order_lines():
    orders = plan().orders.join(ITEMS, on=KEYS)
    assert orders["quantity"].sum() == DEMAND["quantity"].sum()
    assert (orders["quantity"] > 0).all()
    assert orders["order_date"].dtype == pl.Date
    assert (orders["order_date"] == orders["delivery_date"]).all()
    assert orders["value"].to_list() == approx((orders["quantity"] * orders["unit_cost"]).to_list())


@pytest.mark.parametrize("grouping", ["supplier", "warehouse", "sku"])
def test_rows_are_sorted_by_their_keys_as_bytes(tmp_path, grouping):
    skus = ["b", "é", "B", "10", "9", "a", "Z"]
    series = dict.fromkeys(skus, (3, 1, 4, 1))
    demand = pl.concat(demand_frame(series, warehouse=name) for name in ("w2", "w10", "W3"))
    items = items_frame(skus, supplier=["v", "W", "v", "ü", "ü", "W", "v"])
    result = cyclestock.plan(shuffled(demand), items, delivery_cost=1, grouping=grouping, out=tmp_path / "out")
    assert result.items.height == 21
    for table, dates in {
        "orders": ["delivery_date"],
        "deliveries": ["date"],
        "items": [],
        "groups": [],
    }.items():
        frame = pl.read_parquet(tmp_path / "out" / table)
        assert_frame_equal(frame, frame.sort(KEYS + dates))


@pytest.mark.parametrize(("first", "second"), [("parquet", "parquet"), ("parquet", "csv"), ("csv", "parquet")])
def test_a_run_replaces_an_earlier_output_whole(tmp_path, first, second):
    smaller = DEMAND.filter(warehouse="w1")
    plan(out=tmp_path / "out", format=first)
    plan(smaller, out=tmp_path / "out", format=second)
    fresh = plan(smaller, out=tmp_path / "fresh", format=second)
    assert_same_plan(cyclestock.load(tmp_path / "out"), fresh)
    assert snapshot(tmp_path / "out").keys() == snapshot(tmp_path / "fresh").keys()
    assert {path.name for path in tmp_path.iterdir()} == {"out", "fresh"}


def test_out_may_be_empty_or_have_no_parent_yet(tmp_path):
    for out in (tmp_path, tmp_path.with_name(tmp_path.name + "-plans") / "2027" / "january"):
        plan(out=out)
        assert cyclestock.load(out).orders.height


@pytest.mark.parametrize(
    ("earlier_plan", "stranger"),
    [(False, "notes.txt"), (False, "run.json"), (True, "notes.txt"), (True, "orders/mine.parquet")],
)
def test_a_folder_that_holds_anything_else_is_refused(tmp_path, earlier_plan, stranger):
    out = tmp_path / "out"
    out.mkdir()
    if earlier_plan:
        plan(out=out)
    (out / stranger).write_text('{"mine": true}')
    before = snapshot(tmp_path)
    with pytest.raises(cyclestock.InputError):
        plan(out=out)
    assert snapshot(tmp_path) == before


def test_a_file_is_refused_as_out(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(cyclestock.InputError):
        plan(out=tmp_path / "out")
    assert (tmp_path / "out").read_text() == "mine"


@every_format
def test_small_parts_are_gathered_in_order_around_large_ones(tmp_path, form):
    writer, sizes = PartWriter(str(tmp_path), form), [3, 0, 20_000, *[2] * 40]
    tables = [conform("items", {"demand": np.full(size, float(number))}) for number, size in enumerate(sizes)]
    parts = list(writer.gathered(writer.write("items", (number, 0), rows) for number, rows in enumerate(tables)))
    assert [(part.position[0], part.rows) for part in parts] == [(0, 3), (2, 20_000), (3, 64), (35, 16)]
    read = pl.read_parquet if form == "parquet" else partial(pl.read_csv, has_header=False)
    found = pl.concat(read(part.content.path)[:, 4] for part in parts)
    assert found.to_list() == [number for number, size in enumerate(sizes) for _ in range(size)]
