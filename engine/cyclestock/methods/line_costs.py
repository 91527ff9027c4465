"""Line costs: each item takes the cheapest subset of its group's deliveries.

The search for the cheapest equal cycle when lines cost money.
To price a cycle takes a path for each item. The blocks find the least that class A can cost many times faster, so most
cycles are given up as soon as a few items have shown which deliveries must be paid for.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.methods.dynamic import NONE, Paths, cheapest_path, new_paths
from cyclestock.methods.joint import search
from cyclestock.methods.joint.blocks import Grid, Joint, label_back, lay_grid
from cyclestock.model.inputs import ranges, with_fields
from cyclestock.model.records import Assumptions, Lots, Profile, Schedule
from cyclestock.numerics.fields import Record
from cyclestock.planning.cycles import equal_days, shortest_within
from cyclestock.planning.plan import lots_of
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel


class Alone(NamedTuple):
    """Each item as a group of its own, whose delivery cost is its line cost."""

    profile: Profile
    groups: Array  # [item] GROUP records
    assumptions: Assumptions
    paths: Paths


@inner
def take_lines(alone: Alone, i: int, grid: Array, taken: Array) -> tuple[float, int]:
    """Mark the item's deliveries in `taken`. Returns its cost, and how many were not marked before."""
    paths = alone.paths
    last = cheapest_path(alone.profile, i, alone.groups[i], grid, alone.assumptions, paths)
    fresh = 0
    node = paths.previous[last]
    while node != NONE:
        place = paths.places[node]
        if taken[place] == 0:
            fresh += 1
        taken[place] = 1.0
        node = paths.previous[node]
    return paths.costs[last], fresh


@kernel
def choose_lines(items: Array, groups: Array, alone: Alone, lots: Lots) -> None:
    """In groups with line costs, set quantities[i, k] to 1 where item i takes delivery k, and count that in `units`.

    Wagner and Whitin (1958) for each item, on its group's days and with its line cost as K.
    items: [item], as in `alone` and `lots.quantities`. groups: [group].
    """
    for i in range(len(items)):
        g = items[i].group
        if not groups[g].has_line_cost:
            continue
        count = lots.schedule.counts[g]
        taken = lots.quantities[i]
        taken[:count] = 0.0
        take_lines(alone, i, lots.schedule.days[g, : count + 1], taken)
        for k in range(count):
            lots.units[g, k] += taken[k]


@kernel
def strike_untaken(groups: Array, lots: Lots) -> None:
    """In groups with line costs, drop each delivery k with units[g, k] = 0 from the schedule and the quantities.

    Ours. `units` is left as it was. groups: [group].
    """
    for g in range(len(groups)):
        group = groups[g]
        if not group.has_line_cost:
            continue
        days = lots.schedule.days[g]
        count = lots.schedule.counts[g]
        kept = 0
        for k in range(count):
            if lots.units[g, k] > 0:
                if kept < k:
                    for i in range(group.item_from, group.item_to):
                        lots.quantities[i, kept] = lots.quantities[i, k]
                days[kept] = days[k]
                kept += 1
        days[kept] = days[count]
        lots.schedule.counts[g] = kept


FEWEST_ITEMS = 3
"""Fewer items don't repay a block of vectors."""


class Trial(NamedTuple):
    """The items as the blocks take them, and scratch of T + 2 places."""

    joint: Joint
    grid: Grid
    least: Array  # [cycle] What the items in the blocks cost at least.
    taken: Array  # [delivery] 1 if an item has a line on it.
    days: Array  # [delivery] Of the cycle that is being priced.


@inner
def _list_items(trial: Trial, group: Record) -> int:
    """Count the items in the blocks, which `grid.order` has fastest first, and put the others after them."""
    blocked = 0
    for i in range(group.item_from, group.item_to):
        if trial.joint.held[i, -1] > 0:
            blocked += 1
    listed = blocked
    for i in range(group.item_from, group.item_to):
        if trial.joint.held[i, -1] <= 0:
            trial.grid.order[listed] = i
            listed += 1
    return blocked


@inner
def _bound_cycles(
    profile: Profile, g: int, group: Record, trial: Trial, shape: tuple[int, int], area: float, guess: int
) -> int:
    """Fill in `least`, without shelf lives, and return the likeliest cycle. `area` is the items' ∫ W.

    The blocks are slow on the shortest cycles, which their deliveries alone mostly rule out.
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
    blocked = others = 0.0
    for k in range(group.item_to - group.item_from):
        i = trial.grid.order[k]
        own, fresh = take_lines(alone, i, days, trial.taken)
        if trial.joint.held[i, -1] > 0:
            blocked += own
        else:
            others += own
        others += fresh * group.delivery_cost
        if max(blocked, least) + others > limit:
            return np.inf
    return blocked + others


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


SAMPLE = 2_000
"""The most items of one group that the search for its days looks at. Every item still chooses its own lines."""


def as_alone(single: Problem) -> Alone:
    assumptions = single.assumptions._replace(may_wait=True)
    return Alone(single.profile, single.groups, assumptions, new_paths(single.horizon))


def _sampled(problem: Problem, searched: Array) -> tuple[Problem, Array]:
    """The sample's items, and the groups with their ranges in it and their share of the delivery cost.

    A group that is not `searched` has an empty range.
    """
    groups = problem.groups
    sizes = groups["item_to"] - groups["item_from"]
    kept = sizes.clip(0, SAMPLE)
    if sizes.max() <= SAMPLE:
        single = problem.all_alone
    else:
        spreads = zip(groups["item_from"], sizes, kept, strict=True)
        single = problem.alone(np.concatenate([first + np.arange(few) * size // few for first, size, few in spreads]))
    item_from, item_to = ranges(kept)
    item_to = np.where(searched, item_to, item_from)
    delivery_cost = groups["delivery_cost"] * (kept / sizes)
    return single, with_fields(groups, item_from=item_from, item_to=item_to, delivery_cost=delivery_cost)


def _as_joint(problem: Problem, single: Problem, held: Array) -> search.Joint:
    line_costs = np.array(single.groups["delivery_cost"])
    first_days = np.array(single.profile.needs["first_day"])
    profile = problem.profile
    return search.Joint(held, line_costs, first_days, profile.latest, profile.earliest, profile.needs)


def choose_cycles(problem: Problem, cycles: Array, costs: Array, tolerance: float) -> None:
    """Replace the `cycles` of the groups with line costs by the best."""
    single, groups = _sampled(problem, problem.groups["has_line_cost"])
    blocked = _as_joint(problem, single, single.profile.held)
    places = problem.horizon + 2
    trial = Trial(
        blocked, search.new_grid(blocked, groups), np.empty(places), np.empty(places), np.empty(places, np.int64)
    )
    best_cycles_with_lines(problem.profile, groups, as_alone(single), trial, cycles, costs, tolerance)


def improve_days(problem: Problem, schedule: Schedule, chosen: Array) -> None:
    """Joint replenishment for the `chosen` groups. It sees class B as class A with the holding cost hθ."""
    single, groups = _sampled(problem, chosen)
    profile, held = single.profile, single.profile.held
    if len(profile.theta):
        held = held.copy()
        held[single.demand.needs["curve"] >= 0] = profile.weighted * (profile.theta * (1 - profile.theta))[:, None]
    search.improve_days(_as_joint(problem, single, held), groups, schedule)


def mark_lines(problem: Problem, lots: Lots) -> None:
    """Mark each item's deliveries in `lots`, and strike out those that no item takes."""
    for tile in problem.tiles(lots.quantities):
        whole = tile.start == 0 and tile.stop >= len(problem.items)
        single = problem.all_alone if whole else problem.alone(tile)
        choose_lines(problem.items[tile], problem.groups, as_alone(single), lots_of(lots, tile))
    strike_untaken(problem.groups, lots)
