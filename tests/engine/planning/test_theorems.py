"""Khobotov's six theorems, against numerical integration of the stock curve."""

import math
import random

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

import cyclestock
from tests.reference import Item, cumulative
from tests.support import group_frames, group_skus, lots, only_group, random_group

pytestmark = pytest.mark.parametrize("seed", range(6))


def integrated(item, lot, demand, length):
    """Holding and shortage cost of one cycle in which `demand` is taken evenly."""
    time = np.linspace(0, length, 4001)
    stock = lot - demand * time / length
    rate = item.holding * np.maximum(stock, 0) + (item.shortage or 0) * np.maximum(-stock, 0)
    return np.trapezoid(rate, time)


def steady_cost(items, cycle, delivery_cost):
    """The horizon's cost at a given cycle, were demand constant at its mean rates."""
    horizon = len(items[0].daily)
    cost = delivery_cost
    for item in items:
        demand = sum(item.daily) / horizon * cycle
        cost += integrated(item, item.theta * demand, demand, cycle)
    return cost * horizon / cycle


def linear_plan(items, delivery_cost):
    frames = group_frames(items)
    return cyclestock.plan(*frames, delivery_cost=delivery_cost, method="linear", continuous=True)


@pytest.mark.parametrize("classes", ["A", "AAAA", "ABBA"], ids=["theorem1", "theorem3", "theorem5"])
def test_linearised_cost_equals_that_of_constant_demand(classes, seed):
    items = random_group(seed, classes)
    horizon, cycles = len(items[0].daily), 2 + seed
    cycle = horizon / cycles
    # At the optimum ordering costs as much as the rest, so this cost makes the cycles fill the horizon.
    delivery_cost = steady_cost(items, cycle, 0) / cycles
    plan = linear_plan(items, delivery_cost)

    cost = cycles * delivery_cost
    for sku, item in zip(group_skus(items), items, strict=True):
        ordered = lots(plan, sku)
        assert list(ordered) == approx([k * cycle for k in range(cycles)])
        for time, lot in ordered.items():
            demand = cumulative(item.daily, time + cycle) - cumulative(item.daily, time)
            cost += integrated(item, lot, demand, cycle)

    assert cost == approx(steady_cost(items, cycle, delivery_cost), rel=1e-5)
    assert only_group(plan)["linear_cost"] == approx(cost, rel=1e-5)
    assert only_group(plan)["linear_cycle_days"] == approx(cycle, rel=1e-5)


@pytest.mark.parametrize("classes", ["A", "AAAA", "ABBA"], ids=["theorem2", "theorem4", "theorem6"])
def test_cost_of_a_wrong_forecast(classes, seed):
    rng = random.Random(seed)
    real, forecast = random_group(seed, classes), []
    for item in real:
        bias = math.exp(rng.uniform(-1.5, 1.5))
        daily = [bias * quantity * rng.uniform(0.5, 1.5) for quantity in item.daily]
        forecast.append(Item(daily, item.holding, item.shortage))
    chosen = only_group(linear_plan(forecast, 50))["linear_cycle_days"]
    best = only_group(linear_plan(real, 50))["linear_cost"]

    # Without a delivery cost, the cost of any one cycle length is proportional to the load.
    ratio = steady_cost(real, 1, 0) / steady_cost(forecast, 1, 0)
    drift = (math.sqrt(ratio) + math.sqrt(1 / ratio)) / 2
    assert steady_cost(real, chosen, 50) == approx(best * drift, rel=1e-5)


@pytest.mark.parametrize("classes", ["A", "B", "ABBA"])
def test_closed_form_is_the_numerical_minimum(classes, seed):
    items = random_group(seed, classes)
    found = minimize_scalar(lambda cycle: steady_cost(items, cycle, 50), bounds=(0.1, 100), method="bounded")
    group = only_group(linear_plan(items, 50))
    assert (group["linear_cycle_days"], group["linear_cost"]) == approx((found.x, found.fun), rel=1e-4)
