"""Tables that are each sound, but don't agree with each other or with the day of the run."""

import polars as pl
import pytest

import cyclestock
from cyclestock_io.read.parquet import ParquetFile
from tests.engine.positions import due, table
from tests.support import day, demand_frame, items_frame, refused

SALES = demand_frame({"a": [10] * 30, "b": [5] * 30})
ITEMS = items_frame("ab")
NIGHT = {"as_of": day(30), "delivery_cost": 40, "lead_time_days": 2, "on_hand": 0, "open_orders": "none"}


def sales_in(*warehouses):
    return pl.concat(SALES.with_columns(warehouse=pl.lit(name)) for name in warehouses)


def test_history_of_unlisted_items_is_left_out_with_a_warning():
    result = cyclestock.replenish(demand_frame({sku: [10] * 30 for sku in "abcd"}), ITEMS, **NIGHT)
    assert result.items["sku"].to_list() == ["a", "b"]
    (warning,) = result.run["warnings"]
    assert warning.startswith("2 SKUs of history are not in items, and are left out.")


def test_an_open_order_needs_its_warehouse_where_there_are_several():
    orders = due([3, 4], 5, warehouse=["X", None])
    with refused("open_orders, row 2, column 'warehouse'", "2 warehouses, such as X and Y. Name one."):
        cyclestock.plan(sales_in("X", "Y"), ITEMS, open_orders=orders, delivery_cost=40)


def test_two_spellings_of_a_warehouse_are_pointed_out():
    (warning,) = cyclestock.plan(sales_in("North", "NORTH"), ITEMS, delivery_cost=40, strict=False).run["warnings"]
    assert all(words in warning for words in ("Two warehouses may be one", "North", "NORTH"))


def test_skipping_every_row_shows_what_is_wrong_with_them():
    with refused("demand, row 1, column 'quantity': 'many' is not a number"):
        cyclestock.plan(SALES.with_columns(quantity=pl.lit("many")), ITEMS, delivery_cost=40, bad_rows="skip")


def test_history_must_begin_before_the_night():
    with refused(f"history has no rows before as_of ({day(0)})", "Check the export and the date"):
        cyclestock.replenish(SALES, ITEMS, **NIGHT | {"as_of": day(0)})


def test_an_own_forecast_must_reach_the_night():
    with refused("demand ends before as_of", "Give a forecast that reaches past it"):
        cyclestock.replenish(SALES, ITEMS, demand=SALES, **NIGHT)
    last_day = cyclestock.replenish(SALES, ITEMS, demand=SALES, **NIGHT | {"as_of": day(29), "strict": False})
    assert last_day.items["demand"].to_list() == pytest.approx([10, 5])


def test_wrong_parquet_statistics_do_not_cut_the_horizon(tmp_path, monkeypatch):
    SALES.sort("date").write_parquet(path := tmp_path / "demand.parquet", row_group_size=20)
    monkeypatch.setattr(ParquetFile, "bounds", lambda _, piece, header: (day(0), day(9)) if header == "date" else None)
    with refused(path, "has dates that its statistics deny. Write it again."):
        cyclestock.plan(path, ITEMS, delivery_cost=40)


def test_terms_that_reach_no_item_are_pointed_out():
    suppliers = table(warehouse=["X", "Z"], supplier="Acme", lead_time_days=0)
    items = items_frame("ab", supplier=["Acme", "Bolt"])
    assert cyclestock.plan(sales_in("X"), items, suppliers=suppliers, delivery_cost=40).run["warnings"] == [
        "suppliers: rows for warehouses without items are unused: Z.",
        "1 items have a supplier that is not in suppliers, so get none of its terms.",
    ]


def test_rows_outside_the_horizon_are_counted():
    result = cyclestock.plan(SALES, ITEMS, start=day(2), end=day(26), delivery_cost=40)
    assert result.run["warnings"] == ["10 demand rows fall outside start and end, and are not planned."]


def test_items_that_cannot_be_ranked_are_counted():
    items = items_frame("ab", unit_cost=[4.0, None], holding_cost_per_year=1.0)
    result = cyclestock.plan(SALES, items, no_shortage_share=0.5, shortage_ratio=2, delivery_cost=40, strict=False)
    assert result.run["warnings"] == [
        "1 items have nothing to rank them by for no_shortage_share, so they stay in class A. "
        "Give their unit_margin, or their allow_shortage."
    ]


def test_a_forecast_from_midweek_says_how_to_plan_it():
    weeks = demand_frame({"a": [70] * 8}, [day(7 * week) for week in range(8)])
    assert cyclestock.forecast(weeks, as_of=day(58)).run["warnings"] == [
        f"The first week forecast began on {day(56)}. Plan it with --start {day(58)}."
    ]


def test_replenish_names_all_that_it_would_have_to_guess():
    with refused("--as-of today", "--open-orders none", "--on-hand 0", "--lead-time-days 7", "--delivery-cost 100"):
        cyclestock.replenish(SALES, ITEMS)


@pytest.mark.parametrize("column", ["on_hand", "lead_time_days"])
def test_replenish_does_not_guess_one_items_position(column):
    with refused(f"items, row 2, column '{column}': an empty cell leaves replenish to guess", "0 for none"):
        cyclestock.replenish(SALES, items_frame("ab", **{column: [1, None]}), **NIGHT | {column: None})


def test_no_delivery_cost_at_all():
    with refused("delivery_cost is not set", "--delivery-cost, or as a column"):
        cyclestock.plan(SALES, ITEMS)


def test_suppliers_in_one_group_need_the_same_days():
    suppliers = table(supplier=["u", "v"], delivery_days=["Mon", "Tue"])
    with refused("The delivery_days of supplier '", 'Give them the same days, or set grouping = "supplier"'):
        cyclestock.plan(
            SALES, items_frame("ab", supplier=["u", "v"]), suppliers=suppliers, grouping="warehouse", delivery_cost=40
        )
