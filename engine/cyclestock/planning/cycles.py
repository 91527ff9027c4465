"""Equal cycles: their delivery days, and the search for the cheapest."""

import numpy as np

from cyclestock.model.records import Assumptions, Profile, Schedule
from cyclestock.numerics.fields import Record
from cyclestock.numerics.vectors import prefetch
from cyclestock.planning.profile import GROUP_NOISE, cycle_cost, has_lot
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

STRUCK = -1
"""Stands for a day on which no item gets a lot."""
CACHE_LINE = 8
"""The floats that one prefetch brings: 64 bytes."""
STOP_TEST_EVERY = 16
"""The test that ends a search costs as much as pricing a cycle does, so it runs once in this many."""


@inner
def price_days(profile: Profile, g: int, group: Record, days: Array, assumptions: Assumptions, limit: float) -> float:
    """The cost of delivering on days[:-1], or infinity once it passes `limit`.

    A day on which no item gets a lot is marked STRUCK, the latest first, and joins the cycle before.
    The deliveries are counted first, since that is quick and rules out the short cycles.
    """
    placed = 0
    end = days[-1]
    for k in range(len(days) - 2, -1, -1):
        if has_lot(profile, g, (days[max(k - 1, 0)], days[k], end), assumptions):
            placed += 1
            end = days[k]
            if placed * group.delivery_cost > limit:
                return np.inf
        elif k > 0:
            days[k] = STRUCK
    cost = placed * group.delivery_cost
    start = days[0]
    if end != start:
        days[0] = STRUCK
    for k in range(1, len(days)):
        if days[k] != STRUCK:
            cost += cycle_cost(profile, g, start, days[k], assumptions.backorder)
            start = days[k]
            if cost > limit:
                return np.inf
    return cost


@inner
def drop_struck(days: Array) -> int:
    """Close the gaps in `days`, which end with T, and count the deliveries."""
    count = 0
    for k in range(len(days)):
        days[count] = days[k]
        if days[k] != STRUCK:
            count += 1
    return count - 1


@inner
def equal_days(profile: Profile, g: int, group: Record, grid: tuple[int, int, int], days: Array) -> int:
    """Fill `days` for the grid (first, origin, c): the first day, origin + c, origin + 2c, ... and T. Count them.

    Each moves back to an allowed day. Where none is in time for an item, the last day that is gets an extra one.
    """
    first, origin, cycle = grid
    latest, earliest = profile.latest[group.calendar], profile.earliest[g]
    window_end = profile.needs[g].window_end
    horizon = len(latest)
    count = 0
    days[0] = first
    for slot in range(origin + cycle, horizon + cycle, cycle):
        day = latest[max(slot, 0)] if slot < horizon else horizon
        if day <= days[count]:
            continue
        if days[count] < window_end and earliest[day - 1] > days[count]:
            for needy in range(days[count] + 1, day):
                if earliest[needy] > days[count]:
                    count += 1
                    days[count] = latest[needy]
        count += 1
        days[count] = day
    return count


@inner
def _class_a_cost(profile: Profile, g: int, group: Record, cycle: int, limit: float) -> float:
    """D = nK + Σ ((b − a) W(b) − ∫ W) over the cycles [a, b], where n counts those with demand.

    Without class B and extra deliveries, striking a day changes no other cycle's cost, so no days need be laid.
    Days are unsigned, which spares each index its test for a negative.
    """
    units, held, area = profile.units[g], profile.held[g], profile.held_area[g]
    latest = profile.latest[group.calendar]
    horizon = len(latest)
    noise = GROUP_NOISE * units[-1]
    delivery_cost = group.delivery_cost
    slot = profile.needs[g].first_day
    a = np.uint32(slot)
    units_a, area_a = units[a], area[a]
    cost = 0.0
    while slot < horizon and cost <= limit:
        slot += cycle
        b = np.uint32(latest[np.uint32(slot)] if slot < horizon else horizon)
        holding = (float(b) - float(a)) * held[b] - (area[b] - area_a)
        cost += (delivery_cost if units[b] - units_a > noise else 0.0) + (holding if holding > 0 else 0.0)
        a, units_a, area_a = b, units[b], area[b]
    return cost


@inner
def _first_cycle_cost(profile: Profile, g: int, group: Record, cycle: int, backorder: bool) -> float:
    """The least that this and any longer cycle cost; 0 if an extra delivery could cut the first one short."""
    latest = profile.latest[group.calendar]
    first = profile.needs[g].first_day
    if profile.needs[g].window_end > first or first + cycle >= len(latest):
        return 0.0
    return cycle_cost(profile, g, first, latest[first + cycle], backorder)


@inner
def _prefetch_group(profile: Profile, g: int) -> None:
    """The search jumps about in a group's curves, so the processor can't guess what it will read."""
    width = profile.held.shape[1]
    for place in range(g * width, (g + 1) * width, CACHE_LINE):
        prefetch(profile.units, place)
        prefetch(profile.held, place)
        prefetch(profile.held_area, place)


@inner
def shortest_within(costs: Array, longest: int, limit: float) -> int:
    cycle = 1
    while cycle < longest and costs[cycle] > limit:
        cycle += 1
    return cycle


@kernel
def best_cycles(
    profile: Profile,
    groups: Array,
    assumptions: Assumptions,
    cycles: Array,
    costs: Array,
    days: Array,
    tolerance: float,
) -> None:
    """Replace each guess in `cycles` by the c with the least D(c) = nK + Σ `cycle_cost`, the shortest on a tie.

    For class A, D is Khobotov's (2); the search of every c is ours. The guess is priced first, so that most others
    are given up after a few deliveries. groups, cycles: [group]. days: [T + 2], scratch.
    costs: [T + 2], out: the last group's D(c), as far as it is within `tolerance` of the best.
    """
    horizon = profile.held.shape[1] - 1
    for g in range(len(groups)):
        group, need = groups[g], profile.needs[g]
        first = need.first_day
        longest = min(horizon - first, need.longest_cycle)
        if group.fixed_cycle > 0 or need.load == 0 or longest == 0:
            continue
        _prefetch_group(profile, g + 1)
        plain_class_a = need.window_end == 0 and need.curve_from == need.curve_to
        limit = np.inf
        for tried in range(longest + 1):
            cycle = tried if tried > 0 else cycles[g]
            if plain_class_a:
                costs[tried] = _class_a_cost(profile, g, group, cycle, limit)
            else:
                count = equal_days(profile, g, group, (first, first, cycle), days)
                costs[tried] = price_days(profile, g, group, days[: count + 1], assumptions, limit)
            limit = min(limit, costs[tried] * (1 + tolerance))
            test_due = (tried + 1) % STOP_TEST_EVERY == 0
            if test_due and _first_cycle_cost(profile, g, group, tried, assumptions.backorder) > limit:
                break
        cycles[g] = shortest_within(costs, longest, limit)


@kernel
def lay_cycles(profile: Profile, groups: Array, cycles: Array, schedule: Schedule) -> None:
    """Fill `schedule` with each group's days t₀ + kc, as `equal_days` moves them. Ours. groups, cycles: [group]."""
    for g in range(len(groups)):
        first = profile.needs[g].first_day
        schedule.counts[g] = equal_days(profile, g, groups[g], (first, first, cycles[g]), schedule.days[g])


@kernel
def strike_empty(profile: Profile, groups: Array, assumptions: Assumptions, schedule: Schedule) -> None:
    """Drop from `schedule` the days on which no item gets a lot, the latest first. Ours. groups: [group]."""
    for g in range(len(groups)):
        if groups[g].has_line_cost:  # Its items decide.
            continue
        days = schedule.days[g, : schedule.counts[g] + 1]
        price_days(profile, g, groups[g], days, assumptions, np.inf)
        schedule.counts[g] = drop_struck(days)
