"""Stock over time, for the report."""

import numpy as np

from cyclestock.kernels.curves import value_at
from cyclestock.kernels.records import Array, Opens, Written
from cyclestock_io.jit import kernel

_STRIDE = 16
"""Days that are filled at once. It is quicker to overshoot than to stop at the right day."""


def new_supply(horizon: int) -> Array:
    return np.empty(horizon + _STRIDE)


@kernel
def add_stock(
    items: Array, demand: Array, opens: Opens, written: Written, backorder: bool, supply: Array, total: Array
) -> None:
    """Add each item's stock at each day's close, times its unit cost, to `total`. `supply` is from `new_supply`."""
    horizon = demand.shape[1] - 1
    for i in range(len(items)):
        item, q, own = items[i], demand[i], written.lots[i]
        days, count, price = written.schedule.days[item.group], written.schedule.counts[item.group], item.unit_cost
        supplied, o, k, now = item.on_hand, item.open_from, 0, 0
        while k <= count:
            due = o < item.open_to and opens.days[o] <= min(days[k], horizon - 1)
            time = opens.days[o] if due else days[k]
            while now < int(time):
                for day in range(_STRIDE):
                    supply[np.uint64(now + day)] = supplied
                now += _STRIDE
            sold, now = value_at(q, time), int(time)
            if sold > supplied and not backorder:
                supplied = sold
            supplied += opens.quantities[o] if due else own[k] if k < count else 0.0
            o, k = o + due, k + (not due)
        for day in range(horizon):
            stock = supply[day] - q[day + 1]
            total[day] += price * (stock if stock > 0 else 0.0)
