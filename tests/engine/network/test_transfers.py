"""Transfers along `lanes`."""

import polars as pl
import pytest
from pytest import approx

from tests.engine.network.cases import TODAY, night, sent, steady
from tests.engine.positions import flagged, kinds, table
from tests.support import day, refused


def pair(on_hand=(3000, 30), lane=None, **columns):
    """East holds far more than it needs, and west must order."""
    items = table(
        warehouse=["east", "west"], sku="a", supplier="acme", unit_cost=10.0, on_hand=list(on_hand), **columns
    )
    terms = {"lead_time_days": 1, "delivery_cost": 5, "unit_transfer_cost": 0.1} | (lane or {})
    lanes = table(**{"from_warehouse": "east", "to_warehouse": "west"} | terms)
    return {
        "history": steady({("east", "a"): 5, ("west", "a"): 10}),
        "items": items,
        "lanes": lanes,
        "lead_time_days": 3,
    }


def test_excess_moves_before_anything_is_bought():
    bought = sent(night(pair(), lanes=None))["west", "a"]
    run = night(pair())
    assert run.transfers.rows() == [("east", "west", "a", day(TODAY), day(TODAY + 1), bought, 10 * bought)]
    assert run.orders_to_send.is_empty() and run.purchase_orders.is_empty()
    assert run.items["ordered"].sum() == approx(run.orders["quantity"].sum())


@pytest.mark.parametrize("lane", [{"unit_transfer_cost": 11}, {"delivery_cost": 5000}, {"lead_time_days": 9}])
def test_a_lane_that_is_dear_or_slow_is_not_used(lane):
    run = night(pair(lane=lane))
    assert run.transfers.is_empty() and ("west", "a") in sent(run)


def test_the_giver_keeps_what_it_needs_until_it_could_be_replaced():
    run = night(pair((300, 30), {"delivery_cost": 0, "unit_transfer_cost": 0}, pack_size=12))
    moved = run.transfers["quantity"].item()
    assert moved % 12 == 0 and 0 < moved <= 300 - 5 * (3 + run.groups["cycle_days"][0])
    assert moved + sent(run)["west", "a"] == sent(night(pair((300, 30), pack_size=12), lanes=None))["west", "a"]


def test_a_transfer_ends_a_shortage_that_no_order_can_reach():
    tables = pair((3000, 10)) | {"lead_time_days": 10}
    assert "unreachable_demand" in kinds(night(tables, lanes=None))
    run = night(tables)
    assert "unreachable_demand" not in kinds(run)
    assert run.transfers["quantity"].sum() >= 90


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_a_transfer_on_its_way_is_not_made_again_and_a_lost_one_is_missed(tmp_path, form):
    moved = night(pair(), out=tmp_path / "first", format=form).transfers
    tables = pair((3000 - moved["quantity"].sum(), 30)) | {"previous": tmp_path / "first"}
    run = night(tables, open_orders=moved)
    assert run.transfers.is_empty() and run.orders_to_send.is_empty()
    assert "missing_order" not in kinds(run) and not run.run["warnings"]
    assert [row["warehouse"] for row in flagged(night(tables), "missing_order")] == ["west"]


def test_an_order_is_not_taken_below_its_minimum():
    run = night(pair((300, 30), {"delivery_cost": 0, "unit_transfer_cost": 0}), min_order_value=2000)
    assert run.orders_to_send["value"].item() >= 2000


def test_an_empty_table_of_lanes_is_warned_of():
    with refused("lanes has no rows", "leave lanes out"):
        night(pair(), lanes=pair()["lanes"].clear())


def test_bad_lanes_are_refused():
    with refused("row", "to_warehouse", "'north'"):
        night(pair(lane={"to_warehouse": "north"}))
    with refused("row", "Keep one"):
        night(pair(lane={"delivery_cost": [1, 2]}))
    with refused("row", "Name another"):
        night(pair(), lanes=pair()["lanes"].with_columns(to_warehouse=pl.lit("east")))


@pytest.mark.parametrize("form", ["parquet", "csv", "xlsx"])
def test_the_written_transfers_are_read_as_open_orders(tmp_path, form):
    first = night(pair(), out=tmp_path / "first", format=form)
    (path,) = [*(tmp_path / "first").glob("transfers*")] or (tmp_path / "first").glob("*.xlsx")
    sheets = {"open_orders": "transfers"} if form == "xlsx" else {}
    run = night(pair((3000 - first.transfers["quantity"].sum(), 30)), open_orders=path, sheets=sheets)
    assert run.run["totals"]["on_order"] == first.transfers["quantity"].sum()
    assert run.transfers.is_empty() and run.orders_to_send.is_empty() and not run.run["warnings"]
