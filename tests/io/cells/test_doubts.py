"""Cells that contradict each other, break their column's range, or were changed by a spreadsheet."""

import polars as pl
import pytest

import cyclestock
from tests.support import day, demand_frame, items_frame, refused


def plan(skus=("a",), **columns):
    demand = pl.DataFrame({"sku": "a", "date": day(0), "quantity": 1} | columns)
    return cyclestock.plan(demand, items_frame(skus), delivery_cost=5)


@pytest.mark.parametrize(
    ("column", "cells", "setting"),
    [
        ("quantity", ["1.5", "2,5", "1,250"], "decimal"),
        ("date", ["18/01/2027", "01/19/2027", "02/01/2027"], "date_order"),
    ],
)
def test_two_styles_leave_a_third_cell_in_doubt(column, cells, setting):
    with refused(f"demand, row 1, column '{column}': '{cells[0]}'", f"'{cells[1]}' in row 2", f"or set {setting} ="):
        plan(**{column: cells})


def test_whole_codes_stored_as_floats_lose_their_point():
    assert plan(["17"], sku=[17.0]).items.select("sku", "demand").rows() == [("17", 1)]


@pytest.mark.parametrize(("code", "kind"), [(17.5, pl.Float64), (1e17, pl.Float64), (2.0**25, pl.Float32)])
def test_a_code_that_a_float_cannot_hold(code, kind):
    with refused("demand, row 2, column 'sku'", "loses digits. Store the column as text."):
        plan(["17"], sku=pl.Series([17.0, code], dtype=kind))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"sku": ["a", "#N/A"]}, "'sku': '#N/A' is a spreadsheet's error. Correct the cell."),
        ({"quantity": ["1", "5%"]}, "'quantity': '5%' is a percentage, but this column holds amounts."),
    ],
)
def test_what_a_spreadsheet_leaves_in_a_cell(cells, message):
    with refused(f"demand, row 2, column {message}"):
        plan(**cells)


def test_a_narrow_float_is_read_as_the_decimal_that_was_meant():
    assert plan(quantity=pl.Series([0.3], dtype=pl.Float32)).items["demand"].item() == 0.3


@pytest.mark.parametrize(
    ("value", "message"),
    [(-1, "is negative. Give 0 or more."), (10**6, "is above "), (2.5, "is not a whole number. Round it.")],
)
def test_a_number_that_its_column_does_not_allow(value, message):
    with refused(f"items, row 1, column 'max_cover_days': '{value}' {message}"):
        cyclestock.plan(demand_frame({"a": [1, 2]}), items_frame("a", max_cover_days=value), delivery_cost=5)


def test_an_empty_quantity():
    with refused("demand, row 2, column 'quantity': an empty cell is not allowed. Give a number, 0 for none."):
        plan(quantity=[1, None])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("allow_shortage", "maybe", "is neither yes nor no. Write true or false."),
        ("unit_cost", float("inf"), "is not a finite number. Correct it."),
    ],
)
def test_a_cell_of_the_wrong_kind(column, value, message):
    with refused(f"items, row 1, column '{column}': '{value}' {message}"):
        cyclestock.plan(demand_frame({"a": [1, 2]}), items_frame("a", **{column: value}), delivery_cost=5)


def test_a_list_of_no_weekdays():
    items, suppliers = items_frame("a", supplier="v"), pl.DataFrame({"supplier": "v", "delivery_days": "Someday"})
    with refused("suppliers, row 1, column 'delivery_days': 'Someday' is not a list of weekdays. Write it like"):
        cyclestock.plan(demand_frame({"a": [1, 2]}), items, suppliers=suppliers, delivery_cost=5)
