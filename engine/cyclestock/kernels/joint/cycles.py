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

_FEWEST_ITEMS = 3  # That repay a block of lanes.


class Trial(NamedTuple):
    """The items as the lanes take them, and scratch of T + 2 places."""

    joint: Joint
    grid: Grid
    least: Array  # [cycle] What the items in the lanes cost at least.
    taken: Array
    days: Array


@inner
def _list_items(trial: Trial, group: Record) -> int:
    """Count the items in the lanes, which `grid.order` has fastest first, and put the others after them."""
    laned = 0
    for i in range(group.item_from, group.item_to):
        laned += trial.joint.held[i, -1] > 0
    listed = laned
    for i in range(group.item_from, group.item_to):
        if trial.joint.held[i, -1] <= 0:
            trial.grid.order[listed], listed = i, listed + 1
    return laned


@inner
def _bound_cycles(profile: Profile, g: int, group: Record, trial: Trial, shape: tuple[int, int], area: float) -> int:
    """Fill in `least`, without shelf lives, and return the likeliest cycle. `area` is the items' ∫ W.

    The lanes are slow on the shortest cycles, which their deliveries alone mostly rule out.
    """
    best, likeliest, first, days = np.inf, group.chosen, group.first_day, trial.days
    for cycle in range(min(len(days) - 2 - first, group.longest), 0, -1):
        count = equal_days(profile, g, group, (first, first, cycle), days)
        if count * group.delivery_cost > best:
            break
        for k in range(count + 1):
            days[k] = trial.grid.node[days[k]]
        trial.least[cycle] = label_back(trial.grid, shape, days, count, False) - area
        if trial.least[cycle] + count * group.delivery_cost <= best:
            best, likeliest = trial.least[cycle] + count * group.delivery_cost, cycle
    return likeliest


@inner
def _price_with_lines(alone: Alone, group: Record, trial: Trial, days: Array, least: float, limit: float) -> float:
    """The group's cost, or infinity once it must pass `limit`."""
    trial.taken[: len(days)] = laned = others = 0.0
    for k in range(group.item_to - group.item_from):
        i = trial.grid.order[k]
        own, fresh = take_lines(alone, i, days, trial.taken)
        in_lanes = trial.joint.held[i, -1] > 0
        laned, others = laned + own * in_lanes, others + own * (not in_lanes) + fresh * group.delivery_cost
        if max(laned, least) + others > limit:
            return np.inf
    return laned + others


@kernel
def best_lined_cycles(
    profile: Profile, groups: Array, alone: Alone, trial: Trial, costs: Array, tolerance: float
) -> None:
    """As `best_cycles`, counting lines."""
    horizon = profile.held.shape[1] - 1
    for g in range(len(groups)):
        group = groups[g]
        first, longest = group.first_day, min(horizon - group.first_day, group.longest)
        if group.cycle > 0 or longest == 0 or group.item_from == group.item_to:
            continue
        shape, area, limit = lay_grid(trial.joint, group, trial.grid), 0.0, np.inf
        for i in range(group.item_from, group.item_to):
            area += alone.profile.held_area[i, -1]
        trial.least[:] = 0.0
        if _list_items(trial, group) >= _FEWEST_ITEMS:
            group.chosen = _bound_cycles(profile, g, group, trial, shape, area)
        for tried in range(longest + 1):
            count = equal_days(profile, g, group, (first, first, tried if tried > 0 else group.chosen), trial.days)
            costs[tried] = _price_with_lines(alone, group, trial, trial.days[: count + 1], trial.least[tried], limit)
            limit = min(limit, costs[tried] * (1 + tolerance))
        group.chosen = shortest_within(costs, longest, limit)
