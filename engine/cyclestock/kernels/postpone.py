"""Postponing each delivery until an item needs it. Surplus from rounding often allows that."""

from cyclestock.kernels.cumulate import curve_of
from cyclestock.kernels.lots import receive, shortfall
from cyclestock.kernels.records import Array, Demand, Lots, OpenOrders
from cyclestock_io.jit import kernel


@kernel
def find_needs(
    items: Array, demand: Demand, open_orders: OpenOrders, lots: Lots, backorder: bool, needed: Array
) -> None:
    """Lower needed[g, k] to the first day t, from delivery k on, on which an item would lack it. Ours.

    That is where q(t + 1) + safety stock exceeds the supply without that delivery.
    items: [item]. needed: [group, delivery].
    """
    settled = -1  # A group in which nothing can be postponed any more.
    for i in range(len(items)):
        item, need = items[i], demand.needs[i]
        g = item.group
        if g == settled:
            continue
        settled = g
        q = curve_of(demand.curves, need.row)
        own = lots.quantities[i]
        days = lots.schedule.days[g]
        position = (item.on_hand, item.open_from)
        waiting = False  # Lost demand is charged until the next delivery, so it can't wait either.
        for k in range(lots.schedule.counts[g]):
            supplied, o = receive(item, q, open_orders, position, days[k], not backorder)
            if item.theta < 1 and not backorder:
                received, _ = receive(item, q, open_orders, position, days[k], False)
                waiting |= supplied - received > need.noise
            if waiting:
                needed[g, k] = days[k]
                waiting = own[k] == 0
            elif own[k] > 0 or item.theta < 1:
                for day in range(days[k], needed[g, k]):
                    if shortfall(item, q, open_orders, (supplied, o), q[day + 1], day + 1) > need.noise:
                        needed[g, k] = day
                        break
            if needed[g, k] != days[k]:
                settled = -1
            position = (supplied + own[k], o)
