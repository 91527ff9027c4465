"""The forecaster's kernels against their definitions."""

import numpy as np
import pytest
from pytest import approx

from cyclestock.forecasting import freaks, history, levels, seasons
from cyclestock.numerics import distribution
from tests.reference import forecast as reference


@pytest.mark.parametrize("seed", range(3))
def test_levels_and_silence(seed):
    random = np.random.default_rng(seed)
    exposure = (random.random((40, 19)) * 2 * (random.random((40, 19)) < 0.8)).astype(np.float32)
    sold, gains = random.poisson(exposure).astype(np.float32), np.array([0.5, 0.1], np.float32)
    state = np.zeros((levels.SUMS + 4, 19), np.float32)
    for part in (slice(25), slice(25, None)):
        levels.smooth(sold[part], exposure[part], gains, state)
    for i, (y, e) in enumerate(zip(sold.T, exposure.T, strict=True)):
        found = state[levels.SUMS : levels.SUMS + 2, i] / state[levels.SUMS + 2 :, i]
        assert found == approx([reference.level(y, e, gain) for gain in gains], rel=1e-4)
        assert state[levels.SILENCE, i] == approx(reference.silence(y, e), rel=1e-4)


def test_screens_and_years():
    random = np.random.default_rng(0)
    sold, exposure, factors = (random.random((rows, 9), np.float32) + 0.5 for rows in (40, 40, 12))
    largest, found, sums = np.empty((4, 9), np.float32), np.empty(9, np.float32), np.zeros((9, 2, 40))
    freaks.four_largest(sold, largest)
    assert (largest == np.sort(sold, axis=0)[:-5:-1]).all()
    seasons.echoes(sold, exposure, factors, np.arange(40) % 12, sold.sum(axis=0), np.empty((5, 9), np.float32), found)
    seasons.add_years(sold, exposure, 12, np.arange(40), np.arange(9), np.empty(40), sums)
    for i, (y, e) in enumerate(zip(sold.T, exposure.T, strict=True)):
        expected = e * factors[np.arange(40) % 12, i]
        assert found[i] == approx(reference.echo(y - expected * y.sum() / expected.sum(), 12), abs=1e-4)
        ratios = [y[b] / e[b] / reference.centred_mean(y, e, b, 12) for b in range(6, 35)]
        assert (sums[i, 0] / sums[i, 1])[6:35] == approx(ratios, rel=1e-4)


@pytest.mark.parametrize("sales", [5, 20, 40])
def test_hidden_demand(sales):
    sold = np.array([[20], [sales]], np.float32)
    history.add_hidden(np.ones((2, 1), np.float32), np.array([[0], [1]], np.uint8), 1.0, sold)
    assert sold[1, 0] == approx(reference.demand_above(20, history.LINEAR * 20 + history.SQUARE * 400, sales), rel=1e-3)


def draws_of(mean, variance):
    """Of the distribution whose 0.9 and 0.99 quantiles the kernel gives."""
    found = np.empty((2, 1))
    for share, own in zip((0.9, 0.99), found, strict=True):
        distribution.quantiles(np.array([mean]), np.array([variance]), np.zeros(1, bool), share, own)
    scale = (found[1, 0] - found[0, 0]) / np.log(11)
    return reference.logistic(found[0, 0] - scale * np.log(9), scale).clip(0)


SHAPES = [(100.0, 100.0), (10.0, 30.0), (3.0, 9.0), (2.0, 16.0)]


@pytest.mark.parametrize(("mean", "variance"), SHAPES)
def test_the_distribution_has_its_mean_and_deviation(mean, variance):
    draws = draws_of(mean, variance)
    assert draws.mean() == approx(mean, rel=1e-3)
    assert draws.std() == approx(variance**0.5, rel=0.06)


def test_overshoot_is_the_tail_beyond_the_distributions():
    draws = draws_of(10, 40)[::10]
    means, variances = np.full(len(draws), 10.0), np.full(len(draws), 40.0)
    assert distribution.overshoot(means, variances, draws.copy(), 0.95) / len(draws) == approx(0, abs=0.01)
    heavier = np.where(draws > np.quantile(draws, 0.99), draws + 50, draws)
    assert distribution.overshoot(means, variances, heavier, 0.95) / len(draws) == approx(0.5, abs=0.02)
