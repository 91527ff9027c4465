"""Cumulative demand against the naive spreading of returns, in a new array and in place."""

from itertools import accumulate

import numpy as np
import pytest

from cyclestock.kernels.cumulate import cumulate_days
from cyclestock.kernels.records import ITEM, ITEM_NEED, Demand
from tests.reference.demand import daily_demand
from tests.support import day


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("count", range(1, 10))
def test_any_number_of_items_in_any_rows(count, in_place):
    rng, days = np.random.default_rng(count), 19
    totals = rng.integers(-4, 9, (count + 3, days + 1)).astype(float)
    totals[-1] = 0
    rows = np.where(rng.random(count) < 0.2, -1, rng.permutation(count + 2)[:count])
    given, items, needs = totals.copy(), np.zeros(count, ITEM), np.zeros(count, ITEM_NEED)
    items.flags.writeable = False
    needs["row"], curves = (rows, totals) if in_place else (np.arange(count), np.empty((count, days + 1)))
    cumulate_days(totals, rows, items, Demand(curves, needs))
    for need, row in zip(needs, rows, strict=True):
        wanted = [0, *accumulate(daily_demand([(day(n), given[row, n]) for n in range(days)], "day"))]
        assert curves[need["row"]].tolist() == wanted
        assert (need["total"], need["area"]) == (wanted[-1], np.trapezoid(wanted))
    others = np.setdiff1d(np.arange(count + 2), rows)
    assert (totals[others] == given[others]).all()
