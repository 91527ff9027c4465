"""An output folder of each format version still loads, and still serves as `previous`. Never write these again."""

import shutil
from datetime import date
from pathlib import Path

import pytest

import cyclestock
from cyclestock.report import write_report
from cyclestock_io.publish.manifest import FORMAT_VERSION
from tests.engine.report.test_report import tables
from tests.support import day, demand_frame, items_frame

STORED = Path(__file__).parent / "stored"
VERSIONS = [f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]


def night(as_of, **settings):
    history = demand_frame({"0017": [10] * 70, "b": [4] * 70}, warehouse="w")
    items = items_frame(["0017", "b"], supplier="v", unit_cost=36.5, on_hand=[30, 12], lead_time_days=3)
    terms = {"delivery_cost": 9, "horizon_days": 25, "safety_stock": 0, "open_orders": "none"}
    return cyclestock.replenish(history, items, as_of=day(as_of), **terms, **settings)


@pytest.mark.parametrize("version", VERSIONS)
def test_it_loads_whole(version):
    stored = cyclestock.load(STORED / version)
    assert stored.orders_to_send.select("sku", "delivery_date").rows() == [
        (sku, date(2027, 3, 8)) for sku in ("0017", "b")
    ]
    assert stored.orders["quantity"].sum() == stored.items["ordered"].sum() == 25 * 14
    assert stored.deliveries.height == stored.groups["deliveries"].sum() > 1
    assert stored.exceptions.is_empty()


@pytest.mark.parametrize("version", VERSIONS)
def test_the_next_night_keeps_its_stage_and_looks_for_its_orders(version):
    result = night(61, previous=STORED / version)
    assert result.groups["replanned"].to_list() == [False]
    assert result.groups["cycle_days"].to_list() == cyclestock.load(STORED / version).groups["cycle_days"].to_list()
    assert result.exceptions.filter(kind="missing_order")["sku"].to_list() == ["0017", "b"]


def test_a_folder_without_the_later_columns_is_reported(tmp_path):
    folder = str(shutil.copytree(STORED / "format-1", tmp_path / "old"))
    stored = cyclestock.load(folder)
    assert "discount" not in stored.groups.columns and "at_stake" not in stored.exceptions.columns
    assert tables(write_report(folder))["lines"]["sku"] == ["0017", "b"]
