"""An output folder of each format version still loads, and still serves as `previous`. Never write these again."""

import hashlib
import json
import shutil
import zlib
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import cyclestock
from cyclestock.example import write_example
from cyclestock.explain import explain
from cyclestock.report import write_report
from cyclestock_io.publish import manifest
from cyclestock_io.publish.manifest import FORMAT_VERSION
from tests.engine.report.test_report import tables
from tests.support import day, demand_frame, items_frame, run_cli

STORED = Path(__file__).parent / "stored"
VERSIONS = [f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]


def night(as_of, on_hand=(30, 12), **settings):
    history = demand_frame({"0017": [10] * 70, "b": [4] * 70}, warehouse="w")
    items = items_frame(["0017", "b"], supplier="v", unit_cost=36.5, on_hand=list(on_hand), lead_time_days=3)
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
    result = night(61, previous=STORED / version, timing="cycle")
    assert result.groups["replanned"].to_list() == [False]
    assert result.groups["cycle_days"].to_list() == cyclestock.load(STORED / version).groups["cycle_days"].to_list()
    assert result.exceptions.filter(kind="missing_order")["sku"].to_list() == ["0017", "b"]


@pytest.mark.parametrize("version", VERSIONS)
def test_it_is_reported_and_explained_and_can_be_replaced(version, tmp_path):
    folder = str(shutil.copytree(STORED / version, tmp_path / "old"))
    assert tables(write_report(folder))["lines"]["order_id"] == ["PO-20270305/w/v"] * 2
    assert "2027-03-08" in explain(folder, "0017")
    assert night(60, out=folder).run["format_version"] == FORMAT_VERSION


@pytest.mark.parametrize(("edit", "since"), [(b"", 60), (b"seen\n", 61)], ids=["as written", "edited"])
def test_a_cause_that_format_1_listed_dates_from_its_night(tmp_path, edit, since):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "old")
    run = json.loads((folder / "run.json").read_text())
    row = {"kind": "expedite", "warehouse": "w", "supplier": "v", "sku": "b", "date": day(61), "quantity": 4.0}
    content = pl.DataFrame([row | {"value": 146.0, "message": "Hurry."}]).write_csv().encode()
    (folder / "exceptions.csv").write_bytes(content + edit)
    listed = next(file for file in run["files"] if file["table"] == "exceptions")
    listed |= {"path": "exceptions.csv", "bytes": len(content), "crc32": zlib.crc32(content)}
    (folder / "run.json").write_text(json.dumps(run))
    short = night(61, on_hand=(0, 0), previous=folder).exceptions.filter(kind="unreachable_demand")
    assert dict(short["sku", "first_seen"].rows()) == {"0017": day(61), "b": day(since)}


def test_a_config_and_a_stored_run_that_name_a_retired_setting_still_open(tmp_path):
    config = write_example(tmp_path)
    config.write_text(f"parquet_shortcuts = false\n{config.read_text()}")
    out = tmp_path / "out"
    assert run_cli("plan", config, "--out", out).returncode == 0
    run, line = cyclestock.load(out).run, cyclestock.load(out).orders.row(0, named=True)
    account = explain(str(out), line["sku"], line["warehouse"])
    run["settings"]["parquet_shortcuts"] = False
    (out / "run.json").write_text(json.dumps(run))
    assert cyclestock.load(out).run == run
    assert explain(str(out), line["sku"], line["warehouse"]) == account and "= need" in account


def test_explain_knows_the_inputs_of_format_2_by_their_sha256(tmp_path):
    out = tmp_path / "out"
    assert run_cli("plan", write_example(tmp_path), "--out", out).returncode == 0
    run = cyclestock.load(out).run | {"format_version": 2}
    (out / "run.json").write_text(json.dumps(run))
    assert "has changed" in explain(str(out), "RICE-M", "North")
    for file in (file for files in run["inputs"].values() for file in files):
        file["fingerprint"] = hashlib.sha256(Path(file["path"]).read_bytes()).hexdigest()
    (out / "run.json").write_text(json.dumps(run))
    assert "= need" in explain(str(out), "RICE-M", "North")


def test_a_run_from_before_strict_is_not_opened_strictly():
    assert manifest.read(str(STORED / "format-1"))["settings"]["strict"] is False
    assert "strict" not in cyclestock.load(STORED / "format-1").run["settings"]


def test_a_folder_without_the_later_columns_is_reported(tmp_path):
    folder = str(shutil.copytree(STORED / "format-1", tmp_path / "old"))
    stored = cyclestock.load(folder)
    assert "discount" not in stored.groups.columns and "at_stake" not in stored.exceptions.columns
    assert tables(write_report(folder))["lines"]["sku"] == ["0017", "b"]
