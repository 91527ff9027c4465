"""Net demand: what stock and open orders leave for new orders to bring."""

from cyclestock.model.curves import curve_of
from cyclestock.model.records import Demand, OpenOrders
from cyclestock.numerics.fields import Record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

GALLOP = 4
"""A search widens by this factor from day 0: its answer is mostly near the start, which is read next anyway."""


@inner
def first_above(curve: Array, level: float) -> int:
    """The first day by whose end a rising curve is above `level`, or T."""
    horizon = len(curve) - 1
    low, high = 0, min(1, horizon)
    while high < horizon and curve[high] <= level:
        low, high = high, min(GALLOP * high, horizon)
    while low < high:
        middle = (low + high) >> 1
        if curve[middle + 1] > level:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def net_is_gross(item: Record) -> bool:
    """Whether net demand is simply demand."""
    no_stock = item.on_hand == 0 and item.safety_stock == 0
    return no_stock and item.earliest_arrival == 0 and item.open_from == item.open_to


@inner
def until_arrival(
    item: Record, q: Array, noise: float, open_orders: OpenOrders, backorder: bool
) -> tuple[float, int, float, int]:
    """At the item's earliest arrival: its supply, its next open order, the units short so far, and since when."""
    horizon = len(q) - 1
    supplied = item.on_hand
    order = item.open_from
    unreachable = 0.0
    short_from = horizon
    now = 0
    while True:
        due = order < item.open_to and open_orders.days[order] <= min(item.earliest_arrival, horizon - 1)
        day = open_orders.days[order] if due else item.earliest_arrival
        short = q[day] - max(supplied, q[now])
        if short > noise:
            unreachable += short
            short_from = min(short_from, max(now, first_above(q, max(supplied, 0.0) + noise)))
            if not backorder:
                supplied = q[day]
        if not due:
            return supplied, order, unreachable, short_from
        supplied += open_orders.quantities[order]
        order += 1
        now = day


@inner
def net_demand(
    item: Record, q: Array, noise: float, open_orders: OpenOrders, backorder: bool, net: Array
) -> tuple[float, int]:
    """Fill `net` as `net_rows` does. Returns the units short before the earliest arrival, and their first day."""
    horizon = len(q) - 1
    supplied, order, unreachable, short_from = until_arrival(item, q, noise, open_orders, backorder)
    safety_stock = item.safety_stock
    if safety_stock < 0 and not backorder:  # Demand that is lost anyway counts towards the shortage that it allows.
        safety_stock = min(safety_stock + unreachable, 0.0)
    net[: item.earliest_arrival + 1] = 0.0
    now = item.earliest_arrival
    while now < horizon:
        until = min(open_orders.days[order], horizon) if order < item.open_to else horizon
        floor = net[now]
        offset = safety_stock - supplied
        source, target = q[now + 1 : until + 1], net[now + 1 : until + 1]
        for day in range(len(source)):
            target[day] = max(floor, source[day] + offset)
        if until < horizon:
            supplied += open_orders.quantities[order]
        order += 1
        now = until
    return unreachable, short_from


@kernel
def net_rows(items: Array, demand: Demand, open_orders: OpenOrders, backorder: bool, nets: Array) -> None:
    """net(t) = max(0, q(s) + safety stock − supply(s)) over the times s from the earliest arrival to t. Ours.

    Supply is stock on hand, the open orders received, and any demand lost before that arrival.
    items: [item]. nets: [item, T + 1], out.
    """
    for i in range(len(items)):
        need = demand.needs[i]
        net_demand(items[i], curve_of(demand.curves, need.row), need.noise, open_orders, backorder, nets[i])


@kernel
def days_needed(items: Array, demand: Demand, open_orders: OpenOrders, needed: Array) -> None:
    """The day on which an open order is needed: the first with q > on hand + earlier orders − safety stock, or T.

    Ours. A safety stock below zero counts as none. items: [item]. needed: [open order], out.
    """
    for i in range(len(items)):
        item, need = items[i], demand.needs[i]
        if item.open_from == item.open_to:
            continue
        q, supplied = curve_of(demand.curves, need.row), item.on_hand
        for order in range(item.open_from, item.open_to):
            needed[order] = first_above(q, supplied - max(item.safety_stock, 0.0) + need.noise)
            supplied += open_orders.quantities[order]
