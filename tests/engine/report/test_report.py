"""The report as files."""

import base64
import gzip
import json
import re

import polars as pl
import pytest

import cyclestock
from cyclestock.report import pages, stored_items, write_report
from cyclestock_io import storage
from tests.engine.report.random_nights import random_night
from tests.support import assert_as_stored, day, demand_frame, items_frame, run_cli

SKUS = ["=1+1", "nine", "many"]
DEMAND = demand_frame({sku: [rate] * 120 for sku, rate in zip(SKUS, (50, 9, 1000), strict=True)})
ITEMS = items_frame(SKUS, unit_cost=4.0, supplier="Acme")


def report(out, **settings):
    cyclestock.plan(DEMAND, ITEMS, delivery_cost=50, out=out, **settings)
    return write_report(str(out))


def tables(path):
    packed = re.search(rb'id="packed-tables">([^<]*)', storage.read_bytes(path))[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)))


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_every_format_gives_the_same_tables(tmp_path, form):
    one, other = (tables(report(tmp_path / name, format=name)) for name in ("parquet", form))
    assert one.keys() == other.keys()
    for name in one:
        assert_as_stored(pl.DataFrame(other[name], strict=False), pl.DataFrame(one[name], strict=False), form)
    assert sorted(one["lines"]["sku"]) == sorted(SKUS)


@pytest.mark.parametrize("place", ["tmp_path", "s3"])
def test_the_next_run_replaces_the_index_and_its_pages(request, monkeypatch, place):
    monkeypatch.setattr(pages, "MOST_ITEMS", 2)
    out = f"{request.getfixturevalue(place)}/reported"
    paths = [report(out), f"{out}/report-0001.html", f"{out}/report-0002.html"]
    assert [sorted(tables(path)["items"]["sku"]) for path in paths[1:]] == [["=1+1", "many"], ["nine"]]
    with pytest.raises(cyclestock.InputError):
        cyclestock.plan(DEMAND, ITEMS.drop("unit_cost"), delivery_cost=5, out=out)
    assert all(map(storage.is_file, paths))
    cyclestock.plan(DEMAND, ITEMS, delivery_cost=5, out=out)
    assert not any(map(storage.is_file, paths))


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_a_stores_page_holds_no_other_store(tmp_path, monkeypatch, form):
    monkeypatch.setattr(pages, "MOST_ITEMS", 7)
    stores = ["store-one", "store-three", "store-two"]
    history = pl.concat(DEMAND.with_columns(warehouse=pl.lit(name)) for name in stores)
    overrides = pl.DataFrame({"warehouse": stores, "sku": "nine", "order_date": day(121), "quantity": 5})
    terms = {"as_of": day(120), "on_hand": 0, "open_orders": "none", "lead_time_days": 2, "delivery_cost": 5}
    cyclestock.replenish(history, ITEMS, overrides=overrides, out=tmp_path / "out", format=form, **terms)
    index = tables(write_report(str(tmp_path / "out")))
    assert sorted(set(index["exceptions"]["warehouse"])) == stores
    for number, name in enumerate(stores, 1):
        page = (tmp_path / f"out/report-000{number}.html").read_bytes()
        packed = re.findall(rb'id="packed-(?:tables|details)">([^<]*)', page)
        page += b"".join(gzip.decompress(base64.b64decode(blob)) for blob in packed)
        assert [store for store in stores if store.encode() in page] == [name]
        assert tables(f"{tmp_path}/out/report-000{number}.html")["overrides"]["warehouse"] == [name]


def test_two_lines_of_an_item_that_are_promised_for_one_day_are_one(tmp_path):
    sent = cyclestock.replenish(**random_night(33), out=tmp_path / "out").purchase_orders
    lines = pl.DataFrame(tables(write_report(str(tmp_path / "out")))["lines"], strict=False)
    assert sent.height > lines.height == sent.n_unique(["order_id", "sku", "delivery_date"])
    assert lines["quantity", "value"].sum().row(0) == pytest.approx(sent["quantity", "value"].sum().row(0), abs=0.1)


def test_lines_that_are_read_in_pieces_give_the_same_page(tmp_path, monkeypatch):
    whole = storage.read_bytes(report(tmp_path / "out"))
    monkeypatch.setattr(stored_items, "_LINES_AT_ONCE", 4)
    arrays = re.search(rb'id="packed-arrays">[^<]+', whole)[0]
    assert arrays in storage.read_bytes(write_report(str(tmp_path / "out")))


def test_a_plan_without_orders_says_so(tmp_path):
    assert b"the plan has no orders" in storage.read_bytes(report(tmp_path / "out", on_hand=1e6))


def test_a_forecast_has_no_report(tmp_path):
    cyclestock.forecast(DEMAND, out=tmp_path / "out")
    done = run_cli("report", tmp_path / "out")
    assert done.returncode == 2 and "holds a forecast" in done.stderr
