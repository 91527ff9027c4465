"""Line costs: each item takes the cheapest subset of its group's deliveries."""

from typing import NamedTuple

from cyclestock.kernels.paths import NONE, Paths, cheapest_path
from cyclestock.kernels.records import Array, Profile, Rules, Written
from cyclestock_io.jit import inner, kernel


class Alone(NamedTuple):
    """Each item as a group of its own, whose delivery cost is its line cost."""

    profile: Profile
    groups: Array
    rules: Rules
    paths: Paths


@inner
def take_lines(alone: Alone, i: int, grid: Array, taken: Array) -> tuple[float, int]:
    """Mark the item's deliveries in `taken`. Returns its cost, and how many were not marked before."""
    paths, fresh = alone.paths, 0
    last = cheapest_path(alone.profile, i, alone.groups[i], grid, alone.rules, paths)
    node = paths.previous[last]
    while node != NONE:
        fresh += taken[paths.places[node]] == 0
        taken[paths.places[node]], node = 1.0, paths.previous[node]
    return paths.costs[last], fresh


@kernel
def choose_lines(items: Array, groups: Array, alone: Alone, written: Written) -> None:
    """In groups with line costs, set lots[i, k] to 1 where item i takes delivery k, and count that in `units`."""
    for i in range(len(items)):
        g, own = items[i].group, written.lots[i]
        count = written.schedule.counts[g]
        if groups[g].lined:
            own[:count] = 0.0
            take_lines(alone, i, written.schedule.days[g, : count + 1], own)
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
