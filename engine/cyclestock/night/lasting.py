"""How long each item's position lasts, and what chance will lose of its demand meanwhile."""

from cyclestock.kernels.records import NOISE, Array, OpenOrders, record
from cyclestock.night.projection import Curves, cut, mean_at, next_due, read_item, until_day
from cyclestock_io.jit import kernel

LASTING = record(
    until_safety="i8",  # The day on which the forecast takes its stock below its safety stock, or T.
    until_empty="i8",
)


@kernel
def find_ends(
    items: Array, curves: Curves, open_orders: OpenOrders, lost: bool, begins: Array, ends: Array, found: Array
) -> None:
    """Each item's days from its begin to its end, where all open orders before that end count at once. Ours.

    items, begins, ends: [item]. found: [item] LASTING records, out.
    """
    for i in range(len(items)):
        item, day = items[i], begins[i]
        read_item(curves, i, ends[i])
        supplied = item.on_hand
        for order in range(item.open_from, item.open_to):
            if lost and open_orders.days[order] <= day:
                supplied = max(supplied, mean_at(curves, i, open_orders.days[order]))
            supplied += open_orders.quantities[order] * (open_orders.days[order] < ends[i])
        supplied += NOISE * abs(supplied)
        found[i].until_safety = found[i].until_empty = ends[i]
        for day in range(ends[i] - 1, begins[i] - 1, -1):
            sold = mean_at(curves, i, day + 1)
            if sold > supplied - item.safety_stock:
                found[i].until_safety = day
            if sold > supplied:
                found[i].until_empty = day


@kernel
def expect_losses(items: Array, curves: Curves, open_orders: OpenOrders, days: Array, losses: Array) -> None:
    """The units that each item is expected to lose before its day, and then the demand that its position is for. Ours.

    items, days: [item]. losses: [item, 2], out.
    """
    for i in range(len(items)):
        item = items[i]
        read_item(curves, i, days[i])
        shelf = cut(until_day(curves, i, item, open_orders, days[i], True, 0.0), 0.0)
        demand, left = mean_at(curves, i, days[i]), shelf.supplied - shelf.mean
        if next_due(shelf, item, open_orders) < len(curves.buckets):
            left += open_orders.quantities[shelf.order : item.open_to].sum()
        losses[i, 0], losses[i, 1] = (
            max(demand - shelf.mean, 0.0),
            demand + max(left - max(item.safety_stock, 0.0), 0.0),
        )
