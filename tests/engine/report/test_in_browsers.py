"""What Chromium and Firefox show of the report, held to the output's tables."""

import shutil
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import polars as pl
import pytest
from selenium.webdriver import Keys

import cyclestock
from cyclestock.report import pages, render, write_report
from tests.engine.report.browser import DESKTOP, PHONE, resize
from tests.support import day, demand_frame, items_frame

STORES = ["Store 1", "Store 10", "Store 2", "Store/3"]
MARKUP, LONG, FORMULA = "</script><img src=x><b>&amp;", "X" * 87, '=1+1,"a"'
ODD = {MARKUP: 112.5, LONG: 0.004, FORMULA: 1000.0}
widths = pytest.mark.parametrize("width", [DESKTOP, pytest.param(PHONE, marks=pytest.mark.slow)])


def reported_night(out, skus, **settings):
    """Four stores, in which some items have never sold, some have run out and some have stock to spare."""
    random, count = np.random.default_rng(0), skus * len(STORES)
    items = pl.DataFrame({"warehouse": STORES}).join(pl.DataFrame({"number": range(skus)}), how="cross")
    items = items.select(
        "warehouse",
        sku=pl.format("K{}", "number"),
        supplier=pl.format("V{}", pl.col("number") % (skus // 200 + 2)),
        supplier_sku=pl.format("their-{}-x", "number"),
        unit_cost=random.integers(100, 9000, count) / 100,
        on_hand=random.choice([0.0, 10, 30, 900], count, p=[0.05, 0.1, 0.8, 0.05]),
    )
    days = pl.DataFrame({"date": [day(number) for number in range(28)]})
    sales = items.select("warehouse", "sku").filter(random.random(count) > 0.02).join(days, how="cross")
    sales = sales.with_columns(quantity=random.poisson(2, sales.height))
    lanes = pl.DataFrame({"from_warehouse": STORES[:1], "to_warehouse": STORES[1:2], "lead_time_days": 1})
    terms = {"as_of": day(28), "lead_time_days": 4, "open_orders": "none", "delivery_cost": 20, "horizon_days": 42}
    return cyclestock.replenish(sales, items, lanes=lanes, out=out, **terms | settings), write_report(str(out))


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    return reported_night(tmp_path_factory.mktemp("night") / "out", 5000)


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    out = tmp_path_factory.mktemp("odd") / "out"
    demand = demand_frame({sku: [units, 0, 0] for sku, units in ODD.items()})
    cyclestock.plan(
        demand, items_frame(ODD, unit_cost=4.0, pack_size=0.002, supplier="<b>bold</b>"), delivery_cost=50, out=out
    )
    return write_report(str(out))


def numbers(texts):
    return [float(text.replace(",", "")) for text in texts]


def check_sent(content, lines):
    sent = pl.read_csv(content, schema_overrides=lines.schema).drop("supplier_sku").sort("order_id", "sku")
    assert sent.equals(lines[sent.columns].sort("order_id", "sku")) and "purchase_unit_cost" in sent.columns


def worth(rows):
    return f"worth {rows['value'].sum():,.2f}"


@widths
def test_an_order_is_whole_in_the_lists_on_its_own_and_as_a_file(reader, night, width):
    result, path = night
    assert result.items.height == 20_000 and Path(path).stat().st_size < 15e6
    lines = result.purchase_orders.filter(warehouse="Store 1", supplier="V1")
    resize(reader.browser, width)
    reader.open(path, "view=lines")
    assert reader.texts(".summary") == [f"{result.purchase_orders.height:,} lines {worth(result.purchase_orders)}"]
    reader.choose("warehouse", "Store 1")
    reader.choose("supplier", "V1")
    assert reader.texts(".summary") == [f"{lines.height} lines {worth(lines)}"]
    assert sorted(reader.every_page("td.sku")) == sorted(lines["sku"]) and reader.fits()
    reader.click("td.order_id a")
    shown = zip(reader.texts("td.sku"), numbers(reader.texts("td.purchase_quantity")), strict=True)
    assert dict(shown) == pytest.approx(dict(lines.select("sku", "quantity").rows()), rel=1e-14)
    assert reader.texts(".total")[0].endswith(worth(lines)) and reader.fits()
    check_sent(reader.download(), lines)
    reader.open(path, "view=orders")
    assert len(reader.every_page("td.order_id")) == result.run["totals"]["purchase_orders"]


@widths
def test_every_exception_transfer_and_item_can_be_reached(reader, night, width):
    result, path = night
    unsold = result.exceptions.filter(kind="no_history")
    resize(reader.browser, width)
    reader.open(path, "view=exceptions")
    assert reader.texts(".summary")[0].startswith(f"{result.exceptions.height:,} exceptions")
    most = result.exceptions["at_stake"].drop_nulls().sort(descending=True).head(50)
    assert numbers(reader.texts("td.at_stake")) == pytest.approx(most.to_list(), abs=0.006)
    reader.find(".chips [value=no_history]").click()
    assert unsold.height > 100 and sorted(reader.every_page("td.sku")) == sorted(unsold["sku"]) and reader.fits()
    reader.open(path, "view=transfers")
    assert reader.texts(".summary") == [f"{result.transfers.height:,} transfers {worth(result.transfers)}"]
    least = result.purchase_orders.sort("value", "sku").row(0, named=True)
    reader.open(path, urlencode({"view": "items", "warehouse": least["warehouse"]}))
    reader.find("[name=find]").send_keys(least["sku"])
    assert least["sku"] in reader.texts("td.sku")
    reader.open(path, urlencode({key: least[key] for key in ("sku", "warehouse")}))
    assert numbers(reader.texts("#item-lines td.quantity")) == pytest.approx([least["quantity"]], rel=1e-14)
    assert len(reader.texts("#item .plot:has(.trace)")) == 2 and reader.fits()


def test_new_exceptions_come_first_and_then_the_costliest(reader, tmp_path):
    reported_night(tmp_path / "first", 20)
    result, path = reported_night(tmp_path / "next", 20, as_of=day(29), lead_time_days=8, previous=tmp_path / "first")
    rows = result.exceptions.select(new=pl.col("first_seen") == day(29), money=pl.col("at_stake"))
    rows = rows.sort("new", "money", descending=True, nulls_last=True)
    resize(reader.browser, DESKTOP)
    reader.open(path, "view=exceptions")
    shown = list(zip(reader.texts("td.new"), reader.texts("td.at_stake"), strict=True))
    assert 0 < rows["new"].sum() < rows.height
    assert shown == [("New" * new, "" if money is None else f"{money:,.2f}") for new, money in rows[:50].rows()]


def test_a_typed_name_is_exact_and_the_filter_is_there_on_coming_back(reader, night):
    result, path = night
    lines = result.purchase_orders.filter(warehouse="Store 1")
    reader.open(path, "view=lines")
    reader.find("[name=find]").send_keys("store 1")
    reader.browser.get("about:blank")
    reader.browser.back()
    reader.settle()
    assert reader.find("[name=find]").get_property("value") == "store 1"
    assert reader.texts(".summary") == [f"{lines.height:,} lines {worth(lines)}"]


def test_numbers_are_in_full_and_text_stays_text(reader, odd):
    resize(reader.browser, PHONE if reader.browser.name == "firefox" else DESKTOP)
    reader.open(odd, "view=lines")
    assert reader.texts("td.quantity") == ["1,000", "112.5", "0.004"] and reader.fits()
    reader.find("th.sku .dt-column-order").send_keys(Keys.ENTER)
    reader.until(lambda: reader.texts("td.sku") == [MARKUP, FORMULA, LONG])
    assert set(pl.read_csv(reader.download())["sku"]) == {MARKUP, LONG, f"'{FORMULA}"}
    reader.click("td.sku a")
    assert reader.texts("main > h2") == [MARKUP] and not reader.texts("main img, main b")
    reader.open(odd, "view=costs")
    assert "<b>bold</b>" in reader.texts("#cost .ytick") and reader.fits()


def test_the_index_leads_to_any_order_and_item(reader, tmp_path, monkeypatch):
    most = 40 if reader.browser.name == "firefox" else 12  # Runs of warehouses, or of each one's SKUs.
    result, path = reported_night(tmp_path / "out", 20)
    item = urlencode({"sku": "K9", "warehouse": "Store/3"})
    reader.open(path, item)
    alone = reader.texts("#item .note, #item td")
    monkeypatch.setattr(pages, "MOST_ITEMS", most)
    write_report(str(tmp_path / "out"))
    reader.browser.get("about:blank")
    reader.open(path)
    assert numbers(reader.texts("td.items")) == [20] * 4
    assert sum(numbers(reader.texts("td.exceptions"))) == result.exceptions.height
    reader.open(path, item)
    reader.until(lambda: alone and reader.texts("#item .note, #item td") == alone)
    order = result.purchase_orders["order_id"][-1]
    reader.open(path, urlencode({"order": order}))
    reader.until(lambda: reader.texts("#order h2") == [order])
    assert sorted(reader.texts("td.sku")) == sorted(result.purchase_orders.filter(order_id=order)["sku"])


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pages, "MOST_ITEMS", 300)
        return reported_night(
            tmp_path_factory.mktemp("chain") / "out", 120, lead_time_days=12, stock_cap=40, min_order_value=1e6
        )


def test_the_index_lists_the_exceptions_and_reviews_of_all_warehouses_by_money(reader, chain):
    result, path = chain
    resize(reader.browser, DESKTOP)
    reader.open(path)
    reader.click("a.tile[href='#view=review']")
    values = result.purchase_orders.drop_nulls("review")["value"].sort(descending=True)
    assert len(values) > 50 and numbers(reader.every_page("td.value")) == pytest.approx(values.to_list())
    reader.open(path, "view=exceptions")
    stakes = result.exceptions["at_stake"].drop_nulls().sort(descending=True).head(50)
    assert numbers(filter(None, reader.texts("td.at_stake"))) == pytest.approx(stakes.to_list(), abs=0.006)
    reader.open(path, urlencode({"view": "exceptions", "kind": "no_history", "warehouse": "Store 2"}))
    skus = result.exceptions.filter(kind="no_history", warehouse="Store 2")["sku"]
    assert len(skus) and sorted(reader.texts("td.sku")) == sorted(skus)
    reader.click("td.sku a")
    reader.until(lambda: reader.texts(".why") == ["It is not ordered: no demand is forecast."])


def test_a_suppliers_lines_are_one_file_with_the_edits(reader, chain):
    result, path = chain
    lines = result.purchase_orders.filter(supplier="V1")
    assert lines["order_id"].n_unique() == len(STORES)
    for view, button in [("orders", "Download their lines"), ("suppliers", "Download")]:
        reader.open(path, f"view={view}&supplier=V1")
        check_sent(reader.download(button), lines)
    reader.open(path, urlencode({"order": lines["order_id"][0]}))
    struck = reader.texts("td.sku")[0]
    reader.press("Strike out")
    reader.open(path, "view=suppliers&supplier=V1")
    check_sent(reader.download("Download"), lines.remove(order_id=lines["order_id"][0], sku=struck))
    reader.browser.execute_script("localStorage.clear()")


def test_an_item_is_found_as_people_type_it(reader, chain):
    for typed in (" K117 ", "k117", "117", "their-117-x"):
        reader.open(chain[1], "view=items")
        reader.choose("warehouse", "Store 2")
        reader.find("[name=sku]").send_keys(typed, Keys.ENTER)
        reader.until(lambda: reader.texts("main > h2") == ["K117"] and reader.texts("#item .why"))
    reader.open(chain[1], urlencode({"sku": "17", "warehouse": "Store 2"}))
    reader.until(lambda: sorted(reader.texts("td.sku")) == ["K117", "K17"])


def test_next_goes_to_the_top_and_back_to_the_place_that_was_left(reader, night):
    def scrolled():
        return reader.browser.execute_script("return scrollY")

    resize(reader.browser, DESKTOP)
    reader.open(night[1], "view=items")
    reader.find(".dt-paging .next").click()
    reader.until(lambda: scrolled() < 300)
    link, skus = reader.find("tr:nth-child(45) td.sku a"), reader.texts("td.sku")
    reader.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", link)
    place = scrolled()
    link.click()
    reader.until(lambda: reader.texts("#item .why") and scrolled() == 0)
    reader.browser.back()
    reader.until(lambda: reader.texts("td.sku") == skus and scrolled() == place > 500)


def test_very_many_pages_share_the_charts_library(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "MOST_ITEMS", 20)
    monkeypatch.setattr(render, "MOST_WHOLE_PAGES", 3)
    reported_night(tmp_path / "out", 20)
    page = tmp_path / "out/report-0001.html"
    assert page.stat().st_size < 1e6 and "Stock" in reader.item(page, "Store 1", "K3")["traces"]
    reader.open(shutil.copy(page, tmp_path), "sku=K3")
    assert reader.texts(".why") and "report-charts.js" in reader.find("#item").text
    reported_night(tmp_path / "out", 2)  # The next run may replace it.


def test_a_folder_of_the_first_release_has_its_order_and_items(reader, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "io/stored/format-1", tmp_path / "old")
    reader.open(write_report(str(folder)))
    reader.click("td.order_id a")
    assert reader.texts("td.sku") == ["0017", "b"] and not reader.texts("#order input")
    reader.click("td.sku a")
    assert reader.texts("#item .planned td")


@pytest.mark.parametrize("reader", ["chromium"], indirect=True)
def test_nothing_is_fetched_and_an_order_prints_alone(reader, odd, night, tmp_path):
    browser = reader.browser
    sales, items = demand_frame({"a": [9] * 120}), items_frame(["a"], unit_cost=4.0)
    cyclestock.backtest(sales, items, delivery_cost=50, lead_time_days=2, start=day(100), out=tmp_path / "out")
    reader.requests(), browser.get_log("browser")
    for path, view in [(write_report(str(tmp_path / "out")), "backtest"), (odd, "costs")]:
        reader.open(path, f"view={view}")
        assert reader.texts(".plot:has(.trace)")
    assert all(address.startswith(("file:", "blob:", "data:")) for address in reader.requests())
    assert browser.get_log("browser") == []
    resize(browser, 688)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        reader.open(odd)
        reader.click("td.order_id a")
        assert len(reader.texts("td.sku")) == 3 and not reader.texts("header, button") and reader.fits()
        assert reader.find("td.sku").value_of_css_property("font-size") == "12px"
        reader.open(night[1], "view=exceptions&kind=no_history")
        browser.execute_script("dispatchEvent(new Event('beforeprint'))")
        assert len(reader.texts("td.sku")) == night[0].run["exceptions"]["no_history"] and reader.fits()
    finally:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
