"""The kernels that prepare and finish a fit, against their definitions."""

from itertools import pairwise, product

import numpy as np
import pytest
from pytest import approx

from cyclestock.forecasting import daily, history, seasons, week_shape
from cyclestock.forecasting.seasons import Years, refine
from cyclestock.numerics.gather import take_columns
from tests.reference import seasons as reference


def test_columns_are_taken_and_a_missing_one_is_zero():
    values, taken = np.arange(1, 13, dtype=np.int16).reshape(3, 4), np.empty((3, 4), np.float32)
    take_columns(values, np.array([3, -1, 0, 3]), taken)
    assert taken.tolist() == [[4, 0, 1, 4], [8, 0, 5, 8], [12, 0, 9, 12]]


def test_exposure_is_the_trading_since_the_first_sale():
    random = np.random.default_rng(0)
    traded, edges = random.random((3, 30)), np.array([100, 103, 110, 117, 125])
    elapsed, first_days = np.pad(traded.cumsum(axis=1), ((0, 0), (1, 0))), np.arange(100, 130, dtype=np.int32)
    warehouses, found = random.integers(3, size=30), np.empty((4, 30), np.float32)
    days = history.Days(edges, np.searchsorted(edges, np.arange(100, 126), "right") - 1, np.arange(26))
    history.expose(elapsed, days, warehouses, first_days, found)
    for (b, days), i in product(enumerate(pairwise(edges)), range(30)):
        assert found[b, i] == approx(sum(traded[warehouses[i], d - 100] for d in range(*days) if d >= first_days[i]))


def test_hidden_time_is_filled_in_after_the_launch():
    sold, exposed = np.ones((2, 3), np.float32), np.array([[0.5, 0.5, 2], [0.25, 0.25, 1]], np.float32)
    first_days, levels, seen = np.array([0, 3, 0], np.int32), np.full(3, 8, np.float32), np.empty_like(sold)
    daily.fill_in(sold, exposed, np.array([0, 7, 14]), 7.0, first_days, levels, seen)
    assert seen.tolist() == [[5, 1, 1], [7, 7, 1]]


def test_sales_off_season_and_coming_rates():
    random = np.random.default_rng(0)
    sold, factors, slots = random.random((20, 9), np.float32), random.random((12, 9), np.float32), np.arange(20) % 12
    sums, rates, steps = np.empty((2, 9), np.float32), np.empty((9, 20), np.float32), np.arange(20) // 7
    seasons.off_season(sold, factors, slots, 0.3, sums)
    assert sums == approx(np.array([sold * (factors[slots] < 0.3), sold]).sum(axis=1), rel=1e-5)
    daily.coming_rates(sold, steps, factors, slots, 7.0, np.arange(8, -1, -1), rates)
    assert rates[::-1] == approx((sold[steps] * factors[slots] / 7).T)


@pytest.mark.parametrize(("noise", "share"), [(0, 1), (3.5, 0.5), (7, 0), (np.inf, 0)])
def test_a_week_keeps_what_noise_does_not_explain(noise, share):
    sold, shapes = np.array([[1.0, 1, 1, 1, 1, 1, 8]]), np.empty((1, 7))
    traded, flat = np.full((1, 7), 52.0), np.ones((1, 7))
    week_shape.shape_weeks(sold, np.array([noise], float), np.array([0, 1]), traded, flat, np.empty((3, 7)), shapes)
    assert shapes == approx(1 + share * (sold / 2 - 1))


@pytest.mark.parametrize(("halves", "slots"), [(1, 52), (2, 52), (1, 12)])
def test_seasons_count_as_far_as_years_agree(halves, slots):
    random = np.random.default_rng(slots)
    season = (1 + np.sin(np.arange(slots) * 2 * np.pi / slots)[:, None] * np.linspace(0, 1.5, 8)).clip(0)
    base = random.uniform(1, 4, (halves, 3, slots, 8))
    base[:, 0, 5:] = 0
    sold, parent = random.poisson(base * season).astype(float), random.uniform(0.9, 1.1, (slots, 8))
    found = refine(parent, Years(sold, base), np.full(8, 4))
    for p in range(8):
        wanted = reference.refined(parent[:, p], sold[..., p], base[..., p], doubt=0.15 + 0.55 / 2)
        assert found[:, p] == approx(wanted, abs=1e-5)
    assert found[:, -1].min() == 0
