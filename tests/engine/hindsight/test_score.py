"""`score` on replays whose true demand is known."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from cyclestock import InputError
from cyclestock.report import write_report
from tests.support import day, demand_frame, items_frame

FIRST, NIGHTS, LEAD = 196, 42, 3
STORED = Path(__file__).parents[2] / "io" / "stored"


def replay(folder, every=1, high=None, life=None, **settings):
    """Returns the sales, and the truth. With `high`, the nights are given a forecast so many times the true mean."""
    rng = np.random.default_rng(1)
    rates, skus = rng.uniform(1, 12, 120), [f"i{n:03}" for n in range(120)]
    demand = rng.negative_binomial(3, 3 / (3 + rates[:, None]), (120, FIRST + NIGHTS)).astype(float)
    items = items_frame(skus, unit_cost=10.0, unit_margin=9.0, supplier=["acme", "<b>zenith"] * 60)
    sold, lots, coming = demand.copy(), np.zeros((120, FIRST + NIGHTS + 99)), []
    lots[:, FIRST - 1], truth = np.ceil(rates * 5), {"expired": 0.0, "ordered": 0.0, "stocked": 0}
    if high:
        settings["demand"] = demand_frame({sku: [high * rate] * 400 for sku, rate in zip(skus, rates, strict=True)})
    terms = {"lead_time_days": LEAD, "delivery_cost": 30, "horizon_days": 60, "max_cover_days": life, "strict": False}
    for today in range(FIRST, FIRST + NIGHTS):
        if (today - FIRST) % every == 0:
            night = cyclestock.replenish(
                demand_frame(dict(zip(skus, sold[:, :today], strict=True))),
                items.with_columns(on_hand=lots[:, :today].sum(axis=1)),
                open_orders=pl.concat(coming).filter(pl.col("delivery_date") >= day(today)) if coming else "none",
                **terms | settings | {"as_of": day(today), "run_every_days": every, "out": folder / str(day(today))},
            )
            coming.append(night.orders_to_send)
            truth["ordered"] += night.orders_to_send["value"].sum()
            for sku, due, units in night.orders_to_send["sku", "delivery_date", "quantity"].rows():
                lots[skus.index(sku), (due - day(0)).days] += units
        before = lots[:, : today + 1].cumsum(axis=1)
        sold[:, today] = np.minimum(demand[:, today], before[:, -1])
        truth["stocked"] += (before[:, -1] > 0).sum() / (120 * NIGHTS)
        lots[:, : today + 1] = np.diff((before - sold[:, [today]]).clip(0), prepend=0)
        if life and today < FIRST + NIGHTS - 1:
            truth["expired"] += 10 * lots[:, today + 1 - life].sum()
            lots[:, today + 1 - life] = 0
    truth["fill"] = sold[:, FIRST:].sum() / demand[:, FIRST:].sum()
    return demand_frame(dict(zip(skus, sold, strict=True))), truth


@pytest.fixture(scope="module")
def weekly(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")
    return folder, *replay(folder, every=7)


@pytest.mark.parametrize("case", [{"fill_rate": 0.8}, {"high": 1.2, "every": 3}, {"life": 4}])
def test_the_scorecard_finds_the_truth(tmp_path, case):
    sales, truth = replay(tmp_path, **case)
    found = cyclestock.score(tmp_path / "*", sales).run["totals"]
    assert found["fill_rate"] == approx(truth["fill"], abs=0.02)
    assert found["ordered_value"] == approx(truth["ordered"])
    assert found["expired_value"] == approx(truth["expired"], rel=0.01)
    assert found["in_stock_share"] == approx(truth["stocked"], abs=0.005)
    if "life" not in case:
        assert found["bias"] == approx(case.get("high", 1) - 1, abs=0.03)


def test_rows_are_by_month_and_supplier(weekly):
    folder, sales, truth = weekly
    result = cyclestock.score(sorted(folder.iterdir()), sales)
    assert result.scorecard["month", "supplier"].rows() == [
        (month, supplier)
        for month in (day(FIRST).replace(day=1), day(FIRST + 35).replace(day=1))
        for supplier in ("<b>zenith", "acme")
    ]
    assert result.run["totals"]["fill_rate"] == approx(truth["fill"], abs=0.02)
    assert_frame_equal(result.scorecard, cyclestock.score(folder / "*", sales, threads=1, memory="100MB").scorecard)


def test_weekly_sales_give_much_the_same_bias(weekly):
    folder, sales, _ = weekly
    weeks = sales.group_by("sku", pl.col("date").dt.truncate("1w")).agg(pl.sum("quantity"))
    daily, summed = (cyclestock.score(folder / "*", rows).run["totals"]["bias"] for rows in (sales, weeks))
    assert summed == approx(daily, abs=0.05)


def test_it_says_which_nights_are_not_scored(weekly, tmp_path):
    folder, sales, _ = weekly
    nights = sorted(folder.iterdir())
    shutil.copytree(STORED / "format-2", tmp_path / "old")
    early = sales.filter(pl.col("date") < day(FIRST + 35))
    run = cyclestock.score([nights[0], *nights[2:], tmp_path / "old"], early).run
    assert str(day(FIRST + 7)) in run["nights"]["missing"]
    assert len(run["nights"]["older_format"]) == 1
    assert run["nights"]["after_history"] == [str(day(FIRST + 35))]
    assert len(run["warnings"]) == 3


def test_mistakes_are_named(weekly, tmp_path):
    folder, sales, _ = weekly
    shutil.copytree(first := min(folder.iterdir()), tmp_path / "again")
    for runs, history, message in (
        (tmp_path / "none*", sales, "matches none"),
        ([first, tmp_path / "again"], sales, "are both of"),
        (folder / "*", sales.filter(pl.col("date") < day(FIRST)), "has no sales from"),
        (folder / "*", sales.filter(pl.col("date") > day(FIRST + 10)), "begins on"),
        (folder / "*", sales.with_columns(pl.col("sku") + "x"), "no sale of any item"),
    ):
        with pytest.raises(InputError, match=message):
            cyclestock.score(runs, history)


def test_its_page_keeps_text_as_text(weekly, tmp_path):
    folder, sales, _ = weekly
    cyclestock.score(folder / "*", sales, out=tmp_path / "month", format="csv")
    page = Path(write_report(str(tmp_path / "month"))).read_text()
    assert "The worst bias" in page
    assert "&lt;b&gt;zenith" in page
    assert "<b>zenith" not in page
