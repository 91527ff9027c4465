"""The forecaster bank: against a naive one, and on histories whose answer is known."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cyclestock.forecasting.fit import _GAINS, fit
from cyclestock.forecasting.history import History
from cyclestock.scheduler.workspace import Workspace
from tests.reference import forecast as naive

START = 19358  # 2023-01-01, a Sunday.


def history(sales, period="day", suppliers=None, out=None):
    sales = np.array(sales, float, ndmin=2)
    items, count = sales.shape
    if period == "month":
        edges = (np.datetime64("2023-01") + np.arange(count + 1)).astype("datetime64[D]").astype(np.int64)
    else:
        edges = START + np.arange(count + 1) * (7 if period == "week" else 1)
    cells = np.hstack([np.full((items, 2), 99.0), sales] + ([] if out is None else [np.ones((items, 2)), out]))
    suppliers = np.zeros(items, np.int64) if suppliers is None else np.asarray(suppliers)
    return History(cells, np.arange(items), suppliers, edges, period, 2, 0 if out is None else count + 2)


def fitted(given, cycles=None):
    return fit(given, Workspace(None, 1 << 30, 1), cycles)


def ahead(given, days=28):
    out = np.full((len(given.rows), days), np.nan)
    fitted(given).daily(np.arange(len(given.rows)), given.edges[-1], out)
    return out


def messy(items, count, seed=0):
    random = np.random.default_rng(seed)
    sales = random.lognormal(1, 1.2, (items, count)) * (random.random((items, count)) < random.random((items, 1)))
    sales[random.random(sales.shape) < 0.03] *= -1
    sales[np.arange(count) < random.integers(-count, count, (items, 1))] = 0
    return sales, random.random(sales.shape) < 0.1


@pytest.mark.parametrize(("period", "count", "days"), [("day", 90, 1), ("week", 100, 7), ("month", 30, 30)])
@pytest.mark.parametrize("cycle", [None, 5])
def test_the_bank_agrees_with_the_naive_one(period, count, days, cycle):
    sales, out = messy(40, count)
    result = fitted(history(sales, period, out=out), cycle and np.full(40, cycle * days))
    gains = {name: value if name == "window" else float(value) for name, value in _GAINS[period]._asdict().items()}
    for item in range(40):
        seen, levels = naive.run(sales[item], out[item], result.season[item].astype(float), gains, cycle)
        assert_allclose(result.level[item], levels[:-1], 1e-3, 1e-4)
        assert_allclose(result.seen[item], seen, 1e-3, 1e-4)
        assert result.dropped[item] == pytest.approx(naive.cancel_returns(sales[item])[1])
        assert result.launched[item] == (not np.isnan(seen[-1]))


@pytest.mark.parametrize("period", ["day", "week", "month"])
@pytest.mark.parametrize(
    "sales", [[], [0], [5], [-5], [0] * 30, [0] * 29 + [1], [1] + [0] * 29, [3] * 30, [1e300, 1e-300] * 15]
)
def test_sparse_history_gives_a_finite_forecast(period, sales):
    days = ahead(history([sales], period))
    assert np.isfinite(days).all() and (days >= 0).all()
    assert days.any() == any(quantity > 0 for quantity in sales)


def test_an_item_without_a_row_is_not_launched():
    result = fitted(history(np.ones((2, 9)))._replace(rows=np.array([-1, 1])))
    assert result.launched.tolist() == [False, True]
    assert np.isnan(result.seen[0]).all() and not result.level[0].any()


def test_returns_that_cancel_up_to_rounding_leave_nothing():
    result = fitted(history([[0.1, 0.2, -0.3], [0.3, -0.1, -0.2]]))
    assert not result.launched.any() and not result.dropped.any()


@pytest.mark.parametrize(("period", "count"), [("day", 800), ("week", 120), ("month", 36)])
def test_a_steady_rate_is_forecast_as_it_is(period, count):
    lengths = np.diff(history(np.ones(count), period).edges)
    assert_allclose(ahead(history(10.0 * lengths, period)), 10, rtol=0.005)


def test_days_before_launch_and_out_of_stock_are_not_demand():
    sales, out = np.full((2, 120), 10.0), np.zeros((2, 120))
    sales[0, :100] = 0
    sales[1, 90:], out[1, 90:] = 2, 1
    given = history(sales, out=out)
    assert_allclose(ahead(given), 10, rtol=1e-5)
    assert_allclose(fitted(given).seen[1], 10, rtol=1e-5)


def test_a_closed_weekday_gets_nothing():
    sales = np.tile([0.0, 6, 6, 6, 6, 6, 6], (2, 10))
    sales[1, :-3] = 0
    assert_allclose(ahead(history(sales), 7), sales[[0, 0], :7], rtol=0.03)


@pytest.mark.parametrize("day", [0, 50, 95, 99])
def test_one_huge_sale_is_no_standing_order(day):
    sales = np.random.default_rng(0).poisson(5.0, (20, 100)).astype(float)
    sales[:, day] = 80_000
    assert ahead(history(sales)).mean(axis=1).max() < 10
    assert (fitted(history(sales)).seen[:, day] == 80_000).all()


def test_lumpy_demand_is_not_forecast_low():
    random = np.random.default_rng(0)
    sales = random.lognormal(2, 1, (2000, 365)) * (random.random((2000, 365)) < 0.08)
    assert ahead(history(sales)).mean() == pytest.approx(sales.mean(), rel=0.08)


def test_a_thin_item_borrows_its_suppliers_seasons():
    days = np.arange(1095)
    months = (START + days).astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
    shapes = np.array([np.where(days % 7 == 3, 3, 1) * np.where(months == 0, 2, 1), np.ones(1095)])
    sales = np.random.default_rng(0).poisson(5 * shapes.repeat(20, axis=0))
    sales[[0, 20], :-10] = 0
    forecast = ahead(history(sales, suppliers=np.arange(40) // 20), 60)[[0, 20]]
    wanted = shapes[:, [3 + 7, 4 + 7, 4 + 7 * 6]]
    found = forecast[:, [7, 8, 43]]  # A busy day and a plain one in January, and a plain one in February.
    assert_allclose(found / found[:, 2:], wanted, rtol=0.12)


def test_growth_is_not_taken_for_a_season():
    assert_allclose(fitted(history(np.arange(100.0, 230), "week")).season, 1, atol=0.02)


def test_daily_forecasts_add_up_to_level_times_season():
    sales, _ = messy(50, 30)
    given = history(sales, "month")
    result, days = fitted(given), np.empty((50, given.edges[-1] - START))
    result.daily(np.arange(50), START, days)
    totals = np.add.reduceat(days, given.edges[:-1] - START, axis=1)
    assert_allclose(totals, result.season * totals[:, :1] / result.season[:, :1], rtol=1e-5)


@pytest.mark.parametrize("cycles", [None, np.arange(300) % 20 + 1])
def test_tiles_threads_and_memory_change_nothing(cycles, tmp_path):
    sales, out = messy(300, 700)
    given = history(sales, suppliers=np.arange(300) // 45, out=out)
    with ThreadPoolExecutor(2) as pool:
        small = fit(given, Workspace(tmp_path, 1 << 20, 2), cycles, pool.map)
    for name, value in vars(fitted(given, cycles)).items():
        assert_array_equal(getattr(small, name), value)
