"""Line costs: each item takes the cheapest subset of its group's deliveries."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.cycles import equal_days, shortest_within
from cyclestock.kernels.paths import NONE, Paths, cheapest_path
from cyclestock.kernels.records import Array, Profile, Record, Rules, Written
from cyclestock_io.jit import inner, kernel


class Alone(NamedTuple):
    """Each item as a group of its own, whose delivery cost is its line cost."""

    profile: Profile
    groups: Array
    rules: Rules
    paths: Paths


@inner
def _take(alone: Alone, i: int, grid: Array, taken: Array) -> tuple[float, int]:
    """Mark the item's deliveries in `taken`. Returns its cost, and how many were not marked before."""
    paths, fresh = alone.paths, 0
    last = cheapest_path(alone.profile, i, alone.groups[i], grid, alone.rules, paths)
    node = paths.previous[last]
    while node != NONE:
        fresh += taken[paths.places[node]] == 0
        taken[paths.places[node]], node = 1.0, paths.previous[node]
    return paths.costs[last], fresh


@inner
def _price_grid(alone: Alone, group: Record, grid: Array, taken: Array, limit: float) -> float:
    """The group's cost, or infinity once its items so far and the least that the others can cost pass `limit`."""
    taken[: len(grid)] = 0.0
    cost = group.cost
    for i in range(group.item_from, group.item_to):
        own, fresh = _take(alone, i, grid, taken)
        cost += own - alone.groups[i].cost + fresh * group.delivery_cost
        if cost > limit:
            return np.inf
    return cost


@kernel
def best_lined_cycles(profile: Profile, groups: Array, alone: Alone, scratch: Array, tolerance: float) -> None:
    """As `best_cycles`, counting lines. An item's `cost` must be its least on any days."""
    horizon = profile.held.shape[1] - 1
    costs, taken, grid = scratch[0], scratch[1], alone.paths.grid
    for g in range(len(groups)):
        group = groups[g]
        first, longest = group.first_day, min(horizon - group.first_day, group.longest)
        if group.cycle > 0 or longest == 0 or group.item_from == group.item_to:
            continue
        limit, group.cost = np.inf, 0.0
        for i in range(group.item_from, group.item_to):
            group.cost += alone.groups[i].cost
        for tried in range(longest + 1):
            count = equal_days(profile, g, group, (first, first, tried if tried > 0 else group.chosen), grid)
            costs[tried] = _price_grid(alone, group, grid[: count + 1], taken, limit)
            limit = min(limit, costs[tried] * (1 + tolerance))
        group.chosen = shortest_within(costs, longest, limit)


@kernel
def choose_lines(items: Array, groups: Array, alone: Alone, written: Written) -> None:
    """In groups with line costs, set lots[i, k] to 1 where item i takes delivery k, and count that in `units`."""
    for i in range(len(items)):
        g, own = items[i].group, written.lots[i]
        count = written.schedule.counts[g]
        if groups[g].lined:
            own[:count] = 0.0
            _take(alone, i, written.schedule.days[g, : count + 1], own)
            for k in range(count):
                written.units[g, k] += own[k]


@kernel
def strike_untaken(groups: Array, written: Written) -> None:
    for g in range(len(groups)):
        group, days, kept = groups[g], written.schedule.days[g], 0
        if not group.lined:
            continue
        count = written.schedule.counts[g]
        for k in range(count):
            if written.units[g, k] > 0:
                for i in range(group.item_from, group.item_to if kept < k else 0):
                    written.lots[i, kept] = written.lots[i, k]
                days[kept], kept = days[k], kept + 1
        days[kept], written.schedule.counts[g] = days[count], kept
