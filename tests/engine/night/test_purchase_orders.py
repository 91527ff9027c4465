"""`purchase_orders`: ids, the supplier's units, reviews, and the warning of a jump overnight."""

import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from cyclestock import InputError
from cyclestock.summary import summarise
from tests.engine.night.test_replenish import STEADY, night, run_nights
from tests.support import day, demand_frame, items_frame


def reviews(result):
    return dict(result.purchase_orders.select("sku", "review").rows())


def test_a_row_for_each_line_to_send_in_the_suppliers_terms():
    items = items_frame(STEADY, supplier_sku=["007", None], units_per_purchase_unit=[12, None], unit_cost=[0.1, None])
    result = night(items=items, holding_cost_per_year=365, on_hand=0)
    rows = result.purchase_orders
    assert_frame_equal(rows[:, 1:8], result.orders_to_send)
    assert rows["order_id"].n_unique() == 1
    assert rows.select("supplier_sku", "unit_cost", "review").rows() == [("007", 0.1, None), (None, None, None)]
    assert (rows["purchase_quantity"] * pl.Series([12, 1])).to_list() == rows["quantity"].to_list()
    assert "in 1 purchase order\n" in summarise(result.run)


def test_ids_never_collide_and_name_their_order():
    keys = [("a/b", "c"), ("a", "b/c"), ("a%2Fb", "c"), ("a", None), ("a", "a")]
    items = pl.DataFrame(keys, ["warehouse", "supplier"], orient="row").with_columns(sku=pl.Series(list("vwxyz")))
    history = items.select("warehouse", "sku").join(demand_frame({"a": [10] * 60})["date", "quantity"], how="cross")
    terms = {"unit_cost": 5, "delivery_cost": 0.01, "on_hand": 0, "lead_time_days": 1, "run_every_days": 3}
    rows = cyclestock.replenish(history, items, as_of=day(60), open_orders="none", **terms).purchase_orders
    orders = rows.select("warehouse", "supplier", "order_date", "order_id").unique()
    assert orders.height == orders["order_id"].n_unique() == orders.drop("order_id").n_unique() > len(keys)
    assert f"PO-{day(60):%Y%m%d}/a%2Fb/c" in orders["order_id"]


@pytest.mark.parametrize("form", ["parquet", "csv", "xlsx"])
def test_every_format_loads_it_and_it_serves_as_open_orders(tmp_path, form):
    items = items_frame(STEADY, supplier_sku=["007", "=1"], units_per_purchase_unit=[12, 9000], unit_cost=[2, 3])
    night(items=items, out=tmp_path / "out", format=form)
    rows = cyclestock.load(tmp_path / "out").purchase_orders
    assert_frame_equal(rows, night(items=items).purchase_orders)
    assert night(items=items, open_orders=rows).purchase_orders.is_empty()


def test_years_in_a_pack():
    series = {"a": [0] * 30 + [1] + [0] * 29}
    result = night(60, series, on_hand=0, pack_size=144, safety_stock=1)
    assert reviews(result)["a"].startswith("Over a year's cover")
    assert "1 line to look at first" in summarise(result.run)


def test_a_line_far_above_sales_or_without_a_recent_one():
    series = {"dead": [10] * 30 + [0] * 270, "new": [0] * 300, "typo": [10] * 300, "usual": [10] * 300}
    own = demand_frame({sku: [0] * 300 + [200 if sku == "typo" else 10] * 250 for sku in series})
    assert reviews(night(300, series, demand=own.filter(pl.col("date") >= day(300)), on_hand=0)) == {
        "dead": "No sale in the last 182 days.",
        "new": "No sale in all of the history.",
        "typo": "Far above what the item has ever sold: about 80 in its best week.",
        "usual": None,
    }


@pytest.mark.parametrize("grouping", ["supplier", "sku"])
@pytest.mark.parametrize(("minimum", "leads"), [(50_000, [3, 3]), (3_000, [3, 10]), (150, [3, 3])])
def test_an_order_meets_its_minimum_or_is_for_review(grouping, minimum, leads):
    items = items_frame(STEADY, unit_cost=[10, 10], lead_time_days=leads)
    rows = night(items=items, min_order_value=minimum, grouping=grouping, on_hand=0).purchase_orders
    below = rows.select(pl.col("value").sum().over("order_id") < minimum).to_series()
    assert rows.height
    assert rows["review"].str.contains("below the supplier's minimum").fill_null(False).to_list() == below.to_list()


MANY = {f"s{number}": [10] * 130 for number in range(30)}


@pytest.fixture(scope="module")
def last_night(tmp_path_factory):
    out = tmp_path_factory.mktemp("nights") / "last"
    night(120, MANY, on_hand=200, out=out)
    return out


@pytest.mark.parametrize(
    ("sold", "on_hand", "opening"),
    [(20, 190, "The forecast"), (4, 190, "The forecast"), (10, 400, "Stock"), (10, 0, "Stock")],
)
def test_a_jump_overnight_is_a_warning_that_strict_stops_on(last_night, sold, on_hand, opening):
    series = {sku: [sold] * 130 for sku in MANY}
    (warning,) = night(121, series, on_hand=on_hand, previous=last_night, strict=False).run["warnings"]
    assert warning.startswith(f"{opening} has jumped")
    with pytest.raises(InputError, match="has jumped"):
        night(121, series, on_hand=on_hand, previous=last_night)


def test_sales_and_deliveries_are_no_jump(tmp_path):
    results = list(run_nights(tmp_path, list(range(120, 126)), STEADY))
    stocks = [result.run["totals"]["on_hand"] for result in results]
    assert max(stocks) > 3 * min(stocks)
    assert not any("jumped" in warning for result in results for warning in result.run["warnings"])


def test_an_older_folder_has_no_stock_to_compare(tmp_path):
    night(120, MANY, on_hand=200, out=tmp_path / "last")
    run = json.loads((path := tmp_path / "last/run.json").read_text())
    for name in ("on_hand", "on_order", "units_to_send", "purchase_orders", "lines_for_review"):
        del run["totals"][name]
    run["files"] = [file for file in run["files"] if file["table"] not in ("purchase_orders", "causes")]
    path.write_text(json.dumps(run | {"format_version": 1}))
    assert not hasattr(cyclestock.load(tmp_path / "last"), "purchase_orders")
    assert night(121, MANY, on_hand=900, previous=tmp_path / "last").run["warnings"] == []
