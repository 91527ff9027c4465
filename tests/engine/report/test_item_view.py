"""Each item's view in a browser, against the output tables and `explain`."""

import base64
import re
import shutil
from datetime import date
from importlib.resources import files

import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from cyclestock.explain.sums import sums
from cyclestock.outputs import outlook
from cyclestock.report.items import item_details
from cyclestock_io.publish import manifest
from cyclestock_io.publish.stored import read_table
from tests.engine.forecasting.test_lifts import event, events
from tests.engine.network.cases import SUPPLIERS, TODAY, chain, night, steady
from tests.engine.positions import table
from tests.engine.report import browser as chromium
from tests.io.test_stored import STORED
from tests.support import catalog, day, demand_frame, items_frame

pytestmark = pytest.mark.skipif(not chromium.installed(), reason="the report's browser tests need Debian's chromium")

SHOW = """
const [packed, keys, done] = arguments, views = [];
const blob = Uint8Array.from(atob(packed), letter => letter.charCodeAt(0));
(async () => {
  for (const [warehouse, sku] of keys) {
    const element = document.createElement("div"), traces = {};
    await showItem(element, blob, warehouse, sku, (_, all) => all.forEach(trace => traces[trace.name] = trace));
    const all = selector => [...element.querySelectorAll(selector)];
    const cells = name => all(`.${name} tr`).map(row => [...row.cells].map(cell => cell.textContent));
    views.push({
      traces, text: element.textContent, planned: cells("planned").slice(1), sums: cells("sums"),
      sentences: [...all(".legend"), ...all(".change")].map(own => own.textContent).join(" "),
    });
  }
})().then(() => done(views), error => done(error.stack));
"""
KEYS = pl.col("warehouse", "sku").fill_null("")


@pytest.fixture(scope="module")
def views():
    """Shows each item of a folder, and checks its orders and reasons."""
    script = (files("cyclestock.report") / "assets" / "item.js").read_text("utf-8")

    def show(folder, warehouses=("", "~"), skus=None):
        run, stored = manifest.read(str(folder)), cyclestock.load(folder)
        keys = stored.items.select(KEYS).rows()
        keys = [key for key in keys if warehouses[0] <= key[0] <= warehouses[1]]
        keys = [key for key in keys if not skus or skus[0] <= key[1] <= skus[1]]
        blob = base64.b64encode(item_details(str(folder), run, warehouses, skus)).decode()
        shown = browser.execute_async_script(script + SHOW, blob, keys)
        assert isinstance(shown, list) and shown, shown
        orders, sent = stored.orders.with_columns(KEYS), read_table(str(folder), run, "sent").with_columns(KEYS)
        for (warehouse, sku), view in zip(keys, shown, strict=True):
            lines = orders.filter(warehouse=warehouse, sku=sku)["order_date", "delivery_date", "quantity"].rows()
            planned = [(*map(date.fromisoformat, row[:2]), float(row[2].replace(",", ""))) for row in view["planned"]]
            assert planned == [(*line[:2], approx(line[2])) for line in lines]
            check_reasons(view, sent.filter(warehouse=warehouse, sku=sku))
        return dict(zip(keys, shown, strict=True))

    with chromium.start() as browser:
        yield show


def check_reasons(view, reasons):
    if reasons.drop_nulls("need").is_empty():
        assert not view["sums"]
        return
    grid, *sentences = sums(reasons)
    assert list(map(list, zip(*view["sums"], strict=True)))[1:] == [row.split() for row in grid.splitlines()[2:]]
    assert view["sentences"] == " ".join(" ".join(sentences).split())


def closes(view):
    return np.array(view["traces"]["Stock"]["y"][1::2])


def check_stock(folder, shown, cost, days):
    """Over all items, each day's stock is worth what the plan's own evaluator found."""
    daily = read_table(str(folder), manifest.read(str(folder)), "daily")
    worth = daily.group_by("date").agg(pl.sum("stock_value")).sort("date")["stock_value"].to_numpy()
    assert cost * sum(map(closes, shown.values()))[:days] == approx(worth[:days], abs=0.002 * worth.max())


@pytest.fixture(scope="module")
def shops():
    rng, skus = np.random.default_rng(3), [f"<b>{number}" for number in range(8)]
    sales = {
        (name, sku): rng.poisson(rng.uniform(1, 30) * np.resize([1, 1, 1, 1, 2, 3, 1], TODAY))
        for name in ("s1", "s2")
        for sku in skus
    }
    history = pl.concat(demand_frame({sku: sold}, warehouse=name) for (name, sku), sold in sales.items())
    terms = {"pack_size": [1, 6, 0.125, 12] * 2, "min_order_quantity": [0, 0, 0, 200] * 2, "supplier": ["u", "v"] * 4}
    items = items_frame(skus, unit_cost=4.0, on_hand=[0, 20, 60, 900] * 2, allow_shortage=[True] + [False] * 7, **terms)
    items = items.join(table(warehouse=["s1", "s2"]), how="cross")
    coming = table(warehouse=["s1", "s2"], sku=skus[1:3], quantity=[15, 40], delivery_date=[TODAY + 1, TODAY + 9])
    tables = {"history": history, "items": items, "open_orders": coming}
    return sales, tables | {"as_of": day(TODAY), "delivery_cost": 20, "lead_time_days": 3, "shortage_ratio": 4}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"min_order_value": 9000, "unmet_demand": "backorder"},
        {"budget": 3000, "run_every_days": 14, "cycle_days": 5, "order_days": "Mon,Thu", "format": "csv"},
        {"overrides": table(warehouse="s1", sku="<b>1", order_date=TODAY, quantity=18), "grouping": "sku"},
    ],
)
def test_a_night_shows_sales_forecast_stock_and_the_reasons_of_explain(tmp_path, views, shops, settings):
    sales, tables = shops
    run = cyclestock.replenish(**tables | settings, out=tmp_path / "out")
    shown = views(tmp_path / "out")
    assert sum(bool(view["sums"]) for view in shown.values()) > 2
    forecast = cyclestock.forecast(tables["history"], tables["items"], horizon_days=91).demand
    for (warehouse, sku), view in shown.items():
        traces, own = view["traces"], {"warehouse": warehouse, "sku": sku}
        assert traces["Sales"]["y"][:-1] == approx(sales[warehouse, sku][-91:].reshape(13, 7).sum(axis=1))
        weekly = forecast.filter(**own)["quantity"].to_numpy().reshape(13, 7).sum(axis=1)
        assert traces["Forecast"]["y"][:-1] == approx(weekly, rel=0.001)
        if (safety := run.items.filter(**own)["safety_stock"].item()) > 0:
            assert traces["Safety stock"]["y"][0] == approx(safety)
    if not settings.keys() & {"budget", "unmet_demand"}:
        check_stock(tmp_path / "out", shown, 4, days=14)
    assert shown["s2", "<b>2"]["traces"]["Open order"]["text"] == ["40"]


def test_the_band_is_that_of_the_forecasts_quantiles(tmp_path, views, shops):
    history, items = shops[1]["history"].with_columns(pl.col("quantity") * 1.01), shops[1]["items"]
    cyclestock.replenish(**shops[1] | {"history": history}, out=tmp_path / "out")
    quantiles = cyclestock.forecast(history, items, horizon_days=7, quantiles=[0.1, 0.9]).quantiles
    for (warehouse, sku), view in views(tmp_path / "out").items():
        band = [view["traces"][name]["y"][0] for name in ("Low", "Likely range")]
        assert band == approx(quantiles.filter(warehouse=warehouse, sku=sku)["quantity"].to_list(), rel=0.01)


def test_events_stay_with_their_items_on_any_page(tmp_path, views, shops):
    own = event(TODAY + 14, TODAY + 20, 3, "<i>fair", "s2", "<b>2")
    rows = events(own, event(TODAY - 9, TODAY - 8, 1.2, "holiday"), event(0, 3, 1.2, "long ago"))
    cyclestock.replenish(**shops[1], events=rows, out=tmp_path / "out")
    whole = views(tmp_path / "out")
    for key, view in whole.items():
        assert "holiday" in view["text"] and "long ago" not in view["text"]
        assert (f"<i>fair from {own['start']} to {own['end']}" in view["text"]) == (key == ("s2", "<b>2"))
        assert (f"×3 from {own['start']} to {own['end']}" in view["text"]) == (key == ("s2", "<b>2"))
    part = views(tmp_path / "out", ("s2", "s2"), ("<b>2", "<b>5"))
    assert len(part) == 4 and part == {key: whole[key] for key in part}


def test_a_network_shows_rationing_and_transfers(tmp_path, views):
    night(chain(0), out=tmp_path / "rationed")
    shown = views(tmp_path / "rationed")
    assert "its centre has too little" in shown["s1", "a"]["text"]
    assert "Low" not in shown["dc", "a"]["traces"]
    items = table(warehouse=["s1", "s2"], sku="a", supplier="acme", unit_cost=10.0, on_hand=[50, 5000])
    tables = {"history": steady({("s1", "a"): 10, ("s2", "a"): 1}), "items": items, "suppliers": SUPPLIERS[:1]}
    lanes = table(from_warehouse="s2", to_warehouse="s1", lead_time_days=1)
    units = night(tables, lanes=lanes, out=tmp_path / "moved").transfers["quantity"].item()
    shown = views(tmp_path / "moved")
    assert closes(shown["s1", "a"])[:2] == approx([40, 30 + units], abs=0.1)
    assert closes(shown["s2", "a"])[0] == approx(4999 - units, abs=0.1)


def test_a_plan_shows_its_demand_however_large_or_small(tmp_path, views):
    series = {"huge": [3e9, 0, 1e9] * 10, "tiny": [0.004, 0, 0] * 10, "usual": [7, 0, 120] * 10}
    cyclestock.plan(demand_frame(series), items_frame(series, unit_cost=2.0), delivery_cost=5, out=tmp_path / "out")
    shown = views(tmp_path / "out", ("", ""))
    for sku, demand in series.items():
        assert shown["", sku]["traces"]["Demand"]["y"][:-1] == approx(demand, rel=0.001)


@pytest.mark.parametrize(
    ("limit", "size", "said"), [("_PLANNED_CELLS", 240, "first 10 days"), ("MOST_PLANNED", 5, "no chart")]
)
def test_a_large_plan_keeps_less_and_says_so(tmp_path, views, monkeypatch, limit, size, said):
    monkeypatch.setattr(outlook, limit, size)
    demand, items = catalog()
    cyclestock.plan(demand, items.with_columns(unit_cost=3.0), delivery_cost=50, out=tmp_path / "out")
    shown = views(tmp_path / "out")
    assert all(said in view["text"] for view in shown.values())
    if limit == "_PLANNED_CELLS":
        check_stock(tmp_path / "out", shown, 3, days=10)


def test_an_old_folder_shows_the_curves_that_it_has(tmp_path, views):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "old")
    shown = views(folder)
    for name in ("Sales", "Forecast"):
        assert shown["w", "0017"]["traces"][name]["y"][-1] == approx(70)
    check_stock(folder, shown, 36.5, days=25)
    assert not re.search("NaN|undefined", shown["w", "b"]["text"])
