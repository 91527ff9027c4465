"""The kernels of a replayed night, against their definitions."""

import numpy as np
import pytest
from pytest import approx

from cyclestock.backtesting import own_sales
from tests.reference import trading

PERIODS, SERIES = 21, 40


@pytest.fixture
def record():
    random = np.random.default_rng(1)
    sold = random.poisson(np.linspace(0, 4, SERIES), (PERIODS, SERIES)) / random.choice([1, 2], SERIES)
    return sold.astype(np.float32), (random.random(sold.shape) < 0.3).astype(np.uint8)


def test_a_day_of_trade():
    random, market = np.random.default_rng(2), np.zeros(SERIES, own_sales.MARKET)
    market["asked"], market["reach"] = random.poisson(2, SERIES) * 7, random.integers(3, 8, SERIES)
    market["standing"] = market["asked"] * random.choice([0.5, 1], SERIES)
    opening = random.integers(0, 5, (2, SERIES)).astype(float)
    stock, lost, stocked = opening.copy(), np.zeros(opening.shape), np.zeros(opening.shape, bool)
    accounts = np.zeros((len(own_sales.ACCOUNTS), *opening.shape))
    own_sales.sell(market, 5, 7, stock, lost, stocked, accounts)
    assert (stocked == (opening > 0)).all()
    for r, i in np.ndindex(opening.shape):
        asked, standing, reach = market[i].item()
        held, short, left = trading.a_day(opening[r, i], asked / 7)
        demand, missed = standing / 7, short * standing / max(asked, 1)
        expected = [held, demand, missed, demand * (reach <= 5), missed * (reach <= 5), short, left]
        assert [*accounts[:, r, i], lost[r, i], stock[r, i]] == approx(expected, abs=1e-5)


def test_periods_add_up_to_buckets(record):
    sold, out = record
    found = np.zeros((3, SERIES), np.float32), *np.zeros((2, 3, SERIES), np.uint8)
    own_sales.add_periods(sold, out, np.arange(PERIODS) // 7, *found)
    for bucket, i in np.ndindex(3, SERIES):
        week = slice(7 * bucket, 7 * bucket + 7)
        assert tuple(part[bucket, i] for part in found) == trading.a_bucket(sold[week, i], out[week, i])


def test_first_and_largest_sales(record):
    sold, (first, peak, fractional), largest = record[0], np.zeros((3, SERIES), np.int32), np.zeros(SERIES, np.float32)
    first[:] = -1
    own_sales.find_sales(sold, 9, first, peak, largest, fractional)
    assert list(zip(first, peak, largest, fractional, strict=True)) == [trading.landmarks(own, 9) for own in sold.T]


def test_moving_moments(record):
    sold, out = record
    items, found = np.arange(SERIES)[::-1].copy(), np.empty((3, SERIES))
    launch = np.arange(SERIES) % PERIODS - 2
    own_sales.moving_moments(sold, out, items, launch, 6, found)
    for i, begin, own in zip(items, launch.clip(0), found.T, strict=True):
        assert own == approx(trading.moments(sold[begin:, i].tolist(), out[begin:, i].tolist(), 6), abs=1e-9)
