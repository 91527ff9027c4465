"""Optional terms are checked like any other column, unless the run does without them."""

import polars as pl
import pytest

import cyclestock
from tests.support import demand_frame, refused

DEMAND = demand_frame({"A": [2] * 10, "B": [3] * 10})


def plan(tmp_path, items, **settings):
    if isinstance(items, str):
        (tmp_path / "items.csv").write_text(items)
        items = tmp_path / "items.csv"
    result = cyclestock.plan(DEMAND, items, unit_cost=1, delivery_cost=5, **settings)
    assert result.items["ordered"].to_list() == [20, 30]
    return " ".join(result.run["warnings"])


def test_clean_columns_raise_no_warning(tmp_path):
    assert plan(tmp_path, "sku,Category,replaces,Initial Daily Demand\nA,007,,1.5\nB,,,\n") == ""


UNREADABLE = [
    ("sku,initial_daily_demand\nA,2\nB,high\n", "initial_daily_demand", "row 3, column 'initial_daily_demand': 'high'"),
    ("sku,initial_daily_demand\nA,-2\nB,1\n", "initial_daily_demand", "row 2, column 'initial_daily_demand': '-2'"),
    ('sku,initial_daily_demand\nA,"1,200"\nB,\n', "initial_daily_demand", "'1,200' could be"),
    ("sku,category\nA,#N/A\nB,Tools\n", "category", "row 2, column 'category': '#N/A'"),
    ("sku,category\nA,Toys\nA,Tools\nB,Tools\n", "category", "column 'category'"),
    ("sku,category,category\nA,Toys,x\nB,Tools,y\n", "category", "'category'"),
    (pl.DataFrame({"sku": ["A", "B"], "category": [["a"], ["b"]]}), "category", "column 'category'"),
    (pl.DataFrame({"sku": ["A", "B"], "category": [1.5, 2]}), "category", "column 'category': '1.5'"),
]


@pytest.mark.parametrize(("items", "name", "place"), UNREADABLE)
def test_what_cannot_be_read_stops_a_run_that_uses_it(tmp_path, items, name, place):
    assert plan(tmp_path, items) == ""
    items = tmp_path / "items.csv" if isinstance(items, str) else items
    with refused(place):
        cyclestock.forecast(DEMAND, items)
    assert cyclestock.forecast(DEMAND, items, columns={name: ""}).run["warnings"] == []


def test_a_conflict_in_a_used_column_is_refused(tmp_path):
    with refused("column 'pack_size'", "conflicts with row 2"):
        plan(tmp_path, "sku,category,pack_size\nA,Toys,1\nA,Tools,2\nB,Tools,1\n")


@pytest.mark.parametrize("name", ["discontinued", "units_per_purchase_unit", "stock_cap", "lead_time_working_days"])
def test_continuous_leaves_it_unread_unless_it_was_asked_for(tmp_path, name):
    items = f"sku,{name}\nA,1\nB,\n"
    assert plan(tmp_path, items, continuous=True) == ""
    with refused("continuous", name):
        plan(tmp_path, items, continuous=True, columns={name: name})


def test_a_ships_from_that_names_no_warehouse(tmp_path):
    items, suppliers = "sku,supplier\nA,x\nB,x\n", pl.DataFrame({"supplier": ["x"], "Ships From": ["Shanghai"]})
    assert plan(tmp_path, items, suppliers=suppliers, columns={"ships_from": ""}) == ""
    with refused("Shanghai", "no other table"):
        plan(tmp_path, items, suppliers=suppliers)


def test_a_lookalike_is_named_and_not_used(tmp_path):
    assert "--columns replaces='Predecessor'" in plan(tmp_path, "sku,Predecessor\nA,\nB,A\n", strict=False)


def test_a_totals_row_is_still_told_from_an_item(tmp_path):
    assert "totals row" in plan(tmp_path, "sku,category,on_hand\nA,Toys,0\nB,Toys,0\n,Total,0\n")
