"""Debian's Chromium and Firefox, headless and kept off the network."""

import json
import os
import shutil
import time
from pathlib import Path
from urllib.parse import urlencode

import pytest
from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

PROGRAMS = {"chromium": ("chromium", "chromedriver"), "firefox": ("firefox-esr", "geckodriver")}
DESKTOP, PHONE = 1280, 390


_ITEM = """
const all = selector => [...document.querySelectorAll(`#item ${selector}`)];
const cells = name => all(`.${name} tr`).map(row => [...row.cells].map(cell => cell.textContent));
const traces = all(".plot").flatMap(plot => plot.data).map(({ name, x, y, text }) => [name, { x, y, text }]);
return {
  traces: Object.fromEntries(traces), text: all("p").map(own => own.textContent).join(" "),
  planned: cells("planned").slice(1), sums: cells("sums"), why: all(".why").map(own => own.textContent),
  sentences: [...all("p.legend"), ...all(".change")].map(own => own.textContent).join(" "),
};
"""


def installed(name="chromium"):
    return all(map(shutil.which, PROGRAMS[name]))


def start(name="chromium", downloads=None):
    if not installed(name):
        pytest.skip(f"the report's browser tests need {' and '.join(PROGRAMS[name])}")
    return (_chromium if name == "chromium" else _firefox)(*map(shutil.which, PROGRAMS[name]), downloads)


def _chromium(program, driver, downloads):
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["headless=new", "disable-gpu", "disable-dev-shm-usage", "window-size=1280,900", "no-first-run"]
    flags += ["disable-background-networking", "disable-component-update", "host-resolver-rules=MAP * ~NOTFOUND"]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    if downloads:
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def _firefox(program, driver, downloads):
    options = webdriver.FirefoxOptions()
    options.binary_location = program
    options.enable_bidi = True  # Its window can't be as narrow as a phone, but its viewport can.
    options.add_argument("-headless")
    options.set_preference("network.dns.disabled", True)
    if downloads:
        options.set_preference("browser.download.folderList", 2)
        options.set_preference("browser.download.dir", str(downloads))
        options.set_preference("browser.download.alwaysOpenPanel", False)
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))


def resize(browser, width, height=900):
    size = {"width": width, "height": height}
    if browser.name == "firefox":
        browser.browsing_context.set_viewport(context=browser.current_window_handle, viewport=size)
    else:
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size | {"deviceScaleFactor": 1, "mobile": False})


class Reader:
    """What a person does with the report, and sees of it."""

    def __init__(self, browser, downloads):
        self.browser = browser
        self.downloads = Path(downloads)

    def until(self, condition):
        return WebDriverWait(self.browser, 30, 0.02).until(lambda _: condition())

    def settle(self):
        time.sleep(0.03)  # A change of address is announced in a later task.
        self.until(lambda: self.browser.execute_script("return document.querySelector('main')?.ariaBusy == 'false'"))

    def open(self, path, fragment=""):
        self.browser.get(f"file://{path}#{fragment}")
        self.settle()

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def click(self, selector):
        self.browser.execute_script("document.querySelector(arguments[0]).click()", selector)
        self.settle()

    def choose(self, name, text):
        Select(self.find(f"select[name={name}]")).select_by_visible_text(text)

    def texts(self, selector):
        """Of the elements that are visible."""
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return (
            self.browser.execute_script(f"{script}.map(e => e.textContent)", selector) or []
        )  # None between two pages.

    def every_page(self, selector):
        found = self.texts(selector)
        while self.texts(".dt-paging .next:not(.disabled)"):
            self.click(".dt-paging .next")
            found += self.texts(selector)
        return found

    def press(self, text):
        self.browser.find_element("xpath", f"//button[text()='{text}']").click()

    def type(self, selector, *keys):
        box = self.find(selector)
        box.send_keys(Keys.CONTROL, "a")
        box.send_keys(*keys)

    def item(self, path, warehouse, sku):
        """The traces of its charts by name, its text, and the cells of its two tables."""
        self.open(path, urlencode({"sku": sku, "warehouse": warehouse}))
        return self.browser.execute_script(_ITEM)

    def download(self, button=None):
        self.press(button) if button else self.find(".actions button").click()
        (path,) = self.until(lambda: [file for file in self.downloads.glob("*.csv") if file.stat().st_size])
        content = path.read_bytes()
        path.unlink()
        return content

    def fits(self):
        """Whether nothing needs scrolling sideways."""
        boxes = "[document.documentElement, ...document.querySelectorAll('.dt-layout-table, .card, .plot')]"
        return self.browser.execute_script(f"return {boxes}.every(box => box.scrollWidth <= box.clientWidth + 1)")

    def requests(self):
        """Since the last call. Only Chromium tells."""
        events = [json.loads(entry["message"])["message"] for entry in self.browser.get_log("performance")]
        return {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
