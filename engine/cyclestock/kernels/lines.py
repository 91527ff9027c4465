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
def list_lines(items: Array, schedule: Schedule, lots: Array, lines: Lines) -> None:
    n = 0
    for i in range(len(items)):
        days, own, unit_cost = schedule.days[items[i].group], lots[i], items[i].unit_cost
        for k in range(schedule.counts[items[i].group]):
            lines.day[n], lines.quantity[n], lines.value[n] = days[k], own[k], own[k] * unit_cost
            n += own[k] > 0
