"""The joint search and its bound, against brute force."""

import numpy as np
import pytest

from cyclestock.methods.joint.blocks import Joint
from cyclestock.methods.joint.search import dual_bounds, improve_days
from cyclestock.model.records import GROUP, GROUP_NEED, Schedule
from cyclestock_io.arrays import Array
from tests.reference import joint as reference

HORIZON = 8
GROUPS = 60


def random_groups(seed: int) -> tuple[Joint, Array]:
    """Groups with calendars, windows, late and idle items, and costs of zero."""
    rng, days = np.random.default_rng(seed), np.arange(HORIZON)
    allowed = rng.random((GROUPS, HORIZON)) < rng.choice([0.6, 1], (GROUPS, 1))
    allowed[:, 2] = True
    latest = np.maximum.accumulate(np.where(allowed, days, -1), axis=1)
    sizes = rng.choice([0, 1, 2, 3, 5, 10], GROUPS)
    groups = np.zeros(GROUPS, GROUP)
    groups["item_to"], groups["calendar"] = sizes.cumsum(), np.arange(GROUPS)
    groups["item_from"] = groups["item_to"] - sizes
    groups["delivery_cost"] = rng.choice([0, 3, 20, 100], GROUPS)
    needs = np.zeros(GROUPS, GROUP_NEED)
    needs["window_end"] = rng.choice([0, 0, 4, HORIZON], GROUPS)
    owner = np.repeat(np.arange(GROUPS), sizes)
    shape = (len(owner), HORIZON)
    demand = rng.exponential(4, shape) * (rng.random(shape) < rng.choice([0.15, 0.5, 1], (len(owner), 1)))
    demand[latest[owner] < 0] = 0
    first = np.where(demand.any(axis=1), latest[owner, (demand > 0).argmax(axis=1)], HORIZON)
    needs["first_day"] = [first[owner == g].min(initial=HORIZON) for g in range(GROUPS)]
    held = np.pad(demand.cumsum(axis=1), ((0, 0), (1, 0))) * rng.choice([0, 0.3, 1, 2], (len(owner), 1))
    earliest = np.minimum(latest, days - rng.integers(1, 4, (GROUPS, 1))).astype(np.int32)
    return Joint(held, rng.choice([0.0, 2, 10, 40], len(owner)), first, latest, earliest, needs), groups


def every_allowed_day(joint: Joint, groups: Array) -> Schedule:
    horizon = joint.held.shape[1] - 1
    schedule = Schedule(np.full((len(groups), horizon + 1), horizon), np.zeros(len(groups), np.int64))
    for g, group in enumerate(groups):
        first = joint.needs[g]["first_day"]
        days = [day for day in range(first, horizon) if joint.latest[group["calendar"], day] == day]
        schedule.days[g, : len(days)], schedule.counts[g] = days, len(days)
    return schedule


@pytest.mark.parametrize(("seed", "effort"), [(0, 1), (1, 1), (2, 4)])
def test_the_optimum_lies_between_the_bound_and_a_feasible_plan(seed: int, effort: int) -> None:
    joint, groups = random_groups(seed)
    start, found = every_allowed_day(joint, groups), every_allowed_day(joint, groups)
    improve_days(joint, groups, found, effort)
    bounds = dual_bounds(joint, groups, np.full(GROUPS, np.inf))
    gaps, slacks = [], []
    for g, group in enumerate(groups):
        allowed, days = start.days[g, : start.counts[g]].tolist(), found.days[g, : found.counts[g]].tolist()
        assert found.days[g, found.counts[g]] == HORIZON
        if not allowed:
            assert (days, bounds[g]) == ([], 0)
            continue
        members = range(group["item_from"], group["item_to"])
        items = [(joint.held[i].tolist(), joint.line_cost[i], joint.first_day[i]) for i in members]
        limits = (joint.needs[g]["window_end"], joint.earliest[g].tolist())
        assert days[0] == allowed[0]
        assert days == sorted(set(days) & set(allowed))
        assert reference.feasible(days, *limits)
        cost = reference.plan_cost(items, group["delivery_cost"], days)
        best = reference.optimum(items, group["delivery_cost"], allowed, *limits)
        assert cost <= reference.plan_cost(items, group["delivery_cost"], allowed) + 1e-9
        assert bounds[g] <= best + 1e-9
        if best > 0:
            gaps.append(cost / best - 1)
            if joint.needs[g]["window_end"] == 0:
                slacks.append(1 - bounds[g] / best)
    assert max(gaps) <= 0.01
    assert np.mean(gaps) <= 0.0005
    assert np.mean(slacks) <= 0.005


def test_a_group_gets_the_same_answer_alone() -> None:
    joint, groups = random_groups(3)
    together, upper = every_allowed_day(joint, groups), np.full(GROUPS, np.inf)
    improve_days(joint, groups, together)
    bounds = dual_bounds(joint, groups, upper)
    for g in range(GROUPS):
        own = joint._replace(earliest=joint.earliest[g : g + 1], needs=joint.needs[g : g + 1])
        group = groups[g : g + 1]
        alone = every_allowed_day(own, group)
        improve_days(own, group, alone)
        assert alone.days[0, : alone.counts[0]].tolist() == together.days[g, : together.counts[g]].tolist()
        assert dual_bounds(own, group, upper)[0] == bounds[g]


@pytest.mark.parametrize("cycle", [1, 10, 146, 730])
def test_steady_demand_gets_its_economic_cycle_whatever_the_start(cycle: int) -> None:
    horizon, items = 730, 9
    held = np.tile(np.arange(horizon + 1.0), (items, 1))
    ordering = items * cycle**2 / 2
    needs = np.zeros(1, GROUP_NEED)
    line_cost, first = np.full(items, ordering / 2 / items), np.zeros(items, np.int64)
    joint = Joint(held, line_cost, first, np.arange(horizon)[None], np.zeros((1, horizon), np.int32), needs)
    groups = np.zeros(1, GROUP)
    groups["delivery_cost"], groups["item_to"] = ordering / 2, items
    schedule = every_allowed_day(joint, groups)
    improve_days(joint, groups, schedule)
    assert schedule.days[0, : schedule.counts[0]].tolist() == list(range(0, horizon, cycle))
    cost = items * cycle * horizon
    assert 0.98 * cost <= dual_bounds(joint, groups, np.array([float(cost)]))[0] <= cost


def test_long_plans_of_fast_and_slow_items_come_close_to_their_bound() -> None:
    rng, count, size, horizon = np.random.default_rng(0), 30, 11, 48
    demand = rng.exponential(4, (count * size, horizon)) * (rng.random((count * size, horizon)) < 0.4)
    held = np.pad(demand.cumsum(axis=1), ((0, 0), (1, 0))) * rng.lognormal(-1, 1.5, (count * size, 1))
    line_cost, first = rng.uniform(5, 40, count * size), (demand > 0).argmax(axis=1)
    needs = np.zeros(count, GROUP_NEED)
    needs["first_day"] = first.reshape(count, size).min(axis=1)
    joint = Joint(held, line_cost, first, np.arange(horizon)[None], np.zeros((count, horizon), np.int32), needs)
    groups = np.zeros(count, GROUP)
    groups["item_from"], groups["item_to"] = size * np.arange(count), size * np.arange(1, count + 1)
    groups["delivery_cost"] = rng.uniform(10, 100, count)
    found, costs = every_allowed_day(joint, groups), []
    improve_days(joint, groups, found)
    for g, group in enumerate(groups):
        items = [(held[i].tolist(), line_cost[i], first[i]) for i in range(group["item_from"], group["item_to"])]
        costs.append(reference.long_plan_cost(items, group["delivery_cost"], found.days[g, : found.counts[g]].tolist()))
    gaps = costs / dual_bounds(joint, groups, np.array(costs)) - 1
    assert gaps.min() >= 0 and gaps.mean() <= 0.002 and gaps.max() <= 0.01
