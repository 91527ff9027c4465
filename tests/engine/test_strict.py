"""`strict`, and the account of the columns that a run used."""

import polars as pl

import cyclestock
from cyclestock.summary import summarise
from tests.support import day, demand_frame, items_frame, refused, run_cli, snapshot

SALES = demand_frame({"a": [10] * 60, "b": [3] * 60})
ITEMS = items_frame(["a", "b"], unit_cost=5.0)
NIGHT = {"delivery_cost": 9, "on_hand": 0, "lead_time_days": 2, "open_orders": "none"}


def test_a_warning_from_opening_the_tables_stops_the_run_and_keeps_the_last_output(tmp_path):
    assert cyclestock.replenish(SALES, ITEMS, as_of=day(60), out=tmp_path / "out", **NIGHT).orders.height
    before = snapshot(tmp_path)
    with refused("strict", "Check that the export is up to date"):
        cyclestock.replenish(SALES, ITEMS, as_of=day(75), out=tmp_path / "out", **NIGHT)
    assert snapshot(tmp_path) == before


def test_a_warning_from_planning_stops_it_too():
    with refused("strict", "'a' differs from 'A'"):
        cyclestock.replenish(SALES, items_frame("Ab", unit_cost=5.0), as_of=day(60), **NIGHT)


def test_what_the_user_asked_for_does_not():
    items = items_frame(["a", "b"], unit_cost=["5", "dear"])
    assert cyclestock.plan(SALES, items, delivery_cost=9, bad_rows="skip").items["sku"].to_list() == ["a"]


def test_a_warning_that_changes_no_order_does_not():
    result = cyclestock.plan(SALES, ITEMS, delivery_cost=9, end=day(29))
    assert result.run["warnings"] == ["60 demand rows fall outside start and end, and are not planned."]


def test_the_command_exits_with_2(tmp_path):
    SALES.write_csv(tmp_path / "demand.csv")
    ITEMS.with_columns(pack_siz=6).write_csv(tmp_path / "items.csv")
    tables = ["--demand", "demand.csv", "--items", "items.csv"]
    done = run_cli("plan", *tables, "--delivery-cost", 9, "--out", "out", cwd=tmp_path)
    assert done.returncode == 2 and "pack_siz" in done.stderr and not (tmp_path / "out").exists()
    done = run_cli("plan", *tables, "--delivery-cost", 9, "--no-strict", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0 and "Warning: items.csv: column 'pack_siz'" in done.stderr


def test_used_and_ignored_columns_are_listed():
    items = ITEMS.rename({"sku": "Artikel"}).with_columns(Colour=pl.lit("red"))
    run = cyclestock.plan(SALES, items, delivery_cost=9).run
    assert run["ignored_columns"] == {"demand": [], "items": ["Colour"]}
    assert "items: Artikel, unit_cost" in summarise(run) and "items: Colour" in summarise(run)
