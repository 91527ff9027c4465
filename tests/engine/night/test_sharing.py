"""`share_out` and `expected_losses` against trying every share, and against HiGHS."""

import random

import numpy as np
import pytest
from pytest import approx

from bench import network_optimum
from cyclestock.night.limits import at_risk, shared
from cyclestock.night.ranking import CLAIM
from tests.reference.sharing import Claim, best_saving, choices, loss


def random_pool(rng):
    """Its claims, what they ask, and its limit."""
    claims, asked = [], []
    for _ in range(rng.randint(1, 4)):
        pack, count = rng.choice([0.5, 1, 6, 10]), rng.randint(1, 6)
        least, mean = pack * rng.choice([0, 0, rng.randint(1, count)]), pack * count * rng.uniform(0.5, 1.2)
        scale, size = mean * rng.choice([0, 0.1, 0.3]), rng.choice([1, 1, 2.5])
        claims.append(Claim(pack, least, size, rng.uniform(0, mean / 2), mean, scale, rng.uniform(1, 5), mean / 7))
        asked.append(pack * count)
    return (
        claims,
        asked,
        rng.uniform(0, 1.1) * sum(claim.size * units for claim, units in zip(claims, asked, strict=True)),
    )


@pytest.mark.parametrize("seed", range(3))
def test_each_pool_saves_about_the_most_that_its_limit_allows(seed):
    rng = random.Random(seed)
    claims, asked, limits = zip(*(random_pool(rng) for _ in range(25)), strict=True)
    pools = np.repeat(np.arange(len(limits)), list(map(len, claims)))
    records = np.array([(*claim, 0, 0, 0, 0) for own in claims for claim in own], CLAIM)
    given = shared(records, pools, np.array(limits), [np.concatenate(asked).astype(float)])
    risks = at_risk(records, given, np.zeros(len(given)))
    for pool, limit in enumerate(limits):
        lines = list(zip(claims[pool], asked[pool], given[pools == pool], strict=True))
        assert all(units in choices(claim, most) for claim, most, units in lines)
        assert sum(claim.size * units for claim, _, units in lines) <= limit
        saved = [loss(claim, 0) - loss(claim, units) for claim, _, units in lines]
        assert risks[pools == pool] == approx(saved, rel=1e-3, abs=1e-6)
        assert sum(saved) >= 0.997 * best_saving(claims[pool], asked[pool], limit)


def test_a_tie_goes_to_the_fewest_days_of_cover():
    records = np.array([(1, 0, 1, 10, 100, 0, 1, rate, 0, 0, 0, 0) for rate in (1, 5)], CLAIM)
    assert shared(records, np.zeros(2, int), np.array([20]), [np.full(2, 50.0)]).tolist() == [0, 20]


@pytest.mark.parametrize("kind", network_optimum.KINDS)
def test_within_a_percent_of_highs(kind):
    gaps = [network_optimum.gap(kind, seed) for seed in range(10)]
    assert min(gaps) > -1e-3 and max(gaps) < 1
