"""How much: each pack whose chance of selling in the coming cycle is above the item's risk. Ours.

A unit too many is held for τ days, so the risk is hτ / (p + hτ).
"""

import math

from cyclestock.model.records import OpenOrders
from cyclestock.night.records import Reason
from cyclestock.night.shelf import (
    Curves,
    Shelf,
    cut,
    extended,
    mean_at,
    next_due,
    read_item,
    received,
    short_of,
    until_day,
)
from cyclestock.numerics.distribution import TINY, level_for, shape_of, shortage
from cyclestock.numerics.fields import Record
from cyclestock.planning.rounding import decimals, orderable, packs_up, within
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

_STAY = 0.2  # Of the lead time, for which a surplus stays where errors don't last. Chosen on Zipkin's test bed.
_LASTING_STAY = 3.0  # What lasting errors add to that, for each unit of risk. Chosen on half of vn2.
_MOST_FALL = 10.0
_SELLS_WITHIN_DAYS = 182  # An item that is forecast a unit in this time is worth keeping in the range.
LEAST_LEVEL = 0.25  # Of a unit. Clear of zero, so that a day more or less of forecast decides no order.
_STAKE_DAYS = 7.0  # A whole week, so that no weekday sways an item's weight in its delivery.
_WORTH_REPEATING = 0.25  # Of its cycle's demand. An item that is short by less gets no second order in one night.
_NOISE = 1e-9


@inner
def fall_of(curves: Curves, i: int, begin: float, end: float) -> float:
    """This cycle's demand over the next one's. Where demand falls, a surplus stays longer."""
    after = min(end - begin, curves.days - end)
    if after <= 0:
        return 1.0
    now = (mean_at(curves, i, end) - mean_at(curves, i, begin)) / (end - begin)
    then = (mean_at(curves, i, end + after) - mean_at(curves, i, end)) / after
    return min(max(now / (then + TINY), 1.0), _MOST_FALL)


@inner
def risk_of(holding: float, price: float, lead: float, cycle: float, fall: float, lasting: float) -> float:
    """τ = κL + R (1 + fall) / 2. Under backorder a surplus lowers the next order at once, so give no `lead`."""
    stay = _STAY * lead + cycle * (1 + fall) / 2
    stay += _LASTING_STAY * lasting * lead * holding * stay / (price + holding * stay + TINY)
    return min(max(holding * stay / (price + holding * stay + TINY), 1e-7), 0.999)


@inner
def sells(service: Record, demand: float, days: float) -> bool:
    return bool(service.ranged and demand * _SELLS_WITHIN_DAYS >= days)


@inner
def _set_need(
    line: Record, item: Record, service: Record, curves: Curves, open_orders: OpenOrders, shelf: Shelf, end: float
) -> tuple[float, float]:
    """The need is the largest before any open order of the cycle, or before its end.

    Returns the part of it that the user's own figures ask for, and what is short at the forecast without the line.
    """
    given, floor = service.given, max(service.floor, 0.0) if line.booked else service.floor
    late = (service.rate * service.lead_deviation) ** 2
    line.need = firm = short = -math.inf
    while True:
        due = next_due(shelf, item, open_orders)
        shelf = extended(shelf, curves, line.item, min(due, end))
        centre, scale = shape_of(shelf.mean, shelf.variance + late)
        level = floor + shelf.sold if math.isnan(given) else max(given, floor) + shelf.sold
        firm, short = max(firm, level - shelf.supplied), max(short, shelf.sold - shelf.supplied)
        if math.isnan(given):
            level = max(level, level_for(centre, scale, line.risk, item.pack_size) if shelf.mean > TINY else 0.0)
        if level - shelf.supplied > line.need:
            line.need, line.centre, line.scale, line.stock = level - shelf.supplied, centre, scale, shelf.supplied
            line.safety_stock = level - (shelf.mean if math.isnan(given) else shelf.sold)
        if due >= end:
            return firm, short
        shelf = received(shelf, open_orders.quantities[shelf.order], 1)


@inner
def _if_waiting(
    line: Record, item: Record, curves: Curves, open_orders: OpenOrders, shelf: Shelf, certain: bool
) -> tuple[float, float]:
    """Without the line, until the following delivery: the units lost, and the lowest stock at the forecast."""
    lost, lowest = 0.0, math.inf
    while True:
        due = next_due(shelf, item, open_orders)
        later = extended(shelf, curves, line.item, min(due, line.following))
        lost += min(max(short_of(later, certain) - short_of(shelf, certain), 0.0), later.sold - shelf.sold)
        lowest = min(lowest, later.supplied - later.sold)
        if due >= line.following:
            return lost, lowest
        shelf = received(later, open_orders.quantities[later.order], 1)


@inner
def _room(line: Record, item: Record, cap: float, curves: Curves, open_orders: OpenOrders, shelf: Shelf) -> float:
    """What fits under the cap, also after each later open order."""
    supplied, sold = shelf.supplied, shelf.sold - mean_at(curves, line.item, shelf.day)
    peak = supplied - shelf.sold
    for order in range(shelf.order, item.open_to):
        supplied += open_orders.quantities[order]
        if open_orders.days[order] < curves.days:
            peak = max(peak, supplied - sold - mean_at(curves, line.item, open_orders.days[order]))
    return cap - peak


@inner
def _most(line: Record, item: Record, curves: Curves, position: float, noise: float) -> float:
    """The largest line that sells within the horizon and within its shelf life, beside the safety stock."""
    horizon = curves.days
    end = min(line.day + item.shelf_life_days, horizon) if item.shelf_life_days else horizon
    most = mean_at(curves, line.item, end) - mean_at(curves, line.item, line.day) + line.safety_stock - position
    if end == horizon and item.pack_size > 0:
        most = packs_up(most, item.pack_size, noise)
    return most


@inner
def _size(line: Record, item: Record, service: Record, curves: Curves, open_orders: OpenOrders, lost: bool) -> None:
    i, day, horizon = line.item, float(line.day), float(curves.days)
    cycle, certain = line.until - day, not math.isnan(service.given)
    own_end = min(day + max(cycle, min(service.own_cycle, item.shelf_life_days or horizon)), horizon)
    far = service.weighed or service.cap < math.inf
    read_item(curves, i, horizon if far else max(day + 2 * cycle, own_end, day + _STAKE_DAYS))

    allowed = max(-service.given, 0.0) if certain else 0.0
    waiting = received(until_day(curves, i, item, open_orders, day, lost, allowed), -line.counted, 0)
    shelf = cut(waiting, allowed) if lost else waiting
    before, end = mean_at(curves, i, day), day + item.theta * cycle
    line.covered = mean_at(curves, i, end) - before
    line.projected = shelf.supplied - (shelf.sold if certain else shelf.mean)
    fall = fall_of(curves, i, day, line.until)
    line.risk = risk_of(item.holding_cost, service.price, day * lost, cycle, fall, service.lasting)
    firm, short = _set_need(line, item, service, curves, open_orders, shelf, end)

    line.firm, later = firm, 0.0
    for order in range(shelf.order, item.open_to):
        later += open_orders.quantities[order]
    least_level = LEAST_LEVEL * min(before + line.covered, 1.0)
    line.empty = not certain and sells(service, line.covered, cycle) and shelf.supplied + later < least_level
    if line.empty and line.need < least_level:
        line.safety_stock += least_level - line.need
        line.need = least_level

    if line.need > 0 and service.undelivered > 0:
        missing = line.need * service.undelivered / (1 - service.undelivered)
        line.safety_stock, line.need = line.safety_stock + missing, line.need + missing

    noise = _NOISE * (before + line.covered + abs(shelf.supplied))
    scale = decimals(item, noise)
    packs = packs_up(line.need, item.pack_size, noise) if item.pack_size > 0 else line.need
    if line.need > noise and own_end > line.until:
        longer = mean_at(curves, i, day + item.theta * (own_end - day)) - before - line.covered
        line.need, line.covered, line.until = line.need + longer, line.covered + longer, math.ceil(own_end)
    quantity = line.rounded = orderable(item, noise, line.need, scale)
    if far:
        line.most = within(item, noise, _most(line, item, curves, line.projected + later, noise), scale)
    if service.cap < math.inf:
        now = service.cap - shelf.supplied + shelf.sold
        room = _room(line, item, service.cap, curves, open_orders, shelf)
        line.most = min(line.most, within(item, noise, room, scale))
        room = min(now, max(room, orderable(item, noise, short, scale)))
        if quantity > room + noise:  # Where no lot fits and stock would run out, the least one comes all the same.
            quantity = within(item, noise, room, scale) or orderable(item, noise, min(short, room), scale)
        line.stock_cap = quantity - line.rounded

    days = min(max(line.following - day, _STAKE_DAYS), horizon - day)
    line.stake = service.price * (mean_at(curves, i, day + days) - before) / days * (item.theta == 1)
    if quantity <= 0:
        return
    saved = shortage(line.centre, line.scale, line.stock) - shortage(line.centre, line.scale, line.stock + quantity)
    if quantity > packs + noise and saved < line.risk * quantity and firm <= noise and not line.empty:
        return  # A minimum or a line cost makes it too large to buy yet.

    loss, lowest = _if_waiting(line, item, curves, open_orders, waiting, certain)
    lowest += (waiting.sold - shelf.sold) if waiting.order == shelf.order else 0.0
    if line.repeated and min(line.need, -lowest) < max(_WORTH_REPEATING * line.covered * (not line.urgent), 1.0):
        return
    line.quantity = quantity
    line.least = min(orderable(item, noise, min(firm, -lowest), scale), quantity) if line.booked else 0.0
    line.waiting = service.price * min(loss, quantity) / (line.following - day) * (item.theta == 1)
    line_cost = item.line_cost * cycle / (own_end - day)
    line.gain = max(service.price * saved - item.holding_cost * quantity * cycle / 2 - line_cost, 0.0)
    level = max(service.given, service.floor) if certain else service.floor
    line.below = lowest < (max(level, 0.0) if item.theta < 1 or shelf.supplied < 0 else level) - noise
    if line.urgent and lowest < -noise:
        line.reason = max(line.reason, Reason.BOOKED.value)


@kernel
def size_lines(
    lines: Array, items: Array, services: Array, curves: Curves, open_orders: OpenOrders, lost: bool
) -> None:
    """Fill in each line's sum, quantity and worth, as if its delivery were ordered.

    lines: [line] LINE records. items, services: [item]. `lost`: whether unmet demand is.
    """
    for n in range(len(lines)):
        i = lines[n].item
        _size(lines[n], items[i], services[i], curves, open_orders, lost)
