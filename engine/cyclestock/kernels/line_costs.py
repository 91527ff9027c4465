"""Line costs: each item takes the cheapest subset of its group's deliveries."""

from typing import NamedTuple

from cyclestock.kernels.paths import NONE, Paths, cheapest_path
from cyclestock.kernels.records import Array, Assumptions, Lots, Profile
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
