"""Merged cells, the calendar from 1904, and a workbook of one sheet, in each kind of workbook."""

from datetime import date

import polars as pl
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, text
from odf import table as ods

from cyclestock_io.excel import open_sheet
from cyclestock_io.schema import INPUTS
from tests.io.saving import CLEAN, DEMAND, SERIES, WEEKS, assert_clean, assert_refused, assert_same, run
from tests.support import day


def xlsx(path, rows, merges=(), from_1904=False):
    with xlsxwriter.Workbook(path, {"date_1904": from_1904}) as file:
        sheet = file.add_worksheet()
        for merge in merges:
            sheet.merge_range(*merge, None)
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)


def xls(path, rows, merges=(), from_1904=False):
    file = xlwt.Workbook()
    file.dates_1904, sheet = from_1904, file.add_sheet("Sheet1", cell_overwrite_ok=True)
    for top, left, bottom, right in merges:
        sheet.merge(top, bottom, left, right)
    for at, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(at, place, cell)
    file.save(path)


def open_document(path, rows, merges=(), from_1904=False):
    file, sheet = opendocument.OpenDocumentSpreadsheet(), ods.Table(name="Sheet1")
    if from_1904:
        file.spreadsheet.addElement(settings := ods.CalculationSettings())
        settings.addElement(ods.NullDate(datevalue="1904-01-01"), check_grammar=False)
    spans = {
        (top, left): {"numberrowsspanned": bottom - top + 1, "numbercolumnsspanned": right - left + 1}
        for top, left, bottom, right in merges
    }
    for at, row in enumerate(rows):
        sheet.addElement(line := ods.TableRow())
        for place, cell in enumerate(row):
            if cell is None:
                line.addElement(ods.CoveredTableCell())
                continue
            kind = {"valuetype": "string"} if isinstance(cell, str) else {"valuetype": "float", "value": cell}
            line.addElement(made := ods.TableCell(**kind, **spans.get((at, place), {})))
            made.addElement(text.P(text=str(cell)))
    file.spreadsheet.addElement(sheet)
    file.save(str(path))


@pytest.fixture(params=[xlsx, xls, open_document])
def saved(request, tmp_path):
    def write(*content, **settings):
        request.param(tmp_path / "book", *content, **settings)
        return tmp_path / "book"

    return write


def test_a_supplier_and_a_pack_size_over_two_rows(saved):
    rows = [CLEAN["items"].columns, ["0017", "v1", 4.5, 12], ["17", None, 1250.75, None], ["b-2", "v2", 6, 5]]
    expected = run(items=CLEAN["items"].with_columns(pack_size=pl.Series([12, 12, 5])))
    assert_same(run(items=saved(rows, [(1, 1, 2, 1), (1, 3, 2, 3)])), expected)


def test_a_warehouse_over_its_items_below_a_merged_title(saved):
    body = [[None, sku, *sold] for sku, sold in SERIES.items()]
    body[0][0] = "w1"
    rows = [["Sales", None], ["warehouse", "sku", *map(str, WEEKS)], *body]
    assert_clean(demand=saved(rows, [(0, 0, 0, 1), (2, 0, 4, 0)]))


def test_a_row_that_is_two_rows_tall_counts_once(saved):
    rows = [["sku", "on_hand"], ["0017", 1300.5], [None, None], ["17", 12], ["b-2", 20]]
    assert_clean(stock=saved(rows, [(1, 0, 2, 0), (1, 1, 2, 1)]))


def test_a_quantity_over_two_rows_or_two_periods(saved):
    rows = [["sku", "on_hand"], ["0017", 1300.5], ["17", 32], ["b-2", None]]
    assert_refused(r"row 4\b", "unmerge", stock=saved(rows, [(2, 1, 3, 1)]))
    assert_clean(stock=saved([*rows[:2], ["17", 12], ["b-2", 20]]))
    rows = [["sku", *map(str, WEEKS[:2])], ["17", 30, None], ["b-2", 1, 2]]
    assert_refused(r"row 2\b", "unmerge", demand=saved(rows, [(1, 1, 1, 2)]))


@pytest.mark.parametrize(("from_1904", "epoch"), [(False, date(1899, 12, 30)), (True, date(1904, 1, 1))])
def test_bare_serials_follow_the_workbook(saved, from_1904, epoch):
    long = [[place, sku, (when - epoch).days, sold] for place, sku, when, sold in DEMAND.rows()]
    assert_clean(demand=saved([DEMAND.columns, *long], from_1904=from_1904))
    wide = [["warehouse", "sku", *((week - epoch).days for week in WEEKS)]]
    wide += [["w1", sku, *sold] for sku, sold in SERIES.items()]
    assert_clean(demand=saved(wide, from_1904=from_1904))
    orders = [["sku", "delivery_date", "quantity"], ["17", (day(2) - epoch).days, 45_000]]
    expected = pl.DataFrame({"sku": "17", "delivery_date": day(2), "quantity": 45_000})
    assert_same(run(open_orders=saved(orders, from_1904=from_1904)), run(open_orders=expected))


@pytest.mark.parametrize("table", INPUTS)
def test_any_table_may_be_the_one_sheet(tmp_path, table):
    xlsx(tmp_path / "book", [INPUTS[table].names])
    assert open_sheet(str(tmp_path / "book"), INPUTS[table], None, {}).schema.names == list(INPUTS[table].names)


def test_price_breaks_in_sheet1(saved):
    breaks = pl.DataFrame({"sku": "17", "from_quantity": 2000, "unit_cost": 1.0})
    assert_same(run(price_breaks=saved([breaks.columns, *breaks.rows()])), run(price_breaks=breaks))


@pytest.mark.parametrize("broken", ["sheets.names_table", "books.prepared"])
def test_our_own_error_is_not_blamed_on_the_workbook(tmp_path, monkeypatch, broken):
    xlsx(tmp_path / "book", [["sku", "on_hand"], ["17", 1]])
    monkeypatch.setattr(f"cyclestock_io.excel.{broken}", None)
    with pytest.raises(TypeError):
        run(stock=tmp_path / "book")
