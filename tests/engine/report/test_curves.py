"""The kernels behind an item's charts, against the naive references."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from cyclestock.model.demand import listed_curves, new_demand
from cyclestock.report.curves import SCALE, Arrivals, find_bands, pack_rows, walk_stock
from tests.reference.position import replay_position
from tests.reference.steady import Logistic


@pytest.mark.parametrize("unmet", ["lost", "backorder"])
def test_stock_is_that_of_living_each_day(unmet):
    rng, count, days = np.random.default_rng(0), 40, 30
    daily, on_hand = rng.poisson(4, (count, days)) * 1.0, rng.integers(-20 * (unmet == "backorder"), 40, count) * 1.0
    ends = 3 * np.arange(count + 1)
    lines, coming = (
        Arrivals(ends[:-1], ends[1:], rng.integers(-2, 35, ends[-1]).astype(np.int16), 30 * rng.random(ends[-1]))
        for _ in "12"
    )
    demand = new_demand(listed_curves(np.pad(daily.cumsum(axis=1), ((0, 0), (1, 0)))), np.arange(count))
    stock, means = np.empty((count, days)), np.empty((count, 2))
    walk_stock(demand, on_hand, lines, coming, unmet == "backorder", np.array([0, 7, 30]), stock, means)
    assert means == approx(np.add.reduceat(daily, [0, 7], axis=1))
    for i in range(count):
        due = [(own.days[n], own.quantities[n]) for own in (lines, coming) for n in range(ends[i], ends[i + 1])]
        item = SimpleNamespace(daily=daily[i], holding=0, shortage=0)
        assert stock[i] == approx(replay_position(item, {}, set(), on_hand[i], due, unmet).closing)


def test_a_band_runs_between_two_quantiles():
    means, linear, square = np.array([0.4, 5, 80]), np.float32([1, 4, 2]), np.float32([0.125, 0, 0.25])
    find_bands(means, linear, square, np.ones(3), lows := np.empty(3), highs := np.empty(3))
    weeks = list(map(Logistic, means, (linear + square * means) * means))
    assert lows == approx([max(week.level(0.9, 1e-6), 0) for week in weeks], abs=1e-3)
    assert highs == approx([week.level(0.1, 1e-6) for week in weeks], abs=1e-3)


def test_packed_rows_keep_zeros_whole_units_and_a_sixty_thousandth_of_their_span():
    rng = np.random.default_rng(1)
    values = np.vstack([rng.normal(size=(12, 9)) * 10.0 ** np.arange(-3, 9)[:, None], rng.integers(-900, 9000, (5, 9))])
    values[:, 0] = 0
    pack_rows(values, cells := np.empty(values.shape, np.uint16), scales := np.empty(len(values), SCALE))
    drawn = scales["low"][:, None] + cells * scales["step"][:, None].astype(np.float64)
    assert (np.abs(drawn - values).max(axis=1) <= np.ptp(values, axis=1) / 60_000).all()
    assert (drawn[12:] == values[12:]).all() and not drawn[:, 0].any()
