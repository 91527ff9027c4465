"""The matrix of lots as order lines."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.records import Array, Schedule
from cyclestock_io.jit import kernel

SPARE = 8  # Places at the end of each array of lines, so that the loops need no branch.


class Lines(NamedTuple):
    """The dates are int32 day numbers."""

    delivered: Array
    sent: Array  # The lead time before.
    quantity: Array
    value: Array


@kernel
def count_lines(items: Array, schedule: Schedule, quantities: Array, counts: Array) -> None:
    """Each item's lots above zero. Ours. items, counts: [item]. quantities: [item, delivery]."""
    for i in range(len(items)):
        own, count = quantities[i], 0
        for k in range(schedule.counts[items[i].group]):
            count += own[k] > 0
        counts[i] = count


@kernel
def list_lines(items: Array, schedule: Schedule, quantities: Array, start: int, lines: Lines) -> None:
    """One line for each lot above zero, by item and then day, worth quantity · unit cost. Ours.

    items: [item]. quantities: [item, delivery]. start: the number of day 0. lines: [line + SPARE] each.
    """
    n = np.uint64(0)
    for i in range(len(items)):
        g, unit_cost, lead = items[i].group, items[i].unit_cost, items[i].lead_time_days
        days, own = schedule.days[g], quantities[i]
        for k in range(schedule.counts[g]):
            lot, day = own[k], start + int(days[k])
            lines.delivered[n], lines.sent[n] = day, day - lead
            lines.quantity[n], lines.value[n] = lot, lot * unit_cost
            n += np.uint64(lot > 0)


@kernel
def repeat_places(places: Array, counts: Array, repeated: Array) -> None:
    """Each place as often as its count says, a run of equal ones at once. repeated: [Σ counts + SPARE], out."""
    at = i = 0
    while i < len(places):
        place, count = places[i], 0
        while i < len(places) and places[i] == place:
            i, count = i + 1, count + counts[i]
        for begin in range(at, at + count, SPARE):
            for n in range(SPARE):
                repeated[np.uint64(begin + n)] = place
        at += count
