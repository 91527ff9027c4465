"""The matrix of lots as order lines."""

from typing import NamedTuple

from cyclestock.kernels.records import Array, Schedule
from cyclestock_io.jit import kernel


class Lines(NamedTuple):
    """Each array has one spare place, so that the loop needs no branch."""

    day: Array
    quantity: Array
    value: Array


@kernel
def list_lines(items: Array, schedule: Schedule, quantities: Array, lines: Lines) -> None:
    """One line for each lot above zero, by item and then day, worth quantity · unit cost. Ours.

    items: [item]. quantities: [item, delivery]. lines: [line + 1] each.
    """
    n = 0
    for i in range(len(items)):
        g = items[i].group
        unit_cost = items[i].unit_cost
        days = schedule.days[g]
        own = quantities[i]
        for k in range(schedule.counts[g]):
            lot = own[k]
            lines.day[n] = days[k]
            lines.quantity[n] = lot
            lines.value[n] = lot * unit_cost
            n += lot > 0
