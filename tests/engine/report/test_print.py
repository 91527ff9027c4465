"""The report on paper."""

import pytest

import cyclestock
from cyclestock.report import write_report
from tests.engine.report import browser as chromium
from tests.support import demand_frame, items_frame


@pytest.mark.skipif(not chromium.installed(), reason="the report's browser tests need Debian's chromium")
def test_every_order_and_exception_is_printed_and_nothing_is_wider_than_the_page(tmp_path):
    skus = [f"{number:02}" + "X" * 150 for number in range(30)]
    demand, items = demand_frame({sku: [9] * 60 for sku in skus}), items_frame(skus, unit_cost=4.0, supplier="S" * 90)
    cyclestock.plan(demand, items, delivery_cost=50, lead_time_days=3, out=tmp_path / "out")
    with chromium.start() as browser:
        chromium.resize(browser, 1280)
        browser.get(f"file://{write_report(str(tmp_path / 'out'))}")
        browser.execute_script("dispatchEvent(new Event('beforeprint'))")
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
        for table in ("lines", "exceptions"):
            assert sum(row.is_displayed() for row in browser.find_elements("css selector", f"#{table} tbody tr")) == 30
        boxes = "[...document.querySelectorAll('.scroll, .plot')]"
        assert browser.execute_script(f"return {boxes}.every(box => box.scrollWidth <= box.clientWidth + 1)")
