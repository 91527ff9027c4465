"""Exports that are repeated, stale, lost or dated in long periods."""

from datetime import date

import polars as pl
import pytest

import cyclestock
from tests.doubts.shop import (
    HISTORY,
    ITEMS,
    STOCK,
    beside,
    clean,
    folder,
    night,
    on,
    orders,
    remedies,
    rows,
    sent,
    stop,
    stores,
)
from tests.support import demand_frame

COMING = rows(sku=["A"], delivery_date=on(3), quantity=240)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y"])
def test_of_dated_files_the_latest_counts(tmp_path, spelling):
    files = {f"stock_{on(-back):{spelling}}": beside(STOCK, {"on_hand": 20 + 10 * back}) for back in range(3)}
    assert orders(stock=str(folder(tmp_path, **files) / "stock_*.csv")) == clean()


def test_dated_files_of_open_orders_and_of_items(tmp_path):
    old = beside(COMING, {"quantity": 400})
    assert orders(open_orders=folder(tmp_path / "o", **{f"po {on(-1)}": old, f"po {on(0)}": COMING})) == orders(
        open_orders=COMING
    )
    old = beside(ITEMS, {"unit_cost": 3.0})
    assert orders(items=folder(tmp_path / "i", **{f"items {on(-90)}": old, f"items {on(-30)}": ITEMS})) == clean()


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("history", HISTORY.filter(pl.col("date") < on(-1)), HISTORY),
        ("history", HISTORY.filter(pl.col("date") < on(-100)).reverse(), HISTORY.filter(pl.col("date") > on(-130))),
        ("stock", beside(STOCK, {"on_hand": 30}), STOCK),
        ("open_orders", beside(COMING, {"quantity": 400}), COMING),
    ],
)
def test_files_that_repeat_each_other(tmp_path, table, old, new):
    stop("old.csv", "new.csv", "remove it", **{table: folder(tmp_path, old=old, new=new)})
    (tmp_path / "old.csv").unlink()
    assert orders(**{table: tmp_path}) == orders(**{table: new})


def test_files_that_only_share_a_table(tmp_path):
    tills = {name: beside(HISTORY, {"quantity": sold}) for name, sold in (("shop", 7), ("web", 3))}
    assert orders(history=folder(tmp_path / "tills", **tills)) == clean()
    years = {str(year): part for (year,), part in HISTORY.group_by(pl.col("date").dt.quarter())}
    path = folder(tmp_path / "parts", **years)
    (path / "5.csv.tmp").write_text("sku,da")
    assert orders(history=path) == clean()


@pytest.mark.parametrize("header", ["snapshot_date", "As of", "Date"])
def test_a_stale_snapshot(header):
    old = beside(STOCK, {header: on(-60)})
    (dismissal,) = remedies(stop(header, on(-60), "Export it again", stock=old))
    assert orders(stock=old, columns=dismissal) == orders(stock=beside(STOCK, {header: on(-7)})) == clean()
    stop(on(-60), stock=pl.concat([old, beside(STOCK, {header: on(-61)})]))
    assert (
        orders(stock=pl.concat([beside(STOCK, {header: on(0), "on_hand": 20.0}), beside(old, {"on_hand": 9.0})]))
        == clean()
    )


def test_a_stale_file_name_or_list_of_orders(tmp_path):
    stop(on(-60), stock=folder(tmp_path, **{f"stock_{on(-60)}": STOCK}))
    stop(on(-8), open_orders=beside(COMING, {"snapshot_date": on(-8)}))


def test_a_stale_history():
    for late in (8, 400, 1200):
        stop("ends on", "up to date", as_of=on(late))
    assert sent(as_of=on(7)) == sent()
    weeks = demand_frame({"A": [70] * 30, "B": [70] * 30}, [on(7 * (n - 30)) for n in range(30)])
    stop("ends on", history=weeks, as_of=on(14))
    assert sent(history=weeks, as_of=on(13)).keys() == {"A", "B"}


def test_a_store_whose_feed_has_stopped():
    history = stores(HISTORY, "North", "South").filter((pl.col("warehouse") == "North") | (pl.col("date") < on(-20)))
    both = {"history": history, "stock": stores(STOCK, "North", "South")}
    stop("South", "up to date", **both)
    closed = rows(warehouse=["South"], event="refit", start=on(-20), end=on(-1), demand_factor=0)
    assert night(**both, events=closed).orders_to_send.height == 4


def test_a_christmas_closure():
    assert sent(history=HISTORY.filter(~pl.col("date").is_between(on(-12), on(-2)))) == pytest.approx(sent(), rel=0.05)
    closed = rows(event=["Christmas"], start=on(0), end=on(11), demand_factor=0)
    assert sent(as_of=on(12), events=closed) == pytest.approx(sent(), rel=0.05)


def test_a_lost_export_of_open_orders(tmp_path):
    lines = night(out=tmp_path / "last").orders_to_send
    again = {"previous": tmp_path / "last"}
    lines.clear().write_csv(tmp_path / "header.csv")
    for empty in (lines.clear(), tmp_path / "header.csv"):
        stop("has no rows", "--open-orders none", open_orders=empty, **again)
    assert sent(open_orders=lines, **again) == {}
    assert orders(open_orders=tmp_path / "header.csv") == clean()
    reviews = night(open_orders=lines.filter(sku="A"), **again).purchase_orders.select("sku", "review").rows()
    assert [(sku, "neither open nor in stock" in review) for sku, review in reviews] == [("B", True)]
    assert night(open_orders="none", **again).purchase_orders["review"].count() == 2


def test_a_lost_export_of_older_orders(tmp_path):
    coming = rows(sku=["A", "B"], delivery_date=on(1), quantity=900)
    assert sent(open_orders=coming, out=tmp_path / "last") == {}
    stop("has no rows", open_orders=coming.clear(), previous=tmp_path / "last")
    assert sent(open_orders=coming.clear(), previous=tmp_path / "last", stock=beside(STOCK, {"on_hand": 920})) == {}


@pytest.mark.parametrize("late", [15, 60, 400])
def test_a_dead_order(late):
    dead = rows(sku=["A"], delivery_date=on(-late), quantity=1000)
    result = night(open_orders=dead)
    assert result.orders.rows() == clean()
    assert result.purchase_orders["review"].str.contains("overdue").to_list() == [True, None]
    assert result.exceptions.filter(pl.col("kind").str.ends_with("_order"))["kind"].to_list() == ["stale_order"]
    assert "A" not in sent(open_orders=dead, overdue_limit_days=late)


def test_an_order_that_is_only_late_counts():
    assert "A" not in sent(open_orders=rows(sku=["A"], delivery_date=on(-14), quantity=1000))


@pytest.mark.parametrize("cell", [None, "", "not stocked", "Out of stock", "-"])
def test_zero_left_blank(cell):
    blank = night(stock=rows(sku=["A", "B"], on_hand=["20", cell])).items
    assert blank.rows() == night(stock=STOCK.head(1)).items.rows() != night().items.rows()


def test_stock_that_is_all_blank_or_missing():
    stop("is empty", "on_hand = 0", stock=beside(STOCK, {"on_hand": None}))
    two = {"history": stores(HISTORY, "North", "South")}
    for south in (STOCK.clear(), beside(STOCK, {"on_hand": None}).cast(STOCK.schema)):
        stop(
            "no row for South", "a row with 0", **two, stock=pl.concat([stores(STOCK, "North"), stores(south, "South")])
        )
    sold_out = pl.concat([stores(STOCK, "North"), stores(beside(STOCK.head(1), {"on_hand": 0.0}), "South")])
    assert night(**two, stock=sold_out).orders_to_send.height == 4


@pytest.mark.parametrize(
    "dates",
    [
        [date(year, month, 1) for year in (2026, 2027) for month in (1, 4, 7, 10)],
        [date(year, month, 1) for year in (2026, 2027) for month in (1, 7)],
        [on(-28 * n) for n in range(1, 9)],
        [date(2027, month, 15) for month in range(1, 13)],
    ],
    ids=["quarters", "halves", "four weeks", "mid-months"],
)
def test_periods_that_are_longer_than_they_seem(dates):
    history = demand_frame({"A": [900] * len(dates)}, dates)
    with pytest.raises(cyclestock.InputError, match="Give a row for each week or month"):
        cyclestock.forecast(history)


def test_quarters_as_months():
    months = [date(year, month, 1) for year in (2026, 2027) for month in range(1, 13)]
    for dates in (months, pl.Series(months).dt.month_end().to_list()):
        forecast = cyclestock.forecast(demand_frame({"A": [300] * 24}, dates), horizon_days=182).demand
        assert forecast["quantity"].sum() == pytest.approx(1800, rel=0.02)


@pytest.mark.parametrize("reversals", [0, 4, 30])
def test_issues_below_zero(reversals):
    reversed_ = HISTORY.gather_every(20).head(reversals)
    sales = pl.concat([HISTORY, reversed_.with_columns(-pl.col("quantity"))])
    ledger = sales.with_columns(-pl.col("quantity"))
    stop('sales_sign = "negative"', history=ledger)
    assert orders(history=ledger, sales_sign="negative") == orders(history=sales)
    stop('sales_sign = "positive"', history=sales, sales_sign="negative")


def test_one_config_serves_a_ledger_and_its_forecast():
    ledger, terms = HISTORY.with_columns(-pl.col("quantity")), {"sales_sign": "negative", "delivery_cost": 20}
    forecast = cyclestock.forecast(ledger, horizon_days=10, **terms).demand
    assert cyclestock.plan(forecast, ITEMS, **terms).orders["quantity"].sum() == 200
    assert cyclestock.plan(ledger, ITEMS, **terms).orders["quantity"].sum() == HISTORY["quantity"].sum()
