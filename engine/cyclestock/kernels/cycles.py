"""Equal cycles: their delivery days, and the search for the cheapest."""

import numpy as np

from cyclestock.kernels.prefetch import prefetch
from cyclestock.kernels.profile import cycle_cost, has_lot
from cyclestock.kernels.records import NOISE, Array, Profile, Record, Rules, Schedule
from cyclestock_io.jit import inner, kernel

STRUCK = -1


@inner
def price_days(profile: Profile, g: int, group: Record, days: Array, rules: Rules, limit: float) -> float:
    """The cost of delivering on days[:-1], or infinity once it passes `limit`.

    A day on which no item gets a lot is marked STRUCK, the latest first, and joins the cycle before.
    The deliveries are counted first, since that is quick and rules out the short cycles.
    """
    placed, end = 0, days[-1]
    for k in range(len(days) - 2, -1, -1):
        if has_lot(profile, g, group, (days[max(k - 1, 0)], days[k], end), rules):
            placed, end = placed + 1, days[k]
            if placed * group.delivery_cost > limit:
                return np.inf
        elif k > 0:
            days[k] = STRUCK
    cost, a = placed * group.delivery_cost, days[0]
    days[0] = a if end == a else STRUCK
    for k in range(1, len(days)):
        if days[k] != STRUCK:
            cost, a = cost + cycle_cost(profile, g, group, a, days[k], rules.backorder), days[k]
            if cost > limit:
                return np.inf
    return cost


@inner
def drop_struck(days: Array) -> int:
    """Close the gaps in `days`, which end with T, and count the deliveries."""
    count = 0
    for k in range(len(days)):
        days[count] = days[k]
        count += days[k] != STRUCK
    return count - 1


@inner
def equal_days(profile: Profile, g: int, group: Record, grid: tuple[int, int, int], days: Array) -> int:
    """Fill `days` for the grid (first, origin, c): the first day, origin + c, origin + 2c, ... and T. Count them.

    Each moves back to an allowed day. Where none is in time for an item, the last day that is gets an extra one.
    """
    first, origin, cycle = grid
    latest, earliest = profile.latest[group.calendar], profile.earliest[g]
    horizon, count = len(latest), 0
    days[0] = first
    for slot in range(origin + cycle, horizon + cycle, cycle):
        day = latest[max(slot, 0)] if slot < horizon else horizon
        if day <= days[count]:
            continue
        if days[count] < group.window and earliest[day - 1] > days[count]:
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
    """
    units, held, area, latest = profile.units[g], profile.held[g], profile.held_area[g], profile.latest[group.calendar]
    horizon, noise, fixed = len(latest), 1e-3 * NOISE * units[-1], group.delivery_cost
    a, slot, cost = np.uint32(group.first_day), group.first_day, 0.0
    before, covered = units[a], area[a]
    while slot < horizon and cost <= limit:
        slot += cycle
        b = np.uint32(latest[np.uint32(slot)] if slot < horizon else horizon)
        holding = (float(b) - float(a)) * held[b] - (area[b] - covered)
        cost += (fixed if units[b] - before > noise else 0.0) + (holding if holding > 0 else 0.0)
        a, before, covered = b, units[b], area[b]
    return cost


@inner
def _first_cycle_cost(profile: Profile, g: int, group: Record, cycle: int, rules: Rules) -> float:
    """The least that this and any longer cycle cost; 0 if an extra delivery could cut the first one short."""
    latest, slot = profile.latest[group.calendar], group.first_day + cycle
    if group.window > group.first_day or slot >= len(latest):
        return 0.0
    return cycle_cost(profile, g, group, group.first_day, latest[slot], rules.backorder)


@inner
def shortest_within(costs: Array, longest: int, limit: float) -> int:
    cycle = 1
    while cycle < longest and costs[cycle] > limit:
        cycle += 1
    return cycle


@kernel
def best_cycles(profile: Profile, groups: Array, rules: Rules, costs: Array, days: Array, tolerance: float) -> None:
    """Replace each group's `chosen` cycle by the cheapest of all, the shortest on a tie.

    The one that it has is priced first, so that most others are given up after a few deliveries. `costs`
    keeps the last group's, as far as they are within `tolerance` of the best. `days` is scratch.
    """
    horizon = profile.held.shape[1] - 1
    for g in range(len(groups)):
        group = groups[g]
        first, longest = group.first_day, min(horizon - group.first_day, group.longest)
        if group.cycle > 0 or group.load == 0 or longest == 0:
            continue
        for day in range((g + 1) * (horizon + 1), (g + 2) * (horizon + 1), 8):  # The search jumps about in its curves.
            prefetch(profile.units, day)
            prefetch(profile.held, day)
            prefetch(profile.held_area, day)
        limit = np.inf
        for tried in range(longest + 1):
            cycle = tried if tried > 0 else group.chosen
            if group.window == 0 and group.curve_from == group.curve_to:
                costs[tried] = _class_a_cost(profile, g, group, cycle, limit)
            else:
                count = equal_days(profile, g, group, (first, first, cycle), days)
                costs[tried] = price_days(profile, g, group, days[: count + 1], rules, limit)
            limit = min(limit, costs[tried] * (1 + tolerance))
            if tried & 15 == 15 and _first_cycle_cost(profile, g, group, tried, rules) > limit:
                break  # Tried only at every 16th cycle, as the test costs as much as a cycle does.
        group.chosen = shortest_within(costs, longest, limit)


@kernel
def lay_cycles(profile: Profile, groups: Array, schedule: Schedule) -> None:
    for g in range(len(groups)):
        grid = (groups[g].first_day, groups[g].first_day, groups[g].chosen)
        schedule.counts[g] = equal_days(profile, g, groups[g], grid, schedule.days[g])


@kernel
def strike_empty(profile: Profile, groups: Array, rules: Rules, schedule: Schedule) -> None:
    for g in range(len(groups)):
        if groups[g].lined:  # Its items decide.
            continue
        days = schedule.days[g, : schedule.counts[g] + 1]
        price_days(profile, g, groups[g], days, rules, np.inf)
        schedule.counts[g] = drop_struck(days)
