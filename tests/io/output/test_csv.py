"""CSV as people and other programs see it."""

import csv

import polars as pl
import pytest

import cyclestock
from cyclestock_io.write.tables import unguarded
from tests.support import day, demand_frame, items_frame

WRITTEN = {
    "-4711": "-4711",
    "+49": "+49",
    "-0,5": "-0,5",
    "-": "-",
    "-47-11": "'-47-11",
    "-A1": "'-A1",
    "+SUM(A1)": "'+SUM(A1)",
    "=1": "'=1",
    "@a": "'@a",
    "'-4711": "''-4711",
}


def cells(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_only_what_a_spreadsheet_could_run_is_guarded_and_all_reads_back(tmp_path):
    codes = list(WRITTEN)
    history = demand_frame({code: [10] * 60 for code in codes})
    items = items_frame(codes, supplier_sku=codes, unit_cost=10.0, on_hand=20, lead_time_days=7)
    night = {"delivery_cost": 20, "as_of": day(60), "horizon_days": 28}
    cyclestock.replenish(history, items, open_orders="none", out=tmp_path / "out", format="csv", **night)
    lines = cells(path := tmp_path / "out/purchase_orders.csv")
    assert {(line["sku"], line["supplier_sku"]) for line in lines} == {(text, text) for text in WRITTEN.values()}
    assert set(cyclestock.load(tmp_path / "out").purchase_orders["supplier_sku"]) == set(codes)
    assert cyclestock.replenish(history, items, open_orders=path, **night).orders_to_send.is_empty()


def test_a_number_that_an_earlier_release_guarded_still_loses_its_apostrophe():
    assert unguarded(pl.DataFrame({"sku": ["'-4711", "'+49"]}))["sku"].to_list() == ["-4711", "+49"]


@pytest.mark.parametrize(
    ("units", "cost", "value"),
    [(93, 10.2, "948.6"), (3, 0.1, "0.3"), (3, 0.00007, "0.00021"), (3, 45_267_489_304.71, "135802467914.13")],
)
def test_numbers_have_no_noise(tmp_path, units, cost, value):
    tables = demand_frame({"a": [units]}), items_frame(["a"], unit_cost=cost)
    cyclestock.plan(*tables, delivery_cost=1, period="day", out=tmp_path / "out", format="csv")
    assert [(line["quantity"], line["value"]) for line in cells(tmp_path / "out/orders.csv")] == [(f"{units}.0", value)]
