"""The search for the cheapest equal cycle when lines cost money.

To price a cycle takes a path for each item. The lanes find the least that class A can cost many times faster, so most
cycles are given up as soon as a few items have shown which deliveries must be paid for.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.cycles import equal_days, shortest_within
from cyclestock.kernels.joint.grid import Grid, Joint, label_back, lay_grid
from cyclestock.kernels.line_costs import Alone, take_lines
from cyclestock.kernels.records import Array, Profile, Record
from cyclestock_io.jit import inner, kernel

FEWEST_ITEMS = 3
"""Fewer items don't repay a block of lanes."""


class Trial(NamedTuple):
    """The items as the lanes take them, and scratch of T + 2 places."""

    joint: Joint
    grid: Grid
    least: Array  # [cycle] What the items in the lanes cost at least.
    taken: Array  # [delivery] 1 if an item has a line on it.
    days: Array  # [delivery] Of the cycle that is being priced.


@inner
def _list_items(trial: Trial, group: Record) -> int:
    """Count the items in the lanes, which `grid.order` has fastest first, and put the others after them."""
    laned = 0
    for i in range(group.item_from, group.item_to):
        if trial.joint.held[i, -1] > 0:
            laned += 1
    listed = laned
    for i in range(group.item_from, group.item_to):
        if trial.joint.held[i, -1] <= 0:
            trial.grid.order[listed] = i
            listed += 1
    return laned


@inner
def _bound_cycles(
    profile: Profile, g: int, group: Record, trial: Trial, shape: tuple[int, int], area: float, guess: int
) -> int:
    """Fill in `least`, without shelf lives, and return the likeliest cycle. `area` is the items' ∫ W.

    The lanes are slow on the shortest cycles, which their deliveries alone mostly rule out.
    """
    days = trial.days
    first = profile.needs[g].first_day
    best = np.inf
    likeliest = guess
    for cycle in range(min(len(days) - 2 - first, profile.needs[g].longest_cycle), 0, -1):
        count = equal_days(profile, g, group, (first, first, cycle), days)
        if count * group.delivery_cost > best:
            break
        for k in range(count + 1):
            days[k] = trial.grid.node[days[k]]
        trial.least[cycle] = label_back(trial.grid, shape, days, count, False) - area
        cost = trial.least[cycle] + count * group.delivery_cost
        if cost <= best:
            best = cost
            likeliest = cycle
    return likeliest


@inner
def _price_with_lines(alone: Alone, group: Record, trial: Trial, days: Array, least: float, limit: float) -> float:
    """The group's cost, or infinity once it must pass `limit`."""
    trial.taken[: len(days)] = 0.0
    laned = others = 0.0
    for k in range(group.item_to - group.item_from):
        i = trial.grid.order[k]
        own, fresh = take_lines(alone, i, days, trial.taken)
        if trial.joint.held[i, -1] > 0:
            laned += own
        else:
            others += own
        others += fresh * group.delivery_cost
        if max(laned, least) + others > limit:
            return np.inf
    return laned + others


@kernel
def best_cycles_with_lines(
    profile: Profile, groups: Array, alone: Alone, trial: Trial, cycles: Array, costs: Array, tolerance: float
) -> None:
    """As `best_cycles`, with D(c) = K × the days that some item takes + Σ each item's cheapest subset of the days.

    Ours. groups, cycles: [group]; a group's range of items counts in `alone` and `trial.joint`. costs: [T + 2], out.
    """
    horizon = profile.held.shape[1] - 1
    for g in range(len(groups)):
        group, need = groups[g], profile.needs[g]
        first = need.first_day
        longest = min(horizon - first, need.longest_cycle)
        if group.fixed_cycle > 0 or longest == 0 or group.item_from == group.item_to:
            continue
        shape = lay_grid(trial.joint, g, group, trial.grid)
        area = 0.0
        for i in range(group.item_from, group.item_to):
            area += alone.profile.held_area[i, -1]
        trial.least[:] = 0.0
        if _list_items(trial, group) >= FEWEST_ITEMS:
            cycles[g] = _bound_cycles(profile, g, group, trial, shape, area, cycles[g])
        limit = np.inf
        for tried in range(longest + 1):
            cycle = tried if tried > 0 else cycles[g]
            count = equal_days(profile, g, group, (first, first, cycle), trial.days)
            costs[tried] = _price_with_lines(alone, group, trial, trial.days[: count + 1], trial.least[tried], limit)
            limit = min(limit, costs[tried] * (1 + tolerance))
        cycles[g] = shortest_within(costs, longest, limit)
