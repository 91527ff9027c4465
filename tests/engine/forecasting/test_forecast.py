"""`forecast`: history in, a demand table out."""

from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from tests.engine.histories import CASES, case, late_date, poisson, rewritten_from
from tests.support import day, demand_frame, items_frame, run_cli, shuffled

SELECTIONS = ["combine", "last_cycle"]


def rate(history, sku="a", days=28, **settings):
    """The mean daily forecast."""
    history = demand_frame(history) if isinstance(history, dict) else history
    return cyclestock.forecast(history, horizon_days=days, **settings).demand.filter(sku=sku)["quantity"].sum() / days


@pytest.mark.parametrize("selection", SELECTIONS)
def test_steady_sales_go_on_from_the_day_after_the_history(selection):
    demand = cyclestock.forecast(demand_frame({"a": [10] * 120}), horizon_days=14, selection=selection).demand
    assert demand.columns == ["warehouse", "sku", "date", "quantity"]
    assert demand["date"].to_list() == [day(n) for n in range(120, 134)]
    assert demand["quantity"].to_list() == approx([10] * 14, rel=0.02)


def test_a_trend_is_followed_but_damped():
    history = {"a": [10 + 0.2 * n for n in range(200)]}
    assert 40 < rate(history) < 56
    assert rate(history, days=364) < 75


def test_the_week_keeps_its_shape_and_its_closed_day():
    history = demand_frame({"a": [10, 10, 10, 10, 10, 30, 0] * 20}).filter(pl.col("quantity") > 0)
    demand = cyclestock.forecast(history, as_of=day(140), horizon_days=7).demand
    sold = dict(demand.select("date", "quantity").iter_rows())
    assert sold.get(day(146), 0) == 0
    assert sold[day(145)] > 2 * sold[day(141)]
    assert sum(sold.values()) == approx(80, rel=0.05)


def test_a_yearly_season_is_foreseen_and_lent_to_a_new_item():
    wave = np.where(np.arange(1030) % 365 >= 305, 30.0, 10.0)
    series = {f"s{n}": np.random.default_rng(n).poisson(wave).tolist() for n in range(10)}
    series["new"] = [0] * 930 + [10] * 100
    demand = cyclestock.forecast(demand_frame(series), horizon_days=56).demand.filter(pl.col("date") >= day(1045))
    for sku in ("s0", "new"):
        assert demand.filter(sku=sku)["quantity"].mean() > 18


def test_intermittent_sales_give_their_mean_rate():
    assert rate({"a": ([20] + [0] * 9) * 30, "b": [1] * 300}) == approx(2, rel=0.3)


def test_one_huge_sale_is_no_standing_order():
    assert rate({"a": [10] * 195 + [20_000] + [10] * 4}) < 20


def test_a_return_cancels_the_latest_sales():
    returned = {"a": [10] * 100 + [500, 10, -510] + [10] * 5}
    assert rate(returned) == approx(rate({"a": [10] * 100 + [0, 0, 0] + [10] * 5}), rel=0.1)


def test_a_return_without_a_sale_is_dropped_and_flagged():
    result = cyclestock.forecast(demand_frame({"a": [3, -10] + [5] * 60}))
    assert result.exceptions.filter(kind="dropped_returns").select("sku", "quantity").rows() == [("a", 7)]


def test_days_before_a_launch_are_not_demand():
    assert rate({"a": [0] * 170 + [10] * 30, "b": [4] * 200}) == approx(10, rel=0.1)


def test_days_out_of_stock_are_not_demand():
    history = demand_frame({"a": [10] * 100 + [0] * 30, "b": [4] * 130})
    assert rate(history.with_columns(in_stock=pl.col("quantity") > 0)) == approx(10, rel=0.05)
    assert rate(history) < 8


def test_an_unfinished_week_is_not_demand():
    history = demand_frame({"a": [70] * 30 + [5]}, [day(7 * n) for n in range(31)])
    demand = cyclestock.forecast(history, as_of=day(212), horizon_days=28).demand
    assert demand.filter(pl.col("date") == day(217))["quantity"].item() == approx(70, rel=0.02)


def test_months_are_forecast_as_months():
    firsts = [date(2021 + n // 12, n % 12 + 1, 1) for n in range(25)]
    history = demand_frame({"a": [10 * (b - a).days for a, b in pairwise(firsts)]}, firsts)
    demand = cyclestock.forecast(history, horizon_days=59).demand
    assert demand["date"].to_list() == [date(2023, 1, 1), date(2023, 2, 1)]
    assert demand["quantity"].to_list() == approx([310, 280], rel=0.03)


def test_an_item_without_history_is_an_exception():
    result = cyclestock.forecast(demand_frame({"a": [5] * 40}), items_frame(["a", "b"]))
    assert result.exceptions.filter(kind="no_history")["sku"].to_list() == ["b"]
    assert result.demand.filter(sku="b")["quantity"].sum() == 0


@pytest.mark.parametrize("selection", SELECTIONS)
@pytest.mark.parametrize("days", [1, 2, 9, 800])
def test_a_forecast_is_finite_and_not_negative(days, selection):
    series = {
        "zero": [0] * days,
        "returns": [-3] * days,
        "falling": list(range(days, 0, -1)),
        "tiny": [1e-12] * days,
        "last": [0] * (days - 1) + [1e9],
        "wild": np.random.default_rng(0).standard_cauchy(days).tolist(),
    }
    quantity = cyclestock.forecast(demand_frame(series), selection=selection).demand["quantity"]
    assert len(quantity) and quantity.is_finite().all() and quantity.min() >= 0


@pytest.mark.parametrize("name", CASES)
def test_history_from_as_of_on_changes_nothing(name):
    history = case(name)["history"]
    as_of = late_date(history, 20)
    expected = cyclestock.forecast(history, as_of=as_of).demand
    assert expected.height
    for other in (rewritten_from(history, as_of), history.filter(pl.col("date") < as_of)):
        assert_frame_equal(cyclestock.forecast(other, as_of=as_of).demand, expected, check_exact=True)


def test_row_order_and_threads_change_nothing():
    history = demand_frame(poisson(90))
    expected = cyclestock.forecast(history, threads=1).demand
    assert_frame_equal(cyclestock.forecast(shuffled(history), threads=3).demand, expected, check_exact=True)


def test_plan_reads_what_the_command_writes(tmp_path):
    demand_frame({"a": [10] * 60}).write_csv(tmp_path / "sales.csv")
    result = run_cli("forecast", "--history", "sales.csv", "--horizon-days", 30, "--out", "out", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    plan = cyclestock.plan(tmp_path / "out/demand", items_frame(["a"]), delivery_cost=100)
    assert plan.orders["quantity"].sum() == approx(300, rel=0.02)
