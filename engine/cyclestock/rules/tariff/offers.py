"""The lots worth trying for one delivery: to cover some cycles, to reach price breaks, and topped up.

How far a supplier's lots may be pulled forward, and what that costs in holding.
The lots that were sized are what is due: any others will do whose running totals are no lower and end the same.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.model.curves import curve_of, value_at
from cyclestock.model.records import Demand, Lots, OpenOrders
from cyclestock.numerics.fields import TIE, Record
from cyclestock.planning.bill import Load, Tariff, price_of, trucks_for, with_line
from cyclestock.planning.lots import keeps, next_line, receive
from cyclestock.planning.rounding import decimals, orderable
from cyclestock_io.arrays import Array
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


BEST_BREAK = -1
_WIDENING = 1.15  # Each round of topping up takes all that costs up to this many times the cheapest to hold.
_MANY_ITEMS, _QUICK_WIDENING = 200, 3.0  # Each round looks at every item, so more of them get fewer.


class Goods(NamedTuple):
    """The items whose lots are being chosen: all of a supply, or one."""

    items: Array
    goods: Array  # GOOD records
    needs: Array  # ITEM_NEED records
    room: Room
    worth: Array  # What a unit that is bought ahead saves later on.
    breaks: Array
    days: Array  # [delivery + 1]


@inner
def _raised(some: Goods, i: int, k: int, supplied: float, wanted: float) -> float:
    total = some.room.due[i, len(some.days) - 1]
    return raised(some.items[i], some.goods[i], some.needs[i].noise, supplied, wanted, total, some.room.most[i, k])


@inner
def price_at(some: Goods, i: int, k: int, lot: float) -> float:
    return price_of(some.items[i], some.goods[i], some.breaks, lot, some.days[k])


@inner
def days_due(some: Goods, i: int, supplied: float, k: int) -> tuple[float, int]:
    """The sum of the days on which the `supplied` units are due, and the first delivery from k on that is unmet."""
    due = some.room.due[i]
    k = first_unmet(due, len(some.days) - 1, supplied + some.needs[i].noise, k)
    return some.room.due_days[i, k] + (supplied - due[k]) * some.days[k], k


@inner
def cover(some: Goods, k: int, end: int, before: Array, after: Array) -> bool:
    """Bring with delivery k all that is due before delivery `end`, if that may come."""
    for i in range(len(after)):
        after[i] = _raised(some, i, k, before[i], some.room.due[i, end])
        if after[i] == REFUSED:
            return False
    return True


@inner
def reach_breaks(some: Goods, k: int, choice: int, before: Array, after: Array) -> bool:
    """Raise each line to its break of this number, or to the one that pays best. Returns whether any rose."""
    changed = False
    for i in range(len(after)):
        item, good, covering = some.items[i], some.goods[i], after[i]
        if covering == before[i] or good.break_from == good.break_to:
            continue
        least = np.inf
        for b in range(good.break_from - 1, good.break_to):
            total = covering
            if b >= good.break_from:
                total = _raised(some, i, k, before[i], before[i] + some.breaks[b].quantity)
                if total <= covering or choice not in (BEST_BREAK, b - good.break_from):
                    continue
            lot = total - before[i]
            cost = lot * (price_at(some, i, k, lot) - item.unit_cost - some.worth[i])
            cost += item.holding_cost * (days_due(some, i, total, k)[0] - lot * some.days[k])
            if cost < least or choice != BEST_BREAK:
                least, after[i] = cost, total
        changed |= after[i] != covering
    return changed


@inner
def loaded(some: Goods, k: int, others: Load, before: Array, after: Array) -> Load:
    load = others
    for i in range(len(after)):
        lot = after[i] - before[i]
        if lot > 0:
            item, good = some.items[i], some.goods[i]
            load = with_line(load, item, good, price_at(some, i, k, lot), lot)
    return load


@inner
def _fitting(item: Record, good: Record, load: Load, trucks: float) -> float:
    """The item's units, in whole packs, that the trucks still have room for."""
    units = min((trucks - load[2]) / (good.weight + 1e-300), (trucks - load[3]) / (good.volume + 1e-300)) * (1 + TIE)
    return float(np.floor(units / item.pack_size) * item.pack_size) if item.pack_size > 0 else units * (1 - 2 * TIE)


@inner
def top_up(some: Goods, k: int, load: Load, value: float, truck_cost: float, before: Array, after: Array) -> bool:
    """Pull forward what is cheapest to hold, until the delivery is worth `value` or, if that is 0, its trucks are full.

    Room in a truck is filled only while that costs less than a truck would. Returns whether any line rose.
    """
    trucks, count = trucks_for(load), len(some.days) - 1
    changed = False
    bar = 0.0  # What a unit of value, or a truckload, may cost to hold.
    while bar < (np.inf if value > 0 else truck_cost):
        cheapest = np.inf
        for i in range(len(after)):
            item, good = some.items[i], some.goods[i]
            size = item.unit_cost if value > 0 else max(good.weight, good.volume)
            later = k
            while size > 0 and (value == 0 or load[0] < value * (1 - TIE)):
                later = first_unmet(some.room.due[i], count, after[i] + some.needs[i].noise, later)
                if later == count:
                    break
                lot = after[i] - before[i]
                price = price_at(some, i, k, lot)
                wanted = (value - load[0]) / (price + 1e-300) if value > 0 else _fitting(item, good, load, trucks)
                units = min(wanted, min(some.room.due[i, later + 1], some.room.most[i, k]) - after[i])
                total = _raised(some, i, k, before[i], after[i] + units)
                if total <= after[i] + some.needs[i].noise or (value == 0 and total - after[i] > wanted * (1 + TIE)):
                    break
                cost = item.holding_cost * (some.days[later] - some.days[k]) + item.line_cost * (lot == 0) / units
                if cost / size > bar:
                    cheapest = min(cheapest, cost / size)
                    break
                load = with_line(load, item, good, price, -lot)
                lot = total - before[i]
                load = with_line(load, item, good, price_at(some, i, k, lot), lot)
                after[i] = total
                changed = True
        bar = cheapest * (1 + TIE if len(after) == 1 else _WIDENING if len(after) <= _MANY_ITEMS else _QUICK_WIDENING)
    return changed
