"""Cumulative demand against the naive spreading of returns, in a new array and in place."""

from itertools import accumulate

import numpy as np
import pytest

from cyclestock.forecasting.fit import Fit
from cyclestock.model.curves import cumulate_days
from cyclestock.model.demand import demand_until, new_demand
from tests.reference.demand import daily_demand
from tests.support import day


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("count", range(1, 10))
def test_any_number_of_items_in_any_rows(count, in_place):
    rng, days = np.random.default_rng(count), 19
    totals = rng.integers(-4, 9, (count + 3, days + 1)).astype(float)
    totals[-1] = 0
    rows = np.where(rng.random(count) < 0.2, -1, rng.permutation(count + 2)[:count])
    given = totals.copy()
    curves, targets = (totals, rows) if in_place else (np.empty((count, days + 1)), np.arange(count))
    cumulate_days(totals, rows, curves, targets)
    for target, row in zip(targets, rows, strict=True):
        wanted = [0, *accumulate(daily_demand([(day(n), given[row, n]) for n in range(days)], "day"))]
        assert curves[target].tolist() == wanted
    others = np.setdiff1d(np.arange(count + 2), rows)
    assert (totals[others] == given[others]).all()


@pytest.mark.parametrize("seed", range(20))
def test_a_plain_forecast_reads_as_the_sum_of_its_days(seed):
    rng = np.random.default_rng(seed)
    coming = np.repeat(np.arange(9), rng.choice([1, 6, 7, 8, 9, 31], 9))
    first, days = int(rng.integers(0, 5)), int(rng.integers(1, len(coming) - 4))
    rates, week = ((rng.random((3, width)) * (rng.random((3, width)) < 0.8)).astype(np.float32) for width in (9, 7))
    fit = Fit(None, None, None, np.array([100]), rates, week, coming, None, None, None, None)
    demand = new_demand(fit.cumulative(100 + first, days, np.empty((0, 0))), ~np.arange(3))
    found = demand_until(demand, slice(None), np.tile(np.arange(days + 1), (3, 1)))
    for i in range(3):
        daily = [float(rates[i, coming[n]]) * float(week[i, (100 + n + 3) % 7]) for n in range(first, first + days)]
        assert found[i] == pytest.approx([0, *accumulate(daily)], rel=1e-12)
        assert ((np.diff(found[i]) > 0) == (np.array(daily) > 0)).all()
