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
    """A walk through each item's forecast and open orders. Only the days from its begin to its end count. Ours.

    items, begins, ends: [item]. found: [item] LASTING records, out.
    """
    for i in range(len(items)):
        item, own = items[i], found[i]
        read_item(curves, i, ends[i])
        supplied, order = item.on_hand, item.open_from
        own.until_safety = own.until_empty = ends[i]
        for day in range(ends[i]):
            while order < item.open_to and open_orders.days[order] <= day:
                supplied = max(supplied, mean_at(curves, i, day)) if lost else supplied
                supplied += open_orders.quantities[order]
                order += 1
            if day >= begins[i]:
                stock = supplied + NOISE * abs(supplied) - mean_at(curves, i, day + 1)
                own.until_safety = min(own.until_safety, day if stock < item.safety_stock else ends[i])
                own.until_empty = min(own.until_empty, day if stock < 0 else ends[i])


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
