"""Equal cycles: their delivery days, and the search for the cheapest."""

import numpy as np

from cyclestock.kernels.jit import inner, kernel
from cyclestock.kernels.profile import cycle_cost, has_lot
from cyclestock.kernels.records import TIE, Array, Profile, Record, Rules, Schedule

STRUCK = -1


@inner
def price_days(profile: Profile, g: int, group: Record, days: Array, rules: Rules, limit: float) -> float:
    """The cost of delivering on days[:-1], or infinity once it passes `limit`.

    A day on which no item gets a lot is marked STRUCK, the latest first, and joins the cycle before.
    """
    cost, end = 0.0, days[-1]
    for k in range(len(days) - 2, -1, -1):
        day = days[k]
        if has_lot(profile, g, group, (days[max(k - 1, 0)], day, end), rules):
            cost += group.delivery_cost
        else:
            days[k] = STRUCK
            if k > 0:
                continue
        cost += cycle_cost(profile, g, group, day, end, rules.backorder)
        end = day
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
def equal_days(group: Record, cycle: int, horizon: int, days: Array) -> int:
    """Fill `days` with t₀, t₀ + c, ... and then T, and count the deliveries."""
    count = 0
    for day in range(group.first_day, horizon, cycle):
        days[count] = day
        count += 1
    days[count] = horizon
    return count


@kernel
def best_cycles(profile: Profile, groups: Array, rules: Rules, cycles: Array, scratch: Array) -> None:
    """Replace each group's guess in `cycles` by the cheapest cycle of all, the shortest on a tie.

    The guess is priced first, so that most others are given up after a few deliveries.
    """
    horizon = profile.held.shape[1] - 1
    costs, days = scratch[0].view(np.float64), scratch[1]
    for g in range(len(groups)):
        group, longest = groups[g], horizon - groups[g].first_day
        if group.cycle > 0 or group.load == 0 or longest == 0:
            continue
        limit = np.inf
        for tried in range(longest + 1):
            cycle = tried if tried > 0 else cycles[g]
            count = equal_days(group, cycle, horizon, days)
            costs[tried] = price_days(profile, g, group, days[: count + 1], rules, limit)
            limit = min(limit, costs[tried] * (1 + TIE))
        cycles[g] = 1
        while cycles[g] < longest and costs[cycles[g]] > limit:
            cycles[g] += 1


@kernel
def lay_cycles(groups: Array, cycles: Array, horizon: int, schedule: Schedule) -> None:
    for g in range(len(groups)):
        schedule.counts[g] = equal_days(groups[g], cycles[g], horizon, schedule.days[g])


@kernel
def strike_empty(profile: Profile, groups: Array, rules: Rules, schedule: Schedule) -> None:
    for g in range(len(groups)):
        days = schedule.days[g, : schedule.counts[g] + 1]
        price_days(profile, g, groups[g], days, rules, np.inf)
        schedule.counts[g] = drop_struck(days)
