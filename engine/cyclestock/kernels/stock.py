"""Stock over time, for the report."""

import math

import numpy as np

from cyclestock.kernels.curves import value_at
from cyclestock.kernels.records import Array, Opens, Written
from cyclestock_io.jit import kernel


@kernel
def add_stock(
    items: Array, demand: Array, opens: Opens, written: Written, backorder: bool, rows: Array, total: Array
) -> None:
    """Add each item's stock at each day's close, times its unit cost, to total[rows[its group]]."""
    horizon = demand.shape[1] - 1
    for i in range(len(items)):
        item, q, own = items[i], demand[i], written.lots[i]
        days, count, price = written.schedule.days[item.group], written.schedule.counts[item.group], item.unit_cost
        value, closing = total[rows[item.group]], q[1:]
        supplied, o, k, now = item.on_hand, item.open_from, 0, 0
        while k <= count:
            due = o < item.open_to and opens.days[o] <= min(days[k], horizon - 1)
            time = opens.days[o] if due else days[k]
            for day in range(np.uint32(now), np.uint32(math.floor(time))):
                value[day] += price * max(supplied - closing[day], 0.0)
            supplied, now = supplied if backorder else max(supplied, value_at(q, time)), math.floor(time)
            supplied += opens.quantities[o] if due else own[k] if k < count else 0.0
            o, k = o + due, k + (not due)
