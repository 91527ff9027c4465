"""Unlabelled totals, a column for each item, headers of several rows and rows of units, as text and in Excel."""

import re
from datetime import date

import openpyxl
import polars as pl
import pytest

import cyclestock
from tests.io.saving import CLEAN, DEMAND, SERIES, WEEKS, assert_clean, assert_refused, assert_same, run, save
from tests.support import day, demand_frame

LONG = [list(row) for row in DEMAND.iter_rows()]
STOCK = [["0017", 1300.5, "KG"], ["17", 12, "PC"], ["b-2", 20, "PC"]]
ACROSS = [[week, "w1", *sold] for week, *sold in zip(WEEKS, *SERIES.values(), strict=True)]
DOWN = [["w1", sku, *sold] for sku, sold in SERIES.items()]
MONTHS = [date(2026, 11, 1), date(2026, 12, 1), *(date(2027, month, 1) for month in range(1, 5))]


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    def write(rows):
        if request.param == "csv":
            return save(tmp_path, rows)
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(tmp_path / "export.xlsx")
        return tmp_path / "export.xlsx"

    return write


def said(result):
    return " ".join(warning.rpartition("/")[2] for warning in result.run["warnings"])


@pytest.mark.parametrize(
    ("body", "rows"),
    [
        ([*STOCK, ["", 1300.5, "KG"], ["", 32, "PC"]], "5, 6"),
        ([*STOCK, ["Total", 1300.5, "KG"], ["", 32, "PC"]], "5, 6"),
        ([*STOCK, ["", 1300.5, "KG"], ["", 32, "PC"], ["", 1332.5, ""]], "5, 6, 7"),
        ([*STOCK[1:], ["", 32, "PC"], STOCK[0], ["", 1300.5, "KG"]], "4, 6"),
    ],
)
def test_a_total_for_each_unit_of_measure(saved, body, rows):
    result = assert_clean(stock=saved([["Material", "Unrestricted", "BUn"], *body]))
    assert f"totals row or a note: row {rows}." in said(result)


def test_rows_without_an_item_that_are_no_sums_are_refused(saved):
    rows = [["Material", "Unrestricted", "BUn"], *STOCK, ["", 1300.5, "KG"], ["", 31, "PC"]]
    assert_refused(r"row 5\b", stock=saved(rows))


@pytest.mark.parametrize("table", ["demand", "history"])
def test_a_column_for_each_item(saved, table):
    assert_clean(**{table: saved([["Date", "Warehouse", *SERIES], *ACROSS])})


def test_item_columns_with_a_title_units_a_calendar_and_totals(saved):
    rows = [["Weekly sales"], [], ["Date", "Warehouse", *SERIES, "Total", "Year", "Note"], ["", "", "kg", "pcs", "pcs"]]
    rows += [[*row, sum(row[2:]), 2027, "rain"] for row in ACROSS]
    rows += [["Total", "", *map(sum, SERIES.values())]]
    warnings = said(assert_clean(demand=saved(rows)))
    assert all(part in warnings for part in ("'Total'", "'Note'", "row 11"))


def test_item_columns_under_their_warehouse(saved):
    rows = [["warehouse", "w1", "", ""], ["sku", *SERIES], ["date", "", "", ""]]
    assert_clean(demand=saved([*rows, *([week, *sold] for week, _, *sold in ACROSS)]))


def test_item_columns_in_a_frame():
    assert_clean(demand=DEMAND.pivot("sku", values="quantity"))


def test_a_bad_cell_is_named_by_its_item(saved):
    rows = [["Date", "Warehouse", *SERIES], *ACROSS[:5], [*ACROSS[5][:4], "lots"]]
    assert_refused(r"row 7\b", "b-2", "lots", demand=saved(rows))


def test_item_columns_twice_or_in_money(saved):
    header = ["Date", "Warehouse", *SERIES]
    assert_refused("'17'", "Keep one", demand=saved([[*header, "17"], *([*row, 1] for row in ACROSS)]))
    assert_refused(r"17 \(EUR\)", "quantities", demand=saved([header, ["", "", "pcs", "EUR", "pcs"], *ACROSS]))
    assert_clean(demand=saved([header, ["", "", "pcs", "pcs", "pcs"], *ACROSS]))


def test_a_long_table_with_unknown_headers_has_no_item_columns(saved):
    path = saved([["warehouse", "Ref", "date", "Out"], *LONG])
    assert_refused("'sku' is missing", demand=path)
    assert_clean(demand=path, columns={"demand.sku": "Ref", "demand.quantity": "Out"})


@pytest.mark.parametrize(
    "header",
    [
        [["Warehouse", "Item", "Posting", "Quantity"], ["Code", "No.", "Date", "Sold"], ["", "", "", "pcs"]],
        [["Where", "What", "When", "Sales"], ["Warehouse", "SKU", "Date", "Qty"], ["-", "-", "YYYY-MM-DD", "[pcs]"]],
        [["Warehouse", "SKU", "Date", ""], ["", "", "", "Units"], ["", "", "", "sold"]],
        [["Склад", "Артикул", "Дата", "Количество"], ["", "", "", "шт."]],
        [["Warehouse", "SKU", "Date", "Qty"], ["Unit", "", "", "EA"]],
        [["Warehouse", "SKU", "Date", "Qty"], ["", "", "", "-"]],
    ],
)
def test_a_header_of_several_rows(saved, header):
    assert_clean(demand=saved([*header, *LONG]))
    assert_refused(rf"row {len(header) + 1}\b", demand=saved([*header, [*LONG[0][:3], "lots"], *LONG]))


@pytest.mark.parametrize(
    "header",
    [
        ["Склад||Количество||", "Номенклатура||Начальный|Приход|Конечный", "Артикул|Наименование|остаток||остаток"],
        ["Склад||Количество||", "Номенклатура.Код|Наименование|Нач. остаток|Приход|Кон. остаток", "Документ||||"],
        [
            "Артикул|Имя|Остатки по основному складу организации||",
            "||На начало||На конец",
            "||Количество|Сумма|Количество",
        ],
        ["Ном. номер|Имя|Основной склад||", "||На начало||На конец", "||Кол.|Сумма|Кол."],
        ["Счет||Сальдо на начало|Обороты|Сальдо на конец", "Склады||Дебет|Дебет|Дебет", "Номенклатура||||"],
        ["Номенклатура||Сейчас||", "Артикул|Имя|В наличии|В резерве|Доступно", "||шт|шт|шт"],
    ],
)
def test_the_listed_headers_of_a_1c_report_can_be_mapped(saved, header):
    body = ([sku, "Болт", 5, 1, on_hand] for sku, on_hand, _ in STOCK)
    path = saved([["Ведомость по товарам"], [], *(row.split("|") for row in header), *body])
    with pytest.raises(cyclestock.InputError, match="is missing") as caught:
        run(stock=path)
    listed = re.findall("'([^']+)'", str(caught.value).partition("the header has")[2])
    assert_clean(stock=path, columns={"stock.sku": listed[0], "stock.on_hand": listed[-1]})


def test_a_name_that_wraps_over_three_rows(saved):
    header = [["", "Quantity"], ["Item", "on"], ["number", "hand"]]
    assert_clean(stock=saved([*header, *(row[:2] for row in STOCK)]))


NAMES = ["Nov", "Dec", "Jan", "Feb", "Mar", "Apr"]
YEARS = ["", "", 2026, "", 2027, "", "", ""]


@pytest.mark.parametrize(
    ("header", "dates"),
    [
        ([YEARS, ["", "", *NAMES], ["Warehouse", "SKU", *["Qty"] * 6]], MONTHS),
        ([YEARS, ["", "", "Q4", "", "Q1", "", "", "Q2"], ["Warehouse", "SKU", *NAMES]], MONTHS),
        ([["Warehouse", "SKU", *YEARS[2:]], ["", "", *NAMES], ["", "", *["pcs"] * 6]], MONTHS),
        ([["", "", "2026 год", "", "2027 год"], ["Warehouse", "SKU", *NAMES]], MONTHS),
        ([["", "", "Jahr 2026", "", "Jahr 2027"], ["Warehouse", "SKU", *NAMES]], MONTHS),
        (
            [["", "", "2026 г.", "", "2027 г."], ["", "", "4 квартал", "", "1 квартал"], ["Склад", "SKU", *NAMES]],
            MONTHS,
        ),
        ([["", "", 2027], ["", "", "Jan"], ["Warehouse", "SKU", *range(4, 10)]], list(map(day, range(6)))),
        ([["", "", 2027], ["Warehouse", "SKU", *(f"W{week}" for week in range(1, 7))]], WEEKS),
    ],
)
def test_periods_spelled_over_several_rows(saved, header, dates):
    assert_same(run(demand=saved([*header, *DOWN])), run(demand=demand_frame(SERIES, dates, "w1")))


def test_months_without_a_year_are_refused(saved):
    assert_refused("date", demand=saved([["", "", "", "", 2027], ["Warehouse", "SKU", *NAMES], *DOWN]))


def measures(*names):
    top = ["Warehouse", "SKU", *(cell for week in WEEKS for cell in (week, ""))]
    body = (["w1", sku, *(cell for units in sold for cell in (units, 9 * units))] for sku, sold in SERIES.items())
    return [top, ["", "", *names * 6], *body]


def test_a_quantity_and_a_value_for_each_period(saved):
    assert "Value" in said(assert_clean(demand=saved(measures("Qty", "Value"))))
    path = saved(measures("Shipped", "Value"))
    assert_refused("--columns quantity='Shipped'", demand=path)
    assert_clean(demand=path, columns={"quantity": "Shipped"})


def test_periods_in_money_are_refused(saved):
    header = ["Warehouse", "SKU", *WEEKS]
    assert_refused(r"\(EUR\)", demand=saved([header, ["", "", *["EUR"] * 6], *DOWN]))
    assert_clean(demand=saved([header, ["", "", *["pcs"] * 6], *DOWN]))


def test_units_under_the_terms(saved):
    items = CLEAN["items"].with_columns(lead_time_days=pl.lit(7))
    rows = [["SKU", "Vendor", "Cost", "Pack", "Lead time"], ["", "", "EUR", "pcs", "days"], *map(list, items.rows())]
    assert_same(run(items=saved(rows)), run(items=items))


def test_an_item_named_like_a_unit_is_kept(saved):
    items = saved([["sku"], ["kg"], ["pcs"], ["17"]])
    demand = demand_frame({"kg": [5], "pcs": [7], "17": [1]})
    plan = cyclestock.plan(demand=demand, items=items, holding_cost_per_year=1, delivery_cost=1)
    assert plan.orders["quantity"].sum() == 13


def test_a_word_under_a_name_is_part_of_it(saved):
    rows = [["SKU", "Reserved"], ["", "Qty"], *(row[:2] for row in STOCK)]
    assert_refused("'on_hand' is missing", stock=saved(rows))


def test_a_unit_under_a_header_counts(saved):
    header = ["Warehouse", "SKU", "Date", "Sales"]
    assert_refused(r"Sales \(EUR\)", demand=saved([header, ["", "", "", "EUR"], *LONG]))
    items = [["SKU", "Vendor", "Cost", "Pack", "Lead time"], ["", "", "", "", "weeks"]]
    items += [[*row, 1] for row in CLEAN["items"].rows()]
    assert_same(run(items=saved(items)), run(items=CLEAN["items"].with_columns(lead_time_days=pl.lit(7))))
