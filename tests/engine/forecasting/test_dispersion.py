"""The spread of demand around its forecast, as `forecast` gives it in `quantiles`."""

import numpy as np
from pytest import approx

import cyclestock
from tests.support import demand_frame

DAYS, AHEAD = 420, 28


def drifting(count, seed):
    """[item, day] Poisson sales of 1 to 30 a day, whose rates wander the more the smaller they are."""
    random = np.random.default_rng(seed)
    rates = np.geomspace(1, 30, count)[:, None]
    walks = random.normal(0, 0.025 / rates**0.25, (count, DAYS + AHEAD)).cumsum(axis=1)
    return random.poisson(rates * np.exp(walks))


def upper_quantiles(sales):
    history = demand_frame({f"s{n:03}": row.tolist() for n, row in enumerate(sales[:, :DAYS])})
    return cyclestock.forecast(history, horizon_days=AHEAD, quantiles=[0.95]).quantiles["quantity"].to_numpy()


def test_the_upper_quantile_covers_about_its_share_of_drifting_demand():
    sales = drifting(600, seed=0)
    covered = sales[:, DAYS:].sum(axis=1) <= upper_quantiles(sales)
    assert covered.mean() == approx(0.95, abs=0.04)


def test_another_unit_for_all_items_only_scales_the_quantiles():
    sales = drifting(40, seed=1) * 0.37
    assert upper_quantiles(sales * 64) == approx(upper_quantiles(sales) * 64, rel=0.01)
