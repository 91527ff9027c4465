"""The report as a file and in a browser."""

import json

import pytest

import cyclestock
from cyclestock.report import write_report
from cyclestock_io import storage
from tests.engine.report import browser as chromium
from tests.support import day, demand_frame, items_frame, run_cli

MARKUP = "</script><img src=x><b>&amp;"
DEMAND = demand_frame({MARKUP: [50] * 120, "nine": [9] * 120, "many": [1000] * 120})
ITEMS = items_frame([MARKUP, "nine", "many"], unit_cost=4.0, supplier="<b>bold</b>")
NIGHT = {"as_of": day(120), "on_hand": 0, "lead_time_days": 2, "open_orders": "none"}


def report(out, job=cyclestock.plan, **settings):
    job(DEMAND, ITEMS, delivery_cost=50, out=out, **settings)
    return write_report(str(out))


@pytest.fixture(scope="module")
def browser():
    if not chromium.installed():
        pytest.skip("the report's browser tests need Debian's chromium and chromium-driver")
    with chromium.start() as driver:
        driver.get("about:blank")
        yield driver


def texts(browser, selector):
    return [element.text for element in browser.find_elements("css selector", selector) if element.is_displayed()]


@pytest.mark.parametrize(
    ("job", "settings"),
    [(cyclestock.plan, {}), (cyclestock.replenish, NIGHT), (cyclestock.backtest, {"lead_time_days": 2})],
    ids=["plan", "replenish", "backtest"],
)
def test_charts_are_drawn_on_a_phone_without_errors_or_requests(browser, tmp_path, job, settings):
    address = f"file://{report(tmp_path / 'out', job, **settings)}"
    chromium.resize(browser, 390)
    browser.get_log("performance")
    browser.get(address)
    plots = browser.find_elements("css selector", ".plot")
    assert plots and all(plot.find_elements("css selector", ".trace path") for plot in plots)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 390
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert asked - {"data:,"} == {address}


def test_tables_sort_and_filter_and_markup_stays_text(browser, tmp_path):
    chromium.resize(browser, 1280)
    browser.get(f"file://{report(tmp_path / 'out')}")
    assert texts(browser, "#lines td.sku") == ["many", MARKUP, "nine"]
    assert not browser.find_elements("css selector", "img, td b, h3 b")
    assert "<b>bold</b>" in texts(browser, "#cost .ytick")
    for expected in (["many", MARKUP, "nine"], ["nine", MARKUP, "many"]):
        browser.find_element("css selector", "#lines th.number button").click()
        assert texts(browser, "#lines td.sku") == expected
    browser.find_element("css selector", "#lines input").send_keys("NIN")
    assert texts(browser, "#lines td.sku") == ["nine"]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_every_format_gives_the_same_orders(tmp_path, form):
    pages = [storage.read_bytes(report(tmp_path / name, format=name)) for name in ("parquet", form)]
    one, other = (page[page.index(b'id="send"') : page.index(b'id="attention"')] for page in pages)
    assert one.replace(b'.0"', b'"') == other.replace(b'.0"', b'"')


def test_the_next_run_replaces_the_report(tmp_path):
    report(tmp_path / "out")
    cyclestock.plan(DEMAND, ITEMS, delivery_cost=5, out=tmp_path / "out")
    assert not (tmp_path / "out/report.html").exists()


def test_the_next_run_replaces_the_report_on_s3(s3):
    assert storage.info(path := report(f"{s3}/reported")).is_file
    cyclestock.plan(DEMAND, ITEMS, delivery_cost=5, out=f"{s3}/reported")
    assert not storage.info(path).is_file


def test_a_plan_without_orders_says_so(tmp_path):
    assert b"the plan has no orders" in storage.read_bytes(report(tmp_path / "out", on_hand=1e6))


def test_a_forecast_has_no_report(tmp_path):
    cyclestock.forecast(DEMAND, out=tmp_path / "out")
    done = run_cli("report", tmp_path / "out")
    assert done.returncode == 2 and "holds a forecast" in done.stderr
