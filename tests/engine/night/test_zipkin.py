"""The quantity kernel against known optima, and the distribution's cut against a sum over its density."""

import numba
import numpy as np
import pytest
from pytest import approx

from bench.zipkin import Bed
from cyclestock.numerics.distribution import capped_at, shape_of


def test_the_kernel_is_near_the_optimum_of_every_case():
    bed = Bed(players=100)
    gaps = bed.gaps(bed.knowing, 300)
    assert gaps.min() > -2 and gaps.mean() < 1.2 and gaps.max() < 4


@numba.njit
def cut(mean, variance, stock):
    return shape_of(mean, variance), capped_at(mean, variance, stock)


@pytest.mark.parametrize(("mean", "variance"), [(100.0, 100.0), (5.0, 5.0), (2.0, 12.0)])
@pytest.mark.parametrize("cover", [0.5, 1.0, 2.0])
def test_sales_are_demand_cut_at_the_stock(mean, variance, cover):
    (centre, scale), (sold, left) = cut(mean, variance, cover * mean)
    shares = (np.arange(200_000) + 0.5) / 200_000
    demand = (centre + scale * np.log(shares / (1 - shares))).clip(0)
    sales = demand.clip(0, cover * mean)
    assert sold == approx(sales.mean(), rel=1e-3)
    assert left / variance == approx(sales.var() / demand.var(), abs=0.02)
