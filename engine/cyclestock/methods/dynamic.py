"""Wagner-Whitin: the cheapest deliveries on a grid of days, for a group or for one item."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.records import Assumptions, Profile, Schedule
from cyclestock.numerics.fields import TIE, Record
from cyclestock.planning.profile import GROUP_NOISE, cycle_cost, has_lot, waiting_cost
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

NONE = -1


class Paths(NamedTuple):
    """Scratch arrays of T + 2 places. Node j is the day days[j], at place places[j] of the grid."""

    days: Array
    places: Array
    previous: Array  # The last delivery before node j, or NONE.
    hull: Array  # The nodes that may still be the best last delivery.
    grid: Array  # The allowed days, and T.
    costs: Array  # Of everything before node j.
    aid: Array  # The hull's intercepts, or the scan's least costs.


def new_paths(horizon: int) -> Paths:
    return Paths(*np.empty((5, horizon + 2), np.int64), *np.empty((2, horizon + 2)))


@inner
def _by_hull(profile: Profile, g: int, group: Record, paths: Paths, last: int) -> None:
    """Class A. A delivery on day a is the line y − a W(b) in the rising W(b), so a convex hull holds the best."""
    held, area = profile.held[g], profile.held_area[g]
    days, hull, y = paths.days, paths.hull, paths.aid
    has_windows = profile.needs[g].window_end != 0
    head = tail = 0
    y[0] = area[days[0]]
    for j in range(1, last + 1):
        b = days[j]
        oldest = j - 1
        if has_windows and head < tail and days[hull[head]] < profile.earliest[g, b - 1]:
            head = tail = 0  # Its best day is now too early, and may have hidden others.
            while oldest > 0 and days[oldest - 1] >= profile.earliest[g, b - 1]:
                oldest -= 1
        for new in range(oldest, j):
            while tail - head > 1:
                one, two = hull[tail - 2], hull[tail - 1]
                if (y[new] - y[two]) * (days[two] - days[one]) > (y[two] - y[one]) * (days[new] - days[two]):
                    break
                tail -= 1
            hull[tail] = new
            tail += 1
        rest = group.delivery_cost - area[b]
        best = y[hull[head]] + rest + (b - days[hull[head]]) * held[b]
        while head + 1 < tail:
            cost = y[hull[head + 1]] + rest + (b - days[hull[head + 1]]) * held[b]
            if cost > best * (1 + TIE):
                break
            best = cost
            head += 1
        paths.costs[j] = best
        paths.previous[j] = hull[head]
        y[j] = best + area[b]


@inner
def _by_scan(profile: Profile, g: int, group: Record, assumptions: Assumptions, paths: Paths, last: int) -> None:
    """With class B. Splitting a cycle never adds holding or shortage cost, so the scan back from b can stop.

    It stops at m once the least cost of reaching m, plus that of [m, b], is above the best.
    """
    days, least = paths.days, paths.aid
    has_windows = profile.needs[g].window_end != 0
    needs_no_lot = assumptions.backorder or assumptions.relaxed
    least[0] = 0.0
    for j in range(1, last + 1):
        b = days[j]
        earliest = profile.earliest[g, b - 1] if has_windows else 0
        best = least[j] = np.inf
        choice = m = j - 1
        while m >= 0 and (days[m] >= earliest or m == j - 1):
            a = days[m]
            cost = cycle_cost(profile, g, a, b, assumptions.backorder)
            hopeless = least[m] + cost > best
            placed = (m > 0 and needs_no_lot) or has_lot(profile, g, (a, a, b), assumptions)
            cost += paths.costs[m] + (group.delivery_cost if placed or m > 0 else 0.0)
            least[j] = min(least[j], cost)
            if (placed or m == 0) and cost < best * (1 - TIE):
                best = cost
                choice = m if placed else NONE
            m = 0 if hopeless and m > 0 else m - 1  # The first day is always tried: it may need no delivery.
        if assumptions.may_wait and profile.units[g, b] == 0 and not (assumptions.backorder and j == last):
            cost = waiting_cost(profile, g, days[0], b)
            least[j] = min(least[j], cost)
            if cost < best * (1 - TIE):
                best = cost
                choice = NONE
        paths.costs[j] = best if best < np.inf else least[j]
        paths.previous[j] = choice


@inner
def cheapest_path(profile: Profile, g: int, group: Record, grid: Array, assumptions: Assumptions, paths: Paths) -> int:
    """Solve on `grid`, which ends with T, and return the last node. On a tie the latest delivery wins."""
    need = profile.needs[g]
    units = profile.units[g]
    has_class_b = need.curve_from < need.curve_to
    first = 0
    while first + 1 < len(grid) and grid[first + 1] <= need.first_day:
        first += 1
    nodes = 0
    for k in range(first, len(grid)):
        paths.days[nodes] = grid[k]
        paths.places[nodes] = k
        always = k == first or k == len(grid) - 1 or has_class_b
        # Class A skips a span without demand. This is a sum, since a branch on sparse demand is hard to predict.
        nodes += always or units[grid[k + 1]] - units[grid[k]] > GROUP_NOISE * units[-1]
    paths.costs[0] = 0.0
    paths.previous[0] = NONE
    if has_class_b:
        _by_scan(profile, g, group, assumptions, paths, nodes - 1)
    else:
        _by_hull(profile, g, group, paths, nodes - 1)
    return nodes - 1


@kernel
def cheapest_days(
    profile: Profile, groups: Array, assumptions: Assumptions, schedule: Schedule, paths: Paths, costs: Array
) -> None:
    """Fill `schedule` with the cheapest allowed days: F(b) = min over a < b of F(a) + K + `cycle_cost`(a, b).

    Wagner and Whitin (1958), on the group's profile. A group with a fixed cycle is left as it is.
    groups: [group]. costs: [group], out: F(T).
    """
    horizon = profile.held.shape[1] - 1
    for g in range(len(groups)):
        group = groups[g]
        if group.fixed_cycle:
            continue
        size = 0
        for day in range(profile.needs[g].first_day, horizon + 1):
            paths.grid[size] = day
            if day == horizon or profile.latest[group.calendar, day] == day:
                size += 1
        last = cheapest_path(profile, g, group, paths.grid[:size], assumptions, paths)
        costs[g] = paths.costs[last]
        count = 0
        node = paths.previous[last]
        while node != NONE:
            count += 1
            node = paths.previous[node]
        schedule.counts[g] = count
        node = last
        for k in range(count, -1, -1):
            schedule.days[g, k] = paths.days[node]
            node = paths.previous[node]
