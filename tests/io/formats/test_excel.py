"""Workbooks in and out, and CSV that is safe to open in a spreadsheet."""

import pickle
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, text
from odf import table as ods
from polars.testing import assert_frame_equal

import cyclestock
from cyclestock_io import storage
from cyclestock_io.excel import open_sheet, repair
from cyclestock_io.schema import INPUTS, OUTPUTS, InputError
from cyclestock_io.write import workbook
from tests.support import assert_as_stored, refused

KEYS = ["=1+1", "0017", "17", "1E5", "NA", "-5", "@a", "+b", "'q", "Болт", 'a<&>"b', "_x0041_", "a\nb", "a\x01b"]
HEADER = ["sku", "date", "quantity"]


def plan(keys=KEYS, **settings):
    demand = pl.DataFrame([(k, date(2027, m, 1), 100 / 3) for k in keys for m in (1, 2)], HEADER, orient="row")
    return cyclestock.plan(demand, pl.DataFrame({"sku": keys, "unit_cost": 100 / 7}), delivery_cost=5, **settings)


def cells(path, table="demand", sheet=None, names=HEADER):
    """Each row's number and cells."""
    grid = pickle.loads(pickle.dumps(open_sheet(str(path), INPUTS[table], sheet, {})))
    batches = [batch for piece in range(grid.pieces) for batch in grid.read(piece, names, ["sku"])]
    return [(first + at, *row.values()) for first, batch in batches for at, row in enumerate(batch.to_pylist())]


def book(path, **sheets):
    with xlsxwriter.Workbook(path) as file:
        for name, rows in sheets.items():
            sheet = file.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return path


@pytest.mark.parametrize("form", ["xlsx", "csv"])
def test_output_reads_back(tmp_path, form):
    keys = [*KEYS, "''=x", "<r><t>x</t></r>", "{=1}", "mailto:a", "a\rb", "_x0041_x0042_", "_x0041\x01 <"]
    expected = plan(keys)
    for _ in range(2):
        plan(keys, out=tmp_path / "out", format=form)
    for table in ("orders", "items", "groups", "deliveries", "exceptions"):
        assert_as_stored(getattr(cyclestock.load(tmp_path / "out"), table), getattr(expected, table), form)


def test_csv_is_safe_and_marked(tmp_path):
    plan(["=1+1", "'-x", "Болт"], out=tmp_path / "out", format="csv")
    path = tmp_path / "out/items.csv"
    assert path.read_bytes().startswith(b"\xef\xbb\xbfwarehouse")
    for frame in (pl.read_csv(path), pd.read_csv(path)):
        assert (frame.columns[0], list(frame["sku"])) == ("warehouse", ["''-x", "'=1+1", "Болт"])


def test_workbook_suits_a_buyer(tmp_path):
    plan(out=tmp_path / "out", format="xlsx")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"plan.xlsx", "run.json", "state"}
    file = openpyxl.load_workbook(tmp_path / "out/plan.xlsx")
    assert file.sheetnames[:2] == ["exceptions", "orders"]
    sheet = file["orders"]
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", sheet.dimensions)
    assert {cell.data_type for cell in sheet["C"]} == {"s"}
    assert {"=1+1", "0017"} <= {cell.value for cell in sheet["C"]}
    assert (sheet["E2"].value, sheet["G2"].number_format) == (datetime(2027, 1, 1), "#,##0.00")


def test_text_stays_text(tmp_path):
    keys = ["=1+1", "{=1+1}", "https://example.com", "<r><t>x</t></r>"]
    plan(keys, out=tmp_path / "out", format="xlsx")
    column = openpyxl.load_workbook(tmp_path / "out/plan.xlsx")["orders"]["C"][1:]
    assert {(cell.value, cell.data_type, cell.hyperlink) for cell in column} == {(key, "s", None) for key in keys}


def test_rows_past_the_limit_go_on(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 5)
    plan(out=tmp_path / "out", format="xlsx")
    orders = plan().orders
    assert_frame_equal(cyclestock.load(tmp_path / "out").orders, orders)
    assert [row[1] for row in cells(tmp_path / "out/plan.xlsx", "open_orders", "orders", ["sku"])] == list(
        orders["sku"]
    )
    assert len(cells(tmp_path / "out/plan.xlsx", "items", "items", ["sku"])) == len(KEYS)
    file = openpyxl.load_workbook(tmp_path / "out/plan.xlsx")
    assert "orders 3" in file.sheetnames
    file.save(tmp_path / "copy.xlsx")
    assert len(cells(tmp_path / "copy.xlsx", "open_orders", "orders", ["sku"])) == orders.height


def test_one_workbook_holds_all_tables(tmp_path):
    demand = [["Sales"], [], HEADER, ["0017", "2027-01-01", 1.234], [17, "2027-02-01", 5]]
    path = book(tmp_path / "in.xlsx", Items=[["sku", "unit_cost"], ["0017", 2], ["17", 2.5]], Demand=demand)
    items = cyclestock.plan(path, path, delivery_cost=5).items
    assert dict(items.select("sku", "demand").rows()) == pytest.approx({"0017": 1.234, "17": 5})
    path = book(tmp_path / "bad.xlsx", Items=[["sku", "unit_cost"], ["17", "=1/0"]], Demand=demand)
    with pytest.raises(InputError, match=r"(?s)\[Items\], row 2.*#FORMULA!"):
        cyclestock.plan(path, path, delivery_cost=5)


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("form", ["xlsx", "xls"])
def test_typed_cells(tmp_path, form, from_1904):
    day, path = datetime(2027, 1, 4), tmp_path / f"book.{form}"
    rows = [[*HEADER, day], [17, day, 1.234], ["0017", day.replace(hour=23), 1e-9], [1.5, "", True], [2e15, "x", 3]]
    if form == "xlsx":
        file = xlsxwriter.Workbook(path, {"date_1904": from_1904, "default_date_format": "dd.mm.yyyy"})
        sheet = file.add_worksheet()
        for at, row in enumerate(rows, 2):
            sheet.write_row(at, 1, row)
        sheet.write(7, 1, 17, file.add_format({"num_format": "00000"}))
        sheet.write_formula(7, 2, "=NA()", None, "#N/A")
        sheet.write_formula(7, 3, "=1/0", None, "#DIV/0!")
        file.close()
    else:
        file = xlwt.Workbook()
        file.dates_1904, sheet = from_1904, file.add_sheet("Sheet1")
        for at, row in enumerate(rows, 2):
            for place, cell in enumerate(row, 1):
                sheet.write(at, place, cell, xlwt.easyxf("", "dd.mm.yyyy" if isinstance(cell, date) else "General"))
        sheet.write(7, 1, 17, xlwt.easyxf("", "00000"))
        sheet.row(7).set_cell_error(2, 0x2A)
        sheet.row(7).set_cell_error(3, 0x07)
        file.save(path)
    assert open_sheet(str(path), INPUTS["demand"], None, {}).schema.names == ["(column 1)", *HEADER, "2027-01-04"]
    assert cells(path) == [
        (4, "17", "2027-01-04", "1.234e0"),
        (5, "0017", "2027-01-04 23:00:00", "1e-09"),
        (6, "#NUMBER! 1.5", None, "true"),
        (7, "#NUMBER! 2000000000000000", "x", "3"),
        (8, "00017", "#N/A", "#DIV/0!"),
    ]


def test_ods(tmp_path):
    def cell(shown, **attributes):
        made = ods.TableCell(**(attributes or {"valuetype": "string"}))
        made.addElement(text.P(text=shown))
        return made

    file, sheet = opendocument.OpenDocumentSpreadsheet(), ods.Table(name="Sheet1")
    day = {"valuetype": "date", "datevalue": "2027-01-04"}
    for row in (
        [ods.TableCell()],
        [cell(name) for name in HEADER],
        [cell("0017", valuetype="float", value=17), cell("4.1.27", **day), cell("1,2", valuetype="float", value=1.234)],
        [cell("a"), ods.TableCell(formula="of:=1"), cell("#N/A", formula="of:=NA()", valuetype="float", value=0)],
    ):
        sheet.addElement(line := ods.TableRow())
        for made in row:
            line.addElement(made)
    file.spreadsheet.addElement(sheet)
    file.save(str(path := tmp_path / "book.ods"))
    assert cells(path) == [(3, "0017", "2027-01-04", "1.234e0"), (4, "a", "#FORMULA! (no stored value)", "#N/A")]


def test_formula_without_a_value(tmp_path):
    rows = [HEADER, ["a", "x", "=1+1"]]
    file = openpyxl.Workbook()
    for row in rows:
        file.active.append(row)
    file.save(tmp_path / "none.xlsx")
    for path in (tmp_path / "none.xlsx", book(tmp_path / "zero.xlsx", Sheet1=rows)):
        assert cells(path)[0][3].startswith("#FORMULA!")


def test_choice_of_sheet(tmp_path):
    one, two, path = [HEADER, ["one", "x", 1]], [HEADER, ["two", "x", 1]], tmp_path / "book.xlsx"
    assert cells(book(path, A=one, DEMAND=two))[0][1] == "two"
    assert cells(path, sheet="a")[0][1] == "one"
    assert cells(book(path, A=[["Notes"]], B=[], C=two))[0][1] == "two"
    for sheet in (None, "C"):
        with pytest.raises(InputError, match=r"'A', 'B'.*--sheets demand="):
            cells(book(path, A=one, B=two), sheet=sheet)


def test_refusals(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "other.zip", "w") as file:
        file.writestr("demand.csv", "sku")
    with pytest.raises(InputError, match="no workbook"):
        cells(path)
    whole = book(tmp_path / "book.xlsx", A=[HEADER]).read_bytes()
    for content in (whole[:-100], b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)):
        path.write_bytes(content)
        with pytest.raises(InputError, match="workbook"):
            cells(path)
    with xlsxwriter.Workbook(path) as file:
        file.add_worksheet().write("XFD100000", "stray")
    with pytest.raises(InputError, match="stray cell"):
        cells(path)
    monkeypatch.setattr(repair, "LARGEST", 100)
    with pytest.raises(InputError, match="limit is 2 GB"):
        cells(tmp_path / "book.xlsx")


def test_a_chosen_sheet_that_is_empty(tmp_path):
    with refused("book.xlsx [B] is empty", "Its sheets are 'A', 'B'", "--sheets demand=NAME"):
        cells(book(tmp_path / "book.xlsx", A=[HEADER], B=[]), sheet="B")


def test_a_continued_sheet_needs_the_same_header(tmp_path):
    header = OUTPUTS["orders"].names
    path = book(tmp_path / "book.xlsx", **{"orders": [header], "orders 2": [header[::-1]]})
    with refused("book.xlsx: sheet 'orders 2' continues 'orders'", "Make them the same"):
        cells(path, "open_orders", "orders", ["sku"])


@pytest.mark.parametrize(
    ("part", "content", "message"),
    [
        ("META-INF/manifest.xml", "<manifest:encryption-data/>", "is encrypted. Save a copy without a password."),
        ("xl/workbook.bin", "", "is a binary workbook (xlsb). Save it as xlsx."),
    ],
)
def test_zipped_workbooks_that_cannot_be_read(tmp_path, part, content, message):
    with zipfile.ZipFile(path := tmp_path / "book", "w") as file:
        file.writestr(part, content)
    with refused(f"{path} {message}"):
        cells(path)


@pytest.mark.parametrize(
    ("stream", "phrases"),
    [
        ("EncryptedPackage", ["is encrypted", "without a password"]),
        ("WordDocument", ["is no workbook that can be read", "Save it as xlsx or CSV"]),
    ],
)
def test_office_files_without_a_workbook(tmp_path, stream, phrases):
    """An xls, with its one stream renamed to that of a protected xlsx or of a Word file."""
    (file := xlwt.Workbook()).add_sheet("A")
    file.save(path := tmp_path / "book.xlsx")

    def entry(name):
        return name.encode("utf-16-le").ljust(64, b"\0") + bytes([2 * len(name) + 2])

    path.write_bytes(path.read_bytes().replace(entry("Workbook"), entry(stream)))
    with refused(path, *phrases):
        cells(path)


def test_workbook_on_s3(s3):
    plan(out=(out := f"{s3}/workbook"), format="xlsx")
    assert_frame_equal(cyclestock.load(out).orders, plan().orders)
    names = sorted(path.rsplit("/", 1)[1].split("-")[0] for path in storage.objects(out))
    assert names == ["curves", "daily", "outlook", "plan.xlsx", "run.json"]


def test_the_next_night_reads_the_workbook(tmp_path):
    history = pl.DataFrame({"sku": "=1+1", "date": [date(2027, 1, day) for day in range(1, 29)], "quantity": 5})
    items = pl.DataFrame({"sku": ["=1+1"], "unit_cost": 9, "on_hand": 0, "lead_time_days": 3})
    settings, first = {"delivery_cost": 5, "format": "xlsx"}, tmp_path / "1"
    sent = cyclestock.replenish(history, items, as_of="2027-01-28", open_orders="none", out=first, **settings)
    assert openpyxl.load_workbook(first / "plan.xlsx").sheetnames[0] == "orders_to_send"
    settings |= {"open_orders": first / "plan.xlsx", "previous": first}
    later = cyclestock.replenish(history, items, as_of="2027-01-29", **settings)
    assert (sent.orders_to_send.height, later.orders_to_send.height) == (1, 0)
