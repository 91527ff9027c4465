"""From dated rows to daily demand. Daily deliveries of unrounded lots show what the planner sees."""

import random
from datetime import date

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests import reference
from tests.support import START, day, demand_frame, items_frame, lots, only_group

DATES = {
    "day": [day(number) for number in range(6)],
    "week": [day(7 * number) for number in range(6)],
    "month": [date(2027, 11, 1), date(2027, 12, 1), *(date(2028, month, 1) for month in range(1, 5))],
}
every_period = pytest.mark.parametrize("period", DATES)


def seen(quantities, dates, **settings):
    demand = demand_frame({"a": quantities}, dates)
    plan = cyclestock.plan(demand, items_frame("a"), delivery_cost=1, cycle_days=1, pack_size=0, **settings)
    return lots(plan, start=settings.get("start", min(dates)))


def expected(quantities, dates, period, **horizon):
    daily = reference.daily_demand(zip(dates, quantities, strict=True), period, **horizon)
    return approx({day: quantity for day, quantity in enumerate(daily) if quantity})


@every_period
def test_period_is_inferred_and_spread_evenly(period):
    quantities = [30, 62, 0, 29, 5.5, 90]
    assert seen(quantities, DATES[period]) == expected(quantities, DATES[period], period)


@every_period
def test_a_missing_row_is_zero(period):
    dates = [DATES[period][index] for index in (0, 1, 5)]
    assert seen([7, 14, 21], dates) == expected([7, 14, 21], dates, period)


@every_period
@pytest.mark.parametrize("seed", range(4))
def test_rows_add_up_and_returns_are_credit(period, seed):
    rng = random.Random(seed)
    dates = DATES[period] * 2
    quantities = [rng.randint(-30, 40) for _ in dates]
    assert seen(quantities, dates, strict=False) == expected(quantities, dates, period)


def test_credit_lasts_until_it_is_used_up():
    assert seen([5, -8, 3, 0, 9, -4], DATES["day"]) == {0: 5, 4: 4}


@pytest.mark.parametrize(
    ("period", "start", "end"),
    [
        ("day", day(2), day(4)),
        ("day", day(-3), day(9)),
        ("week", day(3), day(29)),
        ("week", day(8), day(10)),
        ("month", date(2027, 12, 20), date(2028, 2, 10)),
        ("month", date(2027, 10, 15), date(2028, 6, 2)),
    ],
)
def test_start_and_end_prorate_the_periods_they_cut(period, start, end):
    quantities, horizon = [30, 62, 11, 29, 5, 90], {"start": start, "end": end}
    assert seen(quantities, DATES[period], **horizon) == expected(quantities, DATES[period], period, **horizon)


def test_a_single_date_is_a_day():
    assert seen([31], [date(2027, 1, 1)]) == {0: 31}


def test_a_given_period_beats_the_inferred_one():
    assert seen([7, 14], DATES["week"][:2], period="day") == {0: 7, 7: 14}
    assert seen([31], [date(2027, 1, 1)], period="month") == approx(dict.fromkeys(range(31), 1))


@pytest.mark.parametrize(("period", "dates"), [("week", [START, day(8)]), ("month", [day(-3), START])])
def test_dates_off_the_grid_are_refused(period, dates):
    with pytest.raises(cyclestock.InputError):
        seen([1, 2], dates, period=period)


def test_an_end_before_the_start_is_refused():
    with pytest.raises(cyclestock.InputError, match="end"):
        seen([1] * 6, DATES["day"], start=day(4), end=day(2))


def test_all_warehouses_share_one_horizon():
    early, late = (
        demand_frame({"a": [4, 4]}, warehouse="x"),
        demand_frame({"a": [0] * 9 + [4]}, warehouse="y"),
    )
    plan = cyclestock.plan(pl.concat([early, late]), items_frame("a"), delivery_cost=100)
    assert plan.deliveries.select("date", "covers_until").rows() == [(day(0), day(9)), (day(9), day(9))]


@pytest.mark.parametrize("period", ["week", "month"])
def test_cycles_are_searched_in_days(period):
    quantities = [30, 62, 0, 29, 5.5, 90]
    daily = reference.daily_demand(zip(DATES[period], quantities, strict=True), period)
    best = reference.equal_cycle([reference.Item(daily, 1)], 40)
    demand = demand_frame({"a": quantities}, DATES[period])
    group = only_group(cyclestock.plan(demand, items_frame("a"), delivery_cost=40, pack_size=0))
    assert (group["cycle_days"], group["cost_total"]) == approx((best.cycle, best.cost))


@pytest.mark.parametrize("swapped", range(4))
def test_a_full_series_out_of_date_order_keeps_its_dates(monkeypatch, swapped):
    monkeypatch.setattr("cyclestock.ingest.matrix.SERIES_FROM", 0)
    series = {sku: [n * 40 + number + 1 for number in range(40)] for n, sku in enumerate("abcd")}
    rows = list(range(160))
    rows[40 * swapped + 20 : 40 * swapped + 22] = 40 * swapped + 21, 40 * swapped + 20
    plan = cyclestock.plan(demand_frame(series)[rows], items_frame(series), delivery_cost=1, cycle_days=1)
    assert {sku: list(lots(plan, sku).values()) for sku in series} == series


def test_a_huge_row_and_its_reversal_leave_a_small_one_exact():
    demand = demand_frame({"a": [1e11, 0.1234, -1e11]}, [START] * 3)
    plan = cyclestock.plan(demand, items_frame("a"), delivery_cost=1, pack_size=0)
    assert plan.items["demand"].to_list() == approx([0.1234], rel=1e-12)
