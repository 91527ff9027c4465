"""When: a delivery is ordered tonight if waiting would cost more than deliveries do. Ours.

A delivery is a group and a day. Items with other lead times reach other days, and so other deliveries.
"""

from cyclestock.model.records import OpenOrders
from cyclestock.night.records import Reason
from cyclestock.numerics.fields import TIE, Record, record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

DELIVERY = record(
    waiting="f8",
    gain="f8",
    stake="f8",
    empty="f8",  # The largest stake of an item without stock or an order.
    below="?",
    below_stake="f8",  # Of the items that are so, and that no cap keeps there.
    brought="f8",  # Σ p × quantity
    on_order="?",
    reason="i8",
    cycle="f8",
    since="i8",  # The days from the group's delivery before it.
)

_RUNNING_OUT = 0.5  # Of its demand. Past this, a delivery goes whatever a sale is worth.
_RUN_OUT = 0.9  # And past this, it goes however recent the last one was, if it brings half a cycle.
_EMPTY = 0.1  # Of its demand, in one item without stock or an order. A smaller one waits for the others.


@inner
def _reason(delivery: Record, group: Record, bar: float, on_timetable: bool) -> int:
    if delivery.reason:
        return int(delivery.reason)
    if delivery.on_order:
        return Reason.JOINS.value
    if bar <= 0 and not on_timetable:
        return Reason.FREE.value
    if delivery.waiting > bar and delivery.gain > group.delivery_cost:
        return Reason.WAITING_COSTS_MORE.value
    if on_timetable:
        return Reason.NONE.value
    if delivery.empty > _EMPTY * delivery.stake:
        return Reason.EMPTY_SHELF.value
    if delivery.waiting > _RUNNING_OUT * delivery.stake and delivery.since >= delivery.cycle / 2:
        return Reason.RUNNING_OUT.value
    if delivery.waiting > _RUN_OUT * delivery.stake and delivery.brought >= delivery.stake * delivery.cycle / 2:
        return Reason.RUNNING_OUT.value
    if delivery.below_stake > _RUNNING_OUT * delivery.stake:
        return Reason.BELOW_LEVEL.value
    if delivery.below and delivery.since >= delivery.cycle * (1 - TIE):
        return Reason.BELOW_LEVEL.value
    return Reason.NONE.value


@inner
def _gather(lines: Array, services: Array, last_delivery: int, deliveries: Array) -> None:
    for n in range(len(lines)):
        delivery = deliveries[lines[n].day]
        delivery.waiting = delivery.gain = delivery.stake = delivery.empty = 0.0
        delivery.below_stake = delivery.brought = 0.0
        delivery.below = delivery.on_order = False
        delivery.reason, delivery.since = 0, lines[n].day - last_delivery
    for n in range(len(lines)):
        line = lines[n]
        delivery = deliveries[line.day]
        delivery.waiting += line.waiting
        delivery.gain += line.gain
        delivery.stake += line.stake
        delivery.empty = max(delivery.empty, line.stake * (line.empty and line.quantity > 0))
        delivery.below |= line.below
        delivery.below_stake += line.stake * (line.below and line.stock_cap == 0)
        delivery.brought += services[line.item].price * line.quantity
        delivery.reason = max(delivery.reason, line.reason)
        delivery.cycle = services[line.item].cycle


@kernel
def time_deliveries(
    lines: Array,
    items: Array,
    groups: Array,
    services: Array,
    paces: Array,
    open_orders: OpenOrders,
    joinable: Array,
    deliveries: Array,
) -> None:
    """Give each line its delivery's reason, and no quantity if there is none.

    lines: [line] sized LINE records, by item. paces: [group].
    joinable: [open order] Whether a line may join its delivery for nothing. deliveries: [day] DELIVERY, scratch.
    """
    begin = 0
    while begin < len(lines):
        g = items[lines[begin].item].group
        group, pace, end = groups[g], paces[g], begin
        last = 0
        while end < len(lines) and items[lines[end].item].group == g:
            last, end = max(last, lines[end].day), end + 1
        _gather(lines[begin:end], services, pace.last_delivery, deliveries)
        latest = -1
        for order in range(items[group.item_from].open_from, items[group.item_to - 1].open_to):
            due = open_orders.days[order]
            if open_orders.quantities[order] > 0 and due <= last:
                latest = max(latest, due)
                deliveries[due].on_order |= joinable[order]
        for n in range(begin, end):
            line = lines[n]
            delivery = deliveries[line.day]
            if latest >= 0:
                delivery.since = min(delivery.since, line.day - latest)
            line.reason = _reason(delivery, group, pace.bar, services[line.item].on_timetable)
            line.quantity *= line.reason > 0
            line.waiting = delivery.waiting
            pace.waiting = max(pace.waiting, delivery.waiting)
        begin = end
