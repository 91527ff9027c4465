"""Titles, gaps, repeated headers, totals and wide tables; and exports in the manner of four ERPs."""

import csv
from datetime import date

import polars as pl
import pytest

from tests.io.saving import (
    CLEAN,
    DEMAND,
    SERIES,
    WEEKS,
    assert_clean,
    assert_refused,
    assert_same,
    cells,
    every_table,
    run,
    save,
    spelled,
)
from tests.support import demand_frame

SHAPES = {
    "title": lambda rows: [["Stock report; all sites, 2027"], ["Printed:", "04.01.2027"], [], *rows],
    "empty_rows": lambda rows: [[], *(line for row in rows for line in (row, [], [""] * len(row)))],
    "empty_columns": lambda rows: [["", row[0], "", *row[1:]] for row in rows],
    "trailing": lambda rows: [[*row, "", ""] for row in rows],
    "trailing_in_rows": lambda rows: [rows[0], *([*row, ""] for row in rows[1:])],
    "repeated_header": lambda rows: [line for row in rows[1:] for line in (rows[0], row)],
}


@every_table
@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(tmp_path, table, shape):
    assert_clean(**{table: save(tmp_path, SHAPES[shape](cells(CLEAN[table])))})


@pytest.mark.parametrize(
    ("table", "label"),
    [("demand", label) for label in ("Total", "Grand Total", "Итого:", "Summe")]
    + [(table, "TOTAL") for table in ("history", "items", "stock", "suppliers", "open_orders", "warehouses")],
)
def test_a_totals_row_is_left_out_and_reported(tmp_path, table, label):
    sums = [spelled(column.sum()) if column.dtype.is_numeric() else "" for column in CLEAN[table]]
    result = assert_clean(**{table: save(tmp_path, [*cells(CLEAN[table]), [label, *sums[1:]]])})
    assert any("total" in warning.rpartition("/")[2].lower() for warning in result.run["warnings"])


def test_a_last_row_without_a_key_is_not_taken_for_a_total(tmp_path):
    assert_refused(r"row 20\b", demand=save(tmp_path, [*cells(DEMAND), ["w1", "", "2027-01-04", "3"]]))


def test_an_item_named_total(tmp_path):
    """It has a date in the demand, and is in the middle of the other tables."""
    renamed = {"demand": DEMAND.sort(pl.col("sku") == "17"), "items": CLEAN["items"], "stock": CLEAN["stock"]}
    renamed = {name: frame.with_columns(pl.col("sku").replace("17", "Total")) for name, frame in renamed.items()}
    files = {name: save(tmp_path, cells(frame), name=f"{name}.csv") for name, frame in renamed.items()}
    result = run(**files, open_orders=None)
    assert_same(result, run(**renamed, open_orders=None))
    assert "Total" in result.items["sku"]


def wide(headers, order=range(6)):
    rows = [["w1", sku, *(spelled(series[at]) for at in order)] for sku, series in SERIES.items()]
    return [["warehouse", "sku", *(headers[at] for at in order)], *rows]


@pytest.mark.parametrize("table", ["demand", "history"])
@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%G-W%V"])
def test_wide_weeks_in_any_order(tmp_path, table, form):
    assert_clean(**{table: save(tmp_path, wide([week.strftime(form) for week in WEEKS], [3, 0, 5, 1, 4, 2]))})


@pytest.mark.parametrize("form", ["%b-%y", "%Y-%m", "%B %Y"])
def test_wide_months(tmp_path, form):
    months = [date(2027, month, 1) for month in range(1, 7)]
    path = save(tmp_path, wide([month.strftime(form) for month in months], range(5, -1, -1)))
    assert_same(run(demand=path), run(demand=demand_frame(SERIES, months, "w1")))


def test_wide_with_totals_and_a_description(tmp_path):
    header, *rows = wide(WEEKS)
    totals = ["Total", "", *(sum(week) for week in zip(*SERIES.values(), strict=True))]
    rows = [[*row, sum(map(float, row[2:])), "bolt"] for row in [*rows, totals]]
    rows[-1][-1] = ""
    result = assert_clean(demand=save(tmp_path, [[*header, "Total", "Description"], *rows]))
    said = " ".join(warning.rpartition("/")[2] for warning in result.run["warnings"])
    assert "column" in said
    assert "row" in said


def test_wide_cells(tmp_path):
    rows = wide(WEEKS)
    rows[2][3] = ""
    assert_same(run(demand=save(tmp_path, rows)), run(demand=DEMAND.filter(pl.col("quantity") != 5.25)))
    rows[2][3] = "lots"
    assert_refused(r"row 3\b", "2027-01-11", "lots", demand=save(tmp_path, rows))


def test_a_1c_export(tmp_path):
    rows = cells(DEMAND, lambda number: spelled(number, "\xa0", ",", ",.3f"), "%d.%m.%Y 0:00:00")[1:]
    lines = [
        ["Продажи за период 04.01.2027 - 14.02.2027"],
        ["Отбор:", 'Организация Равно "Ромашка"'],
        [],
        ["Номенклатура", "Склад", "Артикул", "Период", "Количество", "Сумма"],
        *(["Болт М8; оцинк.", *row, "1\xa0000,00"] for row in rows),
        ["Итого", "", "", "", spelled(DEMAND["quantity"].sum(), "\xa0", ",", ",.3f"), "18\xa0000,00"],
    ]
    assert_clean(demand=save(tmp_path, lines, "cp1251", delimiter=";", ending="\r\n"))


def test_a_sap_export(tmp_path):
    returns = pl.concat([DEMAND, DEMAND[:1], DEMAND[:1].with_columns(-pl.col("quantity"))])
    rows = cells(returns, lambda n: spelled(abs(n), ".", ",", ",.3f").rjust(14) + "- "[n >= 0], "%d.%m.%Y")[1:]
    lines = [
        ["04.01.2027        Dynamische Listenausgabe        1"],
        [],
        ["", "Werk", "Material", "Buchungsdatum", "      Menge", "BME", "Materialkurztext"],
        [],
        *(["", *row, "ST", "Schraube, groß"] for row in rows),
    ]
    assert_clean(demand=save(tmp_path, lines, "utf-16", "export.txt", delimiter="\t", ending="\r\n"))


def test_an_odoo_export(tmp_path):
    items = [["Name", "Internal Reference", "Vendor", "Cost", "pack_size", "Sales Price"]]
    items += [['Bolt, 3"', *row, "99.0"] for row in cells(CLEAN["items"])[1:]]
    stock = [["Product/Name", "Internal Reference", "Quantity On Hand"]]
    stock += [["Bolt", *row] for row in cells(CLEAN["stock"])[1:]]
    tables = {"items": items, "stock": stock}
    assert_clean(**{n: save(tmp_path, rows, name=f"{n}.csv", quoting=csv.QUOTE_ALL) for n, rows in tables.items()})


def test_an_erpnext_export(tmp_path):
    lines = [["Sr", "Item Name", "Warehouse", "Item Code", "Posting Date", "Qty", "Description"]]
    lines += [[n, "Bolt", *row, "<p>M8,\nzinc</p>"] for n, row in enumerate(cells(DEMAND, dates="%d-%m-%Y")[1:], 1)]
    lines += [["Total", "", "", "", "", DEMAND["quantity"].sum(), ""]]
    assert_clean(demand=save(tmp_path, lines, ending="\r\n", quoting=csv.QUOTE_NONNUMERIC))
