"""The matrix of lots as order lines."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.records import Array, Schedule
from cyclestock_io.jit import kernel


class Lines(NamedTuple):
    """Each array has one spare place, so that the loop needs no branch."""

    item: Array
    day: Array
    sent: Array  # The day less the lead time.
    quantity: Array
    value: Array


def line_kinds(whole_days: bool) -> tuple[type, ...]:
    """The types of its arrays."""
    return np.int64, np.int32 if whole_days else np.float64, np.int32, np.float64, np.float64


@kernel
def list_lines(items: Array, first: int, schedule: Schedule, quantities: Array, lines: Lines) -> None:
    """One line for each lot above zero, by item and then day, worth quantity · unit cost. Ours.

    items: [item], from the `first` on. quantities: [item, delivery]. lines: [line + 1] each.
    """
    n = np.uint64(0)
    for i in range(len(items)):
        g = items[i].group
        unit_cost, lead = items[i].unit_cost, items[i].lead_time_days
        days = schedule.days[g]
        own = quantities[i]
        for k in range(schedule.counts[g]):
            lot = own[k]
            lines.item[n] = first + i
            lines.day[n] = days[k]
            lines.sent[n] = days[k] - lead
            lines.quantity[n] = lot
            lines.value[n] = lot * unit_cost
            n += np.uint64(lot > 0)
