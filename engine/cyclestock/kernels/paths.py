"""Wagner-Whitin: the cheapest deliveries on a grid of days, for a group or for one item."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.profile import cycle_cost, has_lot, waiting_cost
from cyclestock.kernels.records import NOISE, TIE, Array, Profile, Record, Rules, Schedule
from cyclestock_io.jit import inner, kernel

NONE = -1


class Paths(NamedTuple):
    """Scratch arrays of T + 2 places. Node j is the day days[j], at place places[j] of the grid."""

    days: Array
    places: Array
    previous: Array  # The last delivery before node j, or NONE.
    hull: Array
    grid: Array
    costs: Array  # Of everything before node j.
    aid: Array


def new_paths(horizon: int) -> Paths:
    return Paths(*np.empty((5, horizon + 2), np.int64), *np.empty((2, horizon + 2)))


@inner
def _by_hull(profile: Profile, g: int, group: Record, paths: Paths, last: int) -> None:
    """Class A. A delivery on day a is the line y − a W(b) in the rising W(b), so a convex hull holds the best."""
    held, area, days, hull, y = profile.held[g], profile.held_area[g], paths.days, paths.hull, paths.aid
    head = tail = 0
    y[0] = area[days[0]]
    for j in range(1, last + 1):
        b, oldest = days[j], j - 1
        if group.window and head < tail and days[hull[head]] < profile.earliest[g, b - 1]:
            head = tail = 0  # Its best day is now too early, and may have hidden others.
            while oldest > 0 and days[oldest - 1] >= profile.earliest[g, b - 1]:
                oldest -= 1
        for new in range(oldest, j):
            while tail - head > 1:
                one, two = hull[tail - 2], hull[tail - 1]
                if (y[new] - y[two]) * (days[two] - days[one]) > (y[two] - y[one]) * (days[new] - days[two]):
                    break
                tail -= 1
            hull[tail], tail = new, tail + 1
        rest = group.delivery_cost - area[b]
        best = y[hull[head]] + rest + (b - days[hull[head]]) * held[b]
        while head + 1 < tail:
            cost = y[hull[head + 1]] + rest + (b - days[hull[head + 1]]) * held[b]
            if cost > best * (1 + TIE):
                break
            best, head = cost, head + 1
        paths.costs[j], paths.previous[j], y[j] = best, hull[head], best + area[b]


@inner
def _by_scan(profile: Profile, g: int, group: Record, rules: Rules, paths: Paths, last: int) -> None:
    """With class B. Splitting a cycle never adds holding or shortage cost, so the scan back from b can stop.

    It stops at m once the least cost of reaching m, plus that of [m, b], is above the best.
    """
    days, least = paths.days, paths.aid
    least[0] = 0.0
    for j in range(1, last + 1):
        b, best, choice = days[j], np.inf, j - 1
        least[j], lower = np.inf, profile.earliest[g, b - 1] if group.window else 0
        m = j - 1
        while m >= 0 and (days[m] >= lower or m == j - 1):
            a, cost = days[m], cycle_cost(profile, g, group, days[m], b, rules.backorder)
            passed = least[m] + cost > best
            placed = (m > 0 and (rules.backorder or rules.relaxed)) or has_lot(profile, g, group, (a, a, b), rules)
            cost += paths.costs[m] + group.delivery_cost * (placed or m > 0)
            least[j] = min(least[j], cost)
            if (placed or m == 0) and cost < best * (1 - TIE):
                best, choice = cost, m if placed else NONE
            m = 0 if passed and m > 0 else m - 1  # The first day is always tried: it may need no delivery.
        if rules.may_wait and profile.units[g, b] == 0 and not (rules.backorder and j == last):
            cost = waiting_cost(profile, group, days[0], b)
            least[j] = min(least[j], cost)
            if cost < best * (1 - TIE):
                best, choice = cost, NONE
        paths.costs[j], paths.previous[j] = best if best < np.inf else least[j], choice


@inner
def cheapest_path(profile: Profile, g: int, group: Record, grid: Array, rules: Rules, paths: Paths) -> int:
    """Solve on `grid`, which ends with T, and return the last node. On a tie the latest delivery wins."""
    units, mixed = profile.units[g], group.curve_from < group.curve_to
    first, last = 0, 0
    while first + 1 < len(grid) and grid[first + 1] <= group.first_day:
        first += 1
    for k in range(first, len(grid)):
        paths.days[last], paths.places[last] = grid[k], k
        useful = k == first or k == len(grid) - 1 or mixed
        last += useful or units[grid[k + 1]] - units[grid[k]] > 1e-3 * NOISE * units[-1]
    paths.costs[0], paths.previous[0] = 0.0, NONE
    if mixed:
        _by_scan(profile, g, group, rules, paths, last - 1)
    else:
        _by_hull(profile, g, group, paths, last - 1)
    return last - 1


@kernel
def cheapest_days(profile: Profile, groups: Array, rules: Rules, schedule: Schedule, paths: Paths) -> None:
    """The cheapest deliveries on any allowed days, for each group that has no fixed cycle. Sets its `cost`."""
    horizon = profile.held.shape[1] - 1
    for g in range(len(groups)):
        group, days, size = groups[g], schedule.days[g], 0
        if group.cycle:
            continue
        for day in range(group.first_day, horizon + 1):
            paths.grid[size] = day
            size += day == horizon or profile.latest[group.calendar, day] == day
        last = cheapest_path(profile, g, group, paths.grid[:size], rules, paths)
        node, count = last, -1
        while node != NONE:
            node, count = paths.previous[node], count + 1
        node, schedule.counts[g], group.cost = last, count, paths.costs[last]
        for k in range(count, -1, -1):
            days[k], node = paths.days[node], paths.previous[node]
