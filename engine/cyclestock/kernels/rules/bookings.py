"""Booked units that stock can't serve wait for the goods."""

from typing import NamedTuple

from cyclestock.kernels.records import NOISE, Array, OpenOrders
from cyclestock_io.jit import inner, kernel


class Shipments(NamedTuple):
    """[part] Room for each booking, each open order, and one more for each item."""

    item: Array
    day: Array
    quantity: Array
    due: Array


@inner
def _put(shipments: Shipments, count: int, item: int, day: int, quantity: float, due: int) -> int:
    shipments.item[count], shipments.day[count] = item, day
    shipments.quantity[count], shipments.due[count] = quantity, due
    return count + 1


@kernel
def ship_in_turn(
    items: Array, open_orders: OpenOrders, owners: Array, days: Array, quantities: Array, shipments: Shipments
) -> int:
    """Cut the bookings before each item's first new order up among its stock, its open orders and that order. Ours.

    owners, days, quantities: [booking], by item and day. Returns the number of parts.
    """
    count = begin = 0
    while begin < len(owners):
        i, end, early = owners[begin], begin, 0.0
        item = items[i]
        while end < len(owners) and owners[end] == i:
            early += quantities[end] * (days[end] < item.earliest_arrival)
            end += 1
        waits, left, arrival, order = early > item.on_hand * (1 + NOISE), item.on_hand, 0, item.open_from
        for n in range(begin, end):
            wanted, waiting = quantities[n], waits and days[n] < item.earliest_arrival
            while waiting and arrival < item.earliest_arrival and wanted - left > NOISE * early:
                if left > NOISE * early:
                    count = _put(shipments, count, i, max(days[n], arrival), left, days[n])
                    wanted, left = wanted - left, 0.0
                arrival = item.earliest_arrival
                if order < item.open_to:
                    arrival = min(open_orders.days[order], arrival)
                    left, order = left + open_orders.quantities[order], order + 1
            count = _put(shipments, count, i, max(days[n], arrival) if waiting else days[n], wanted, days[n])
            left -= wanted
        begin = end
    return count
