"""Levelling a dock by changing delivery days. Lots are estimated from each group's flow of units."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.cycles import drop_struck, equal_days, price_days
from cyclestock.kernels.profile import cycle_cost, has_lot
from cyclestock.kernels.records import TIE, Array, Profile, Rules, Schedule
from cyclestock_io.jit import inner, kernel


class Dock(NamedTuple):
    capacity: float
    load: Array  # [day] Units arriving.
    flow: Array  # [group, day] The cumulative units that the group must bring in.
    price: float  # Of one unit over capacity, in this pass.


@inner
def _book(dock: Dock, g: int, days: Array, sign: float) -> None:
    for k in range(len(days) - 1):
        dock.load[days[k]] += sign * (dock.flow[g, days[k + 1]] - dock.flow[g, days[k]])


@inner
def _penalty(dock: Dock, g: int, a: int, b: int) -> float:
    """For the overflow that a delivery on day a, for the days until b, would add."""
    units = dock.flow[g, b] - dock.flow[g, a]
    return dock.price * min(units, max(dock.load[a] + units - dock.capacity, 0.0))


@inner
def _overloads(dock: Dock, day: int) -> bool:
    return dock.load[day] > dock.capacity * (1 + TIE)


@kernel
def shift_phases(profile: Profile, groups: Array, rules: Rules, schedule: Schedule, dock: Dock, trial: Array) -> None:
    """Give each group that meets an overload its best phase. Its first delivery moves with it, or stays."""
    for g in range(len(groups)):
        group, days, count = groups[g], schedule.days[g], schedule.counts[g]
        crowded = False
        for day in days[:count]:
            crowded |= _overloads(dock, day)
        if not crowded:
            continue
        _book(dock, g, days[: count + 1], -1.0)
        best = np.inf
        for option in range(2 * min(group.chosen, len(days))):
            origin = group.first_day - option // 2
            first = group.first_day if option % 2 or origin < 0 else profile.latest[group.calendar, origin]
            if first < 0:
                continue
            laid = trial[: equal_days(profile, g, group, (first, origin, group.chosen), trial) + 1]
            cost = price_days(profile, g, group, laid, rules, best)
            if cost >= best:
                continue
            placed = drop_struck(laid)
            for k in range(placed):
                cost += _penalty(dock, g, laid[k], laid[k + 1])
            if cost < best * (1 - TIE):
                best, count = cost, placed
                for k in range(placed + 1):
                    days[k] = laid[k]
        schedule.counts[g] = count
        _book(dock, g, days[: count + 1], 1.0)


@inner
def _arc(profile: Profile, g: int, groups: Array, rules: Rules, dock: Dock, cycle: tuple[int, int]) -> float:
    a, b = cycle
    group = groups[g]
    if profile.latest[group.calendar, a] != a or (a < group.window and profile.earliest[g, b - 1] > a):
        return np.inf
    if not has_lot(profile, g, group, (a, a, b), rules):
        return np.inf
    return group.delivery_cost + cycle_cost(profile, g, group, a, b, rules.backorder) + _penalty(dock, g, a, b)


@kernel
def reroute(profile: Profile, groups: Array, rules: Rules, schedule: Schedule, dock: Dock, scratch: Array) -> None:
    """Replace each delivery on an overloaded day by the cheapest deliveries between its two neighbours.

    It may come earlier, split, or join the one before, but never simply come later.
    """
    costs, after, tail = scratch[0].view(np.float64), scratch[1], scratch[2]
    for g in range(len(groups)):
        days = schedule.days[g]
        for k in range(schedule.counts[g] - 1, -1, -1):
            if not _overloads(dock, days[k]):
                continue
            old, count = days[max(k - 1, 0) : k + 2], schedule.counts[g]
            day, end = days[k], days[k + 1]
            begin = old[0] if k else max(2 * day - end, 0)
            _book(dock, g, old, -1.0)
            best, first = 0.0, -1
            for j in range(len(old) - 1):
                best += _arc(profile, g, groups, rules, dock, (old[j], old[j + 1]))
            costs[end] = 0.0
            for a in range(end - 1, begin - 1, -1):
                costs[a] = np.inf
                for b in range(a + 1, end + 1):
                    if costs[b] < costs[a] and not (a < day < b < end):
                        cost = costs[b] + _arc(profile, g, groups, rules, dock, (a, b))
                        if cost < costs[a]:
                            costs[a], after[a] = cost, b
                if (a == begin or (k == 0 and a <= day)) and costs[a] < best * (1 - TIE):
                    best, first = costs[a], a
            at, size = max(k - 1, 0), len(old)
            if first >= 0:
                for j in range(k + 1, count + 1):
                    tail[j] = days[j]
                size = 1
                while first < end:
                    days[at + size - 1], first, size = first, after[first], size + 1
                for j in range(k + 1, count + 1):
                    days[at + size + j - k - 2] = tail[j]
                schedule.counts[g] = at + size + count - k - 2
            _book(dock, g, days[at : at + size], 1.0)
