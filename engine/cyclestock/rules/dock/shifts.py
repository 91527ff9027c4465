"""Levelling a dock by changing delivery days. Lots are estimated from each group's flow of units."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.records import Assumptions, Profile, Schedule
from cyclestock.numerics.fields import TIE, Record
from cyclestock.planning.cycles import drop_struck, equal_days, price_days
from cyclestock.planning.profile import cycle_cost, has_lot
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel


class Dock(NamedTuple):
    capacity: float
    load: Array  # [day] Units arriving.
    flow: Array  # [group, day] The cumulative units that the group must bring in.
    price: float  # Of one unit over capacity, in this pass.


@inner
def overloaded(dock: Dock, day: int) -> bool:
    return dock.load[day] > dock.capacity * (1 + TIE)


@inner
def _book(dock: Dock, g: int, days: Array, sign: float) -> None:
    """Add the deliveries on days[:-1] to the load, or with a sign of −1 take them off."""
    for k in range(len(days) - 1):
        dock.load[days[k]] += sign * (dock.flow[g, days[k + 1]] - dock.flow[g, days[k]])


@inner
def _penalty(dock: Dock, g: int, a: int, b: int) -> float:
    """For the overflow that a delivery on day a, for the days until b, would add."""
    units = dock.flow[g, b] - dock.flow[g, a]
    return dock.price * min(units, max(dock.load[a] + units - dock.capacity, 0.0))


@kernel
def shift_phases(
    profile: Profile,
    groups: Array,
    assumptions: Assumptions,
    cycles: Array,
    schedule: Schedule,
    dock: Dock,
    trial: Array,
) -> None:
    """Give each group that meets an overload the phase with the least cost + price · overflow. Ours.

    Its cycle is laid from each of the days up to one cycle earlier, and its first delivery moves along or stays.
    groups, cycles: [group]. trial: [T + 1] scratch.
    """
    for g in range(len(groups)):
        group = groups[g]
        days = schedule.days[g]
        count = schedule.counts[g]
        crowded = False
        for day in days[:count]:
            crowded |= overloaded(dock, day)
        if not crowded:
            continue
        _book(dock, g, days[: count + 1], -1.0)
        first_day = profile.needs[g].first_day
        best = np.inf
        for earlier in range(min(cycles[g], len(days))):
            origin = first_day - earlier
            for stays in (False, True):
                first = first_day if stays or origin < 0 else profile.latest[group.calendar, origin]
                if first < 0:
                    continue
                laid = trial[: equal_days(profile, g, group, (first, origin, cycles[g]), trial) + 1]
                cost = price_days(profile, g, group, laid, assumptions, best)
                if cost >= best:
                    continue
                placed = drop_struck(laid)
                for k in range(placed):
                    cost += _penalty(dock, g, laid[k], laid[k + 1])
                if cost < best * (1 - TIE):
                    best = cost
                    count = placed
                    for k in range(placed + 1):
                        days[k] = laid[k]
        schedule.counts[g] = count
        _book(dock, g, days[: count + 1], 1.0)


@inner
def _arc(profile: Profile, g: int, group: Record, assumptions: Assumptions, dock: Dock, a: int, b: int) -> float:
    """The cost of a delivery on day a for the days until b, or infinity if it is closed, too early or empty."""
    if profile.latest[group.calendar, a] != a:
        return np.inf
    if a < profile.needs[g].window_end and profile.earliest[g, b - 1] > a:
        return np.inf
    if not has_lot(profile, g, (a, a, b), assumptions):
        return np.inf
    return group.delivery_cost + cycle_cost(profile, g, a, b, assumptions.backorder) + _penalty(dock, g, a, b)


@inner
def _splice(schedule: Schedule, g: int, k: int, first: int, after: Array, tail: Array) -> int:
    """Replace delivery k and the one before by the path first, after[first], ... Returns the place of its end."""
    days = schedule.days[g]
    end = days[k + 1]
    kept = schedule.counts[g] - k  # The later deliveries, and T.
    for j in range(kept):
        tail[j] = days[k + 1 + j]
    place = max(k - 1, 0)
    day = first
    while day < end:
        days[place] = day
        day = after[day]
        place += 1
    for j in range(kept):
        days[place + j] = tail[j]
    schedule.counts[g] = place + kept - 1
    return place


@kernel
def reroute(
    profile: Profile, groups: Array, assumptions: Assumptions, schedule: Schedule, dock: Dock, scratch: Array
) -> None:
    """Replace each delivery on an overloaded day by the cheapest deliveries between its two neighbours.

    cost(a) = min over b of K + cycle cost(a, b) + price · overflow + cost(b): Wagner-Whitin, with our penalty.
    The delivery may come earlier, split, or join the one before, but never simply come later.
    groups: [group]. scratch: [3, T + 1] int64.
    """
    costs = scratch[0].view(np.float64)
    after = scratch[1]
    tail = scratch[2]
    for g in range(len(groups)):
        group = groups[g]
        days = schedule.days[g]
        for k in range(schedule.counts[g] - 1, -1, -1):
            if not overloaded(dock, days[k]):
                continue
            left, right = max(k - 1, 0), k + 1  # The places of its neighbours.
            day, end = days[k], days[right]
            begin = days[left] if k else max(2 * day - end, 0)  # A first delivery may come its own cycle earlier.
            _book(dock, g, days[left : right + 1], -1.0)
            best = 0.0
            for j in range(left, right):
                best += _arc(profile, g, group, assumptions, dock, days[j], days[j + 1])
            first = -1  # Of a cheaper path.
            costs[end] = 0.0
            for a in range(end - 1, begin - 1, -1):
                costs[a] = np.inf
                for b in range(a + 1, end + 1):
                    if costs[b] < costs[a] and not (a < day < b < end):
                        cost = costs[b] + _arc(profile, g, group, assumptions, dock, a, b)
                        if cost < costs[a]:
                            costs[a] = cost
                            after[a] = b
                may_begin = a == begin or (k == 0 and a <= day)
                if may_begin and costs[a] < best * (1 - TIE):
                    best = costs[a]
                    first = a
            if first >= 0:
                right = _splice(schedule, g, k, first, after, tail)
            _book(dock, g, days[left : right + 1], 1.0)
