"""An order as its supplier gets it, and a buyer's edits on their way back to the engine."""

import io
import random
from decimal import Decimal
from urllib.parse import urlencode

import polars as pl
import pytest
from pytest import approx
from selenium.webdriver import Keys

import cyclestock
from cyclestock.report import pages, write_report
from tests.engine.positions import table
from tests.engine.report.random_nights import numbers, random_night, seed_of
from tests.support import day, demand_frame, items_frame

FORMULA = '=1+1,"a"'
SKUS = ["0017", FORMULA, "чай", "unsold", "plenty"]
LINE = ["sku", "delivery_date", "quantity", "purchase_quantity"]


def shop(**settings):
    items = items_frame(
        SKUS,
        supplier="Acme",
        description=["@Tea, green", "<b>Cups", "Чай", "Spoons", "Salt"],
        supplier_sku=["A-1", "A-2", "A-3", "A-4", "A-5"],
        unit_cost=[0.333, 1.115, 7.0, 0.0, 2.0],
        holding_cost_per_year=1.0,
        units_per_purchase_unit=[12, 1, 1, 1, 1],
        on_hand=[5, 5, 5, 0, 400],
        Buyer="Dry goods",
    )
    return {
        "history": demand_frame({sku: [10] * 70 for sku in SKUS}),
        "items": items,
        "price_breaks": table(sku="чай", from_quantity=1000, unit_cost=5.0),
        "as_of": day(70),
        "open_orders": "none",
        "delivery_cost": 9,
        "lead_time_days": 3,
        "min_order_value": 500,
        "currency": "EUR",
        "keep_columns": "Buyer",
    } | settings


def opened(reader, given, out, order=None):
    """A run's order, without the edits of another test."""
    run = cyclestock.replenish(**given, out=out)
    reader.open(write_report(str(out)), urlencode({"order": order or run.purchase_orders["order_id"][0]}))
    reader.browser.execute_script("localStorage.clear()")
    reader.browser.refresh()
    reader.settle()
    return run


def rows_of(content, delimiter=None, **_):
    rows = pl.read_csv(io.BytesIO(content), infer_schema=False, separator=delimiter or ",").with_columns(
        pl.col("sku").str.strip_prefix("'")
    )
    return rows.with_columns(
        pl.col("^(.*quantity|value|purchase_unit_cost)$").str.replace(",", ".").cast(pl.Float64),
        pl.col("^.*_date$").str.to_date(),
    )


def box(sku):
    return "input[aria-label='Quantity of {}']".format(sku.replace('"', '\\"'))


def amount(text):
    return Decimal(text.replace(",", ""))


def check_rerun(reader, given, order, folder):
    """The downloaded overrides give the downloaded order."""
    edited = rows_of(reader.download("Download CSV"), **given)
    (folder / "overrides.csv").write_bytes(reader.download("Download overrides"))
    run = cyclestock.replenish(**given | {"overrides": folder / "overrides.csv"})
    lines = run.purchase_orders.filter(order_id=order).sort(LINE)
    rationed = run.exceptions.filter(kind="rationed", warehouse=lines["warehouse"].first() or "")["sku"].implode()
    lines, edited = (rows.filter(~pl.col("sku").is_in(rationed)).sort(LINE) for rows in (lines, edited))
    assert lines[LINE].rows() == [(*row[:2], approx(row[2]), approx(row[3])) for row in edited[LINE].rows()]
    assert lines["value"].to_list() == approx(edited["value"].to_list(), abs=0.00501)
    return run


def test_an_order_is_fit_to_send(reader, tmp_path):
    lines = opened(reader, shop(), tmp_path / "out").purchase_orders
    assert lines["review"].count() and reader.texts("#order .badge") == lines["review"].drop_nulls().to_list()
    content = reader.download("Download CSV")
    sent = rows_of(content)
    assert not {"review", "unit_cost", "Buyer"} & set(sent.columns) and set(sent["currency"]) == {"EUR"}
    assert b"'@Tea, green" in content and b"'=1+1" in content
    tea = sent.filter(sku="0017").row(0, named=True)
    assert (tea["supplier_sku"], tea["purchase_unit_cost"], tea["quantity"]) == (
        "A-1",
        3.996,
        12 * tea["purchase_quantity"],
    )
    columns = (map(amount, reader.texts(f"td.{name}")) for name in ("purchase_quantity", "purchase_unit_cost", "value"))
    for count, price, value in zip(*columns, strict=True):
        assert abs(count * price - value) <= Decimal("0.005")
    assert reader.texts(".total") == [f"Total: 4 lines worth {sum(map(amount, reader.texts('td.value'))):,} EUR"]
    assert "<b>Cups" in reader.texts("td.description")


@pytest.mark.parametrize("reader", ["chromium"], indirect=True)
def test_a_printed_order_has_no_note_and_no_struck_line(reader, tmp_path):
    opened(reader, shop(), tmp_path / "out")
    reader.press("Strike out")
    reader.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        printed = reader.find("body").text
    finally:
        reader.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert "Total: 3 lines" in printed and "Spoons" in printed
    assert not [word for word in ("Cups", "unit_cost", "minimum", "Planned", "edited", "Strike") if word in printed]


@pytest.mark.parametrize(
    "dialect", [{}, {"delimiter": ";", "decimal": "comma", "encoding": "cp1251", "date_order": "day_first"}]
)
def test_edits_show_their_total_survive_a_reload_and_go_back(reader, tmp_path, dialect):
    given = shop(overrides=table(sku="plenty", order_date=80, quantity=7), **dialect)
    order = opened(reader, given, tmp_path / "out").purchase_orders["order_id"][0]
    assert reader.texts(".minimum") == ["It meets the supplier's minimum of 500.00 EUR."]
    for sku, typed in {"0017": "2", FORMULA: "1.125", "чай": "0", "unsold": "5"}.items():
        reader.type(box(sku), typed)
    for unread in ("-3", "1,5", Keys.BACKSPACE):
        reader.find("h2").click()
        reader.type(box("unsold"), unread, Keys.TAB)
        assert (
            reader.find(box("unsold")).get_property("value") == "5" and "is no quantity" in reader.find("#order").text
        )
    assert reader.texts(".total") == ["Total: 3 lines worth 9.24 EUR"]
    assert reader.texts(".minimum") == ["It is 490.76 EUR below the supplier's minimum of 500.00 EUR."]
    reader.browser.refresh()
    reader.settle()
    assert reader.texts(".total") == ["Total: 3 lines worth 9.24 EUR"] and reader.texts(".struck td.sku") == ["чай"]
    run = check_rerun(reader, given, order, tmp_path)
    assert run.orders.filter(sku="plenty", order_date=day(80))["quantity"].to_list() == [7]
    reader.type(box("чай"), "1,000")
    assert reader.texts(".total") == ["Total: 4 lines worth 5,009.24 EUR"]
    reader.click("nav a")
    assert reader.texts("#orders td.value") == ["5,009.24"]
    reader.click("td.order_id a")
    reader.press("Undo the edits")
    assert not reader.texts("#edits") and not reader.texts(".struck")


def test_an_older_open_order_does_not_pass_for_an_edited_line_and_the_sent_one_does(reader, tmp_path):
    older = table(sku="чай", delivery_date=73, quantity=30)
    given = shop(open_orders=older)
    order = opened(reader, given, tmp_path / "out").purchase_orders["order_id"][0]
    reader.type(box("чай"), "30")
    sent = check_rerun(reader, given, order, tmp_path).purchase_orders[older.columns]
    given |= {"overrides": tmp_path / "overrides.csv", "open_orders": pl.concat([older, sent], how="vertical_relaxed")}
    assert cyclestock.replenish(**given).purchase_orders.is_empty()


def test_the_files_of_two_stores_pages_and_the_old_overrides_go_into_one_folder(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "MOST_ITEMS", 5)
    stores, folder = ["s1", "s2", "s3"], tmp_path / "overrides"
    folder.mkdir()
    table(warehouse=stores, sku="plenty", order_date=70, quantity=7).write_csv(folder / "old.csv")
    given = shop(
        history=pl.concat(shop()["history"].with_columns(warehouse=pl.lit(name)) for name in stores), overrides=folder
    )
    given["items"] = given["items"].join(table(warehouse=stores), how="cross")
    before = opened(reader, given, tmp_path / "out").purchase_orders
    for number, name in enumerate(stores[:2], 1):
        reader.open(tmp_path / f"out/report-000{number}.html", urlencode({"order": f"PO-20270315/{name}/Acme"}))
        reader.type(box("чай"), "3")
        assert f"only those of {name}" in reader.find("#edits").text
        (folder / f"overrides-{name}.csv").write_bytes(reader.download("Download overrides"))
    edited = pl.when(pl.col("warehouse") != "s3", sku="чай").then(3).otherwise("quantity")
    assert (
        cyclestock.replenish(**given).purchase_orders["quantity"].to_list()
        == before.select(edited).to_series().to_list()
    )


@pytest.mark.parametrize("number", numbers())
def test_an_edited_order_comes_back_exactly_as_edited(reader, tmp_path, number):
    seed = seed_of(number, reader)
    given, rng = random_night(seed), random.Random(seed)
    orders = cyclestock.replenish(**given).purchase_orders["order_id"].unique().sort().to_list()
    if not orders:
        pytest.skip("this night orders nothing")
    for order in rng.sample(orders, min(len(orders), 2)):
        opened(reader, given, tmp_path / "out", order)
        boxes = reader.browser.find_elements("css selector", "#order input")
        for own in rng.sample(boxes, rng.randint(1, min(len(boxes), 2))):
            typed = rng.choice([0, float(own.get_property("value")) + rng.choice([1, 70])])
            own.send_keys(Keys.CONTROL, "a")
            own.send_keys(f"{typed:.12g}")
        check_rerun(reader, given, order, tmp_path)
