"""Each item's view in a browser, against the engine's evaluator, the output tables and `explain`."""

import re
import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from cyclestock.example import write_example
from cyclestock.explain import explain
from cyclestock.explain.sums import sums
from cyclestock.outputs import outlook, tables
from cyclestock.planning.plan import evaluate_items
from cyclestock.report import pages, write_report
from cyclestock.settings import read_config
from cyclestock_io.publish import manifest
from cyclestock_io.publish.stored import read_table
from tests.engine.forecasting.test_lifts import event, events
from tests.engine.network.cases import TODAY, chain, night
from tests.engine.positions import table
from tests.engine.report.random_nights import numbers, random_night, seed_of
from tests.io.test_stored import STORED
from tests.support import catalog, day, demand_frame, items_frame

KEYS = pl.col("warehouse", "supplier", "sku").fill_null("")
in_one_browser = pytest.mark.parametrize("reader", ["chromium"], indirect=True)


@pytest.fixture
def stocks(monkeypatch):
    """Each item's stock at each day's close, as the evaluator finds it for the plans that are written."""
    found, daily_table = {}, tables.daily_table

    def evaluated(chunk, problem, plan):
        items = problem.items.copy()
        items["warehouse"], items["unit_cost"] = np.arange(len(items)), 1
        items.flags.writeable = problem.items.flags.writeable
        closes = evaluate_items(problem, items, problem.demand, plan.lots)[1]
        found.update(zip(chunk.items["warehouse", "sku"].rows(), closes, strict=True))
        return daily_table(chunk, problem, plan)

    monkeypatch.setattr(tables, "daily_table", evaluated)
    return found


def views(reader, folder, keys=None):
    """Shows items of a folder, by default all, and checks their orders and reasons."""
    path, run, stored = write_report(str(folder)), manifest.read(str(folder)), cyclestock.load(folder)
    items = stored.items.select(KEYS)
    orders = stored.orders.with_columns(KEYS).join(items, on=items.columns, maintain_order="left")
    sent, shown = read_table(str(folder), run, "sent").with_columns(KEYS), {}
    reader.browser.get("about:blank")
    for warehouse, sku in keys or items["warehouse", "sku"].rows():
        view = shown[warehouse, sku] = reader.item(path, warehouse, sku)
        lines = orders.filter(warehouse=warehouse, sku=sku)["order_date", "delivery_date", "quantity"].rows()
        planned = [(*map(date.fromisoformat, row[:2]), float(row[2].replace(",", ""))) for row in view["planned"]]
        assert planned == [(*line[:2], approx(line[2])) for line in lines]
        check_sums(view, sent.filter(warehouse=warehouse, sku=sku).drop_nulls("need"))
        assert not re.search("NaN|undefined|null|None [a-z]", view["text"])
    return shown


def check_sums(view, reasons):
    if reasons.is_empty():
        assert not view["sums"]
        return
    grid, *sentences = sums(reasons)
    assert list(map(list, zip(*view["sums"], strict=True)))[1:] == [row.split() for row in grid.splitlines()[2:]]
    assert view["sentences"] == " ".join(" ".join(sentences).split())


def closes(view):
    return np.array(view["traces"]["Stock"]["y"][1::2])


def check_stock(shown, stocks):
    """A backlog is drawn below zero, and is no stock to the evaluator."""
    for key, view in shown.items():
        drawn, peak = closes(view), max(np.abs(view["traces"]["Stock"]["y"]))
        assert drawn.clip(0) == approx(stocks[key][: len(drawn)], abs=0.001 * peak + 0.002), key


@pytest.mark.parametrize("number", numbers())
def test_every_drawn_stock_is_the_engines_and_every_item_says_why(reader, stocks, tmp_path, number):
    cyclestock.replenish(**random_night(seed_of(number, reader)), out=tmp_path / "out")
    shown = views(reader, tmp_path / "out")
    check_stock(shown, stocks)
    for (warehouse, sku), view in shown.items():
        assert view["why"] and len(closes(view)) > 40
        if sku == "a":
            account = " ".join(explain(str(tmp_path / "out"), sku, warehouse).split())
            assert all(sentence in account for sentence in view["why"])


def test_the_example_with_a_promotion_a_late_booking_and_a_transfer(reader, stocks, tmp_path):
    given = read_config(write_example(tmp_path).with_name("replenish.toml"))
    promotion = {"event": "Weekend promo", "start": date(2027, 1, 29), "end": date(2027, 1, 31), "demand_factor": 4.0}
    booking = {"warehouse": "North", "sku": "WATER-M", "date": date(2027, 1, 27), "quantity": 400}
    run = cyclestock.replenish(
        **given | {"events": pl.DataFrame([promotion]), "customer_orders": pl.DataFrame([booking])}
    )
    giver, taker, moved, units = run.transfers["from_warehouse", "to_warehouse", "sku", "quantity"].row(0)
    keys = [("North", "CHAI-S"), ("North", "WATER-M"), (giver, moved), (taker, moved), ("North", "TONIC-M")]
    shown = views(reader, given["out"], keys)
    check_stock(shown, stocks)
    promoted, booked, giving, taking, ended = shown.values()
    assert closes(promoted).min() > 0 and "Weekend promo from 2027-01-29 to 2027-01-31" in promoted["text"]
    assert booked["traces"]["Booked"]["text"] == ["400"] and max(booked["traces"]["Forecast"]["y"]) < 400
    assert "Customers have booked 400 for 2027-01-27." in booked["text"]
    on_hand = pl.read_csv(given["stock"]).filter(warehouse=giver, sku=moved)["on_hand"].item()
    assert f"On hand {on_hand:,}." in giving["text"] and f"{units:g} of the units on hand leave" in giving["text"]
    assert f"{units:g} units come from {giver}" in taking["text"] and "On order 0." in taking["text"]
    assert "Open order" not in taking["traces"] and "discontinued" in ended["why"][1]


def test_expiry_adjustments_kits_and_a_replaced_item_are_named(reader, stocks, tmp_path):
    history = demand_frame({"milk": [10] * 70, "old": [6] * 70, "kit": [1] * 70, "part": [2] * 70})
    items = items_frame(["milk", "new", "part"], unit_cost=4.0, replaces=[None, "old", None])
    stock = pl.DataFrame({"sku": ["milk", "old", "new"], "on_hand": [500, 40, 5], "expiry_date": [day(80), None, None]})
    given = {
        "adjustments": pl.DataFrame(
            {"sku": "part", "start": day(91), "end": day(97), "kind": "add", "quantity": 70, "reason": "<b>fair"}
        ),
        "components": pl.DataFrame({"sku": "kit", "component": "part", "quantity": 3}),
        "open_orders": table(sku="old", delivery_date=72, quantity=12),
    }
    terms = {"as_of": day(70), "delivery_cost": 20, "lead_time_days": 3}
    cyclestock.replenish(history, items, stock=stock, out=tmp_path / "out", **given, **terms)
    shown = views(reader, tmp_path / "out")
    check_stock(shown, stocks)
    milk, new, part = shown.values()
    assert (
        "On hand 500." in milk["text"]
        and f"390 of the units on hand will expire unsold after {day(80)}" in milk["text"]
    )
    assert milk["traces"]["With what will expire"]["y"][0] == approx(500)
    assert "On hand 45. On order 12." in new["text"]
    for units, what in [(40, "on hand"), (12, "on order"), (420, "sold of late")]:
        assert f"{units} of the units {what} are of old, which it replaces" in new["text"]
    assert f"adds 70 from {day(91)} to {day(97)}: <b>fair." in part["text"] and "what kits take" in part["text"]
    assert part["traces"]["Forecast"]["y"][3] - part["traces"]["Before adjustments"]["y"][3] == approx(70, abs=0.1)
    path = tmp_path / "out/report.html"
    assert "never bought" in reader.item(path, "", "kit")["why"][0]
    assert "new replaces it" in reader.item(path, "", "old")["why"][0]
    reader.click("#item a")
    assert reader.texts("main > h2") == ["new"]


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


@in_one_browser
def test_a_night_shows_its_sales_forecast_band_and_open_orders(reader, tmp_path, shops):
    sales, given = shops
    history = given["history"].with_columns(pl.col("quantity") * 1.01)  # No quantile is raised to a whole unit.
    run = cyclestock.replenish(**given | {"history": history}, out=tmp_path / "out")
    forecast = cyclestock.forecast(history, given["items"], horizon_days=91).demand
    quantiles = cyclestock.forecast(history, given["items"], horizon_days=7, quantiles=[0.1, 0.9]).quantiles
    shown = views(reader, tmp_path / "out")
    for (warehouse, sku), view in shown.items():
        traces, own = view["traces"], {"warehouse": warehouse, "sku": sku}
        assert traces["Sales"]["y"][:-1] == approx(
            1.01 * sales[warehouse, sku][-91:].reshape(13, 7).sum(axis=1), rel=0.001
        )
        weekly = forecast.filter(**own)["quantity"].to_numpy().reshape(13, 7).sum(axis=1)
        assert traces["Forecast"]["y"][:-1] == approx(weekly, rel=0.001)
        band = [traces[name]["y"][0] for name in ("Low", "Likely range")]
        assert band == approx(quantiles.filter(**own)["quantity"].to_list(), rel=0.01)
        if (safety := run.items.filter(**own)["safety_stock"].item()) > 0:
            assert traces["Safety stock"]["y"][0] == approx(safety)
    assert shown["s2", "<b>2"]["traces"]["Open order"]["text"] == ["40"]


@in_one_browser
def test_events_stay_with_their_items_on_any_page(reader, tmp_path, monkeypatch, shops):
    own = event(TODAY + 14, TODAY + 20, 3, "<i>fair", "s2", "<b>2")
    rows = events(own, event(TODAY - 9, TODAY - 8, 1.2, "holiday"), event(0, 3, 1.2, "long ago"))
    cyclestock.replenish(**shops[1], events=rows, out=tmp_path / "out")
    keys = [("s1", "<b>2"), ("s2", "<b>1"), ("s2", "<b>2"), ("s2", "<b>7")]
    whole = views(reader, tmp_path / "out", keys)
    for key, view in whole.items():
        assert "holiday" in view["text"] and "long ago" not in view["text"]
        assert (f"<i>fair from {own['start']} to {own['end']}" in view["text"]) == (key == ("s2", "<b>2"))
        assert (f"×3 from {own['start']} to {own['end']}" in view["text"]) == (key == ("s2", "<b>2"))
    monkeypatch.setattr(pages, "MOST_ITEMS", 3)
    write_report(str(tmp_path / "out"))
    for number, key in zip((1, 4, 4, 6), keys, strict=True):
        assert reader.item(tmp_path / f"out/report-000{number}.html", *key) == whole[key]


@in_one_browser
def test_a_network_shows_rationing(reader, tmp_path):
    night(chain(0), out=tmp_path / "out")
    shown = views(reader, tmp_path / "out", [("s1", "a"), ("dc", "a")])
    assert "its centre has too little" in shown["s1", "a"]["text"]
    assert "Low" not in shown["dc", "a"]["traces"] and "its stores are planned to send" in shown["dc", "a"]["text"]


@in_one_browser
def test_a_plan_shows_its_demand_however_large_or_small(reader, stocks, tmp_path):
    series = {"huge": [3e9, 0, 1e9] * 10, "tiny": [0.004, 0, 0] * 10, "usual": [7, 0, 120] * 10}
    cyclestock.plan(demand_frame(series), items_frame(series, unit_cost=2.0), delivery_cost=5, out=tmp_path / "out")
    shown = views(reader, tmp_path / "out")
    check_stock(shown, stocks)
    for sku, demand in series.items():
        assert shown["", sku]["traces"]["Demand"]["y"][:-1] == approx(demand, abs=max(demand) / 4000)


@in_one_browser
@pytest.mark.parametrize(
    ("limit", "size", "said"), [("_PLANNED_CELLS", 240, "first 10 days"), ("MOST_PLANNED", 5, "no chart")]
)
def test_a_large_plan_keeps_less_and_says_so(reader, tmp_path, monkeypatch, limit, size, said):
    monkeypatch.setattr(outlook, limit, size)
    demand, items = catalog()
    run = cyclestock.plan(demand, items, delivery_cost=50, out=tmp_path / "out")
    shown = views(reader, tmp_path / "out", run.items["warehouse", "sku"][::11].rows())
    assert all(said in view["text"] for view in shown.values())


@pytest.mark.parametrize("version", ["format-1", "format-2"])
def test_an_old_folder_shows_the_curves_that_it_has(reader, tmp_path, version):
    folder = shutil.copytree(STORED / version, tmp_path / "old")
    shown = views(reader, folder)
    for name in ("Sales", "Forecast"):
        assert shown["w", "0017"]["traces"][name]["y"][-1] == approx(70, rel=0.001)
    worth = read_table(str(folder), manifest.read(str(folder)), "daily")["stock_value"].to_numpy()
    assert 36.5 * sum(map(closes, shown.values()))[:25] == approx(worth[:25], abs=0.002 * worth.max())
