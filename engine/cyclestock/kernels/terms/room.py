"""How far a supplier's lots may be pulled forward, and what that costs in holding.

The lots that were sized are what is due: any others will do whose running totals are no lower and end the same.
"""

from typing import NamedTuple

from cyclestock.kernels.cumulate import curve_of
from cyclestock.kernels.curves import value_at
from cyclestock.kernels.lots import next_line, receive
from cyclestock.kernels.records import Array, Demand, Lots, OpenOrders, Record
from cyclestock.kernels.rules.packs import decimals, orderable
from cyclestock.kernels.rules.shelf_life import keeps
from cyclestock.kernels.terms.tariff import Tariff
from cyclestock_io.jit import inner

REFUSED = -1.0


class Room(NamedTuple):
    """[item of one supply, delivery + 1]"""

    due: Array  # The units of the deliveries before this one.
    due_days: Array  # The sum of their days.
    most: Array  # The most units that may have come with this delivery and those before.


@inner
def measure_room(
    items: Array, demand: Demand, open_orders: OpenOrders, tariff: Tariff, supply: Record, lots: Lots, room: Room
) -> None:
    """A lot comes no sooner than its lead time, its shelf life and its stock cap allow."""
    for i in range(supply.item_from, supply.item_to):
        item, good, own = items[i], tariff.goods[i], lots.quantities[i]
        days, count = lots.schedule.days[item.group], lots.schedule.counts[item.group]
        row = i - supply.item_from
        due, due_days, most = room.due[row], room.due_days[row], room.most[row]
        due[0] = due_days[0] = 0.0
        for k in range(count):
            due[k + 1] = due[k] + own[k]
            due_days[k + 1] = due_days[k] + own[k] * days[k]
        q = curve_of(demand.curves, demand.needs[i].row)
        position = (item.on_hand, item.open_from)
        fresh = 0  # The lots before this one would keep.
        for k in range(count):
            fresh = max(fresh, k + 1)
            while fresh < count:
                end = next_line(own, fresh, count) if item.line_cost > 0 else fresh + 1
                if own[fresh] > 0 and not keeps(item, days[k], days[end]):
                    break
                fresh += 1
            supplied, order = receive(item, q, open_orders, position, days[k], True)
            position = (supplied + own[k], order)
            spare = good.stock_cap - (position[0] - value_at(q, days[k]))
            movable = not good.fixed and item.earliest_arrival <= days[k]
            most[k] = min(due[fresh], due[k + 1] + max(spare, 0.0)) if movable else due[k + 1]


@inner
def raised(
    item: Record, good: Record, noise: float, supplied: float, wanted: float, total: float, most: float
) -> float:
    """The least running total from `wanted` on that one more lot can give, and that leaves an orderable rest."""
    lot = min(wanted, total) - supplied
    if lot <= noise:
        return supplied
    if not good.fixed:
        lot = orderable(item, noise, lot, decimals(item, noise))
        if total - supplied - lot < max(item.min_order_quantity - noise, noise):
            lot = total - supplied
    return supplied + lot if supplied + lot <= most + noise else REFUSED


@inner
def first_unmet(due: Array, count: int, supplied: float, k: int) -> int:
    """The first delivery from k on that is due more than is `supplied`, or `count`."""
    while k < count and due[k + 1] <= supplied:
        k += 1
    return k
