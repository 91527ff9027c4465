"""A cap on the stock after a delivery: the days that it asks for, and the lots that it allows."""

import math

from cyclestock.kernels.cumulate import curve_of
from cyclestock.kernels.records import Array, Demand, Lots, OpenOrders, Profile, Record, record
from cyclestock.kernels.rules.packs import decimals, orderable, within
from cyclestock_io.jit import inner, kernel

LEAST_SHARE = 0.25
"""Of a cap, that is left for a cycle's demand. Less would keep more safety stock, at the price of more deliveries."""

CAP_EFFECT = record(
    over="f8",  # The most that a lot leaves above the cap.
    over_day="i8",
    short="f8",  # Demand that is not met after deliveries that filled the cap.
    short_day="i8",  # The first such delivery.
    lowest="f8",  # The least stock that such a delivery leaves for the next to find.
)


@inner
def _room(item: Record, cap: float, q: Array) -> float:
    """The demand that one delivery can bring, beside the safety stock and what rounding to packs may add."""
    whole = item.on_hand % 1 == 0 and item.safety_stock % 1 == 0 and item.pack_size % 1 == 0
    for day in range(len(q)):
        whole = whole and q[day] == math.floor(q[day])
    rounding = max(item.pack_size - whole, 0.0)
    room = cap - max(item.safety_stock, 0.0) - rounding
    return float(max(room, LEAST_SHARE * cap, item.pack_size, item.min_order_quantity))


@kernel
def add_cap_windows(items: Array, demand: Demand, caps: Array, profile: Profile) -> None:
    """Day t needs a delivery on a day a with q(t + 1) − q(a) ≤ room, and no cycle's mean demand is more. Ours.

    items, caps: [item]. Follows `add_items`.
    """
    horizon = demand.curves.days
    for i in range(len(items)):
        item, need = items[i], demand.needs[i]
        if not 0 < caps[i] < math.inf or need.first_day == horizon or need.total <= 0:
            continue
        q = curve_of(demand.curves, need.row)
        group_need, earliest = profile.needs[item.group], profile.earliest[item.group]
        room = _room(item, caps[i], q) + need.noise
        if room >= need.total:
            continue
        group_need.longest_cycle = min(group_need.longest_cycle, max(int(room * horizon / need.total), 1))
        if group_need.window_end == 0:
            group_need.window_end = 1
            earliest[:] = 0
        a = 0
        for day in range(need.first_day, horizon):
            while a < day and q[day + 1] - q[a] > room:
                a += 1
            if q[day + 1] > q[day]:
                earliest[day] = max(earliest[day], a)


@inner
def _receive(
    item: Record, q: Array, open_orders: OpenOrders, supplied: float, o: int, day: int, backorder: bool
) -> tuple[float, int]:
    """Supply and the next open order on this day. Lost demand counts as supplied."""
    while True:
        due = o < item.open_to and open_orders.days[o] <= day
        demanded = q[open_orders.days[o] if due else day]
        if not backorder and demanded > supplied:
            supplied = demanded
        if not due:
            return supplied, o
        supplied += open_orders.quantities[o]
        o += 1


@inner
def _ahead(item: Record, q: Array, open_orders: OpenOrders, supplied: float, o: int, end: int) -> tuple[float, float]:
    """Without a lot: the most that is short before `end`, and the most stock that any later open order leaves."""
    short = peak = -math.inf
    while o < item.open_to and open_orders.days[o] < len(q) - 1:
        day = open_orders.days[o]
        short = max(short, q[min(day, end)] - supplied)
        supplied += open_orders.quantities[o]
        peak = max(peak, supplied - q[day])
        o += 1
    return max(short, q[end] - supplied), peak


@kernel
def cap_lots(
    items: Array, demand: Demand, open_orders: OpenOrders, lots: Lots, caps: Array, counts: Array, backorder: bool
) -> None:
    """Each lot is cut to what fits, and the rest waits for the next delivery. Ours.

    Where no lot fits and stock would run out, the least one comes all the same, unless an open order comes that day.
    A lot also leaves room for later open orders, as far as it can without a shortage.
    items, caps, lots.quantities: [item]. counts: [item], the deliveries that it may take.
    """
    for i in range(len(items)):
        if caps[i] == math.inf:
            continue
        item, noise = items[i], demand.needs[i].noise
        q, own, days = curve_of(demand.curves, demand.needs[i].row), lots.quantities[i], lots.schedule.days[item.group]
        scale = decimals(item, noise)
        supplied = uncut = item.on_hand
        o = item.open_from
        for k in range(counts[i]):
            a = days[k]
            uncut = _receive(item, q, open_orders, uncut, o, a, backorder)[0] + own[k]
            supplied, o = _receive(item, q, open_orders, supplied, o, a, backorder)
            if a < item.earliest_arrival:
                continue
            lot = orderable(item, noise, uncut - supplied, scale)
            short, peak = _ahead(item, q, open_orders, supplied, o, days[k + 1])
            room = min(caps[i] - supplied + q[a], max(caps[i] - peak, orderable(item, noise, short, scale)))
            if lot > room + noise:
                lot = within(item, noise, room, scale)
                served = o > item.open_from and open_orders.days[o - 1] == a
                if lot == 0 and min(short, room) > noise and not served:
                    lot = orderable(item, noise, min(short, room), scale)
            own[k] = lot
            supplied += lot


@kernel
def check_caps(
    items: Array,
    demand: Demand,
    open_orders: OpenOrders,
    lots: Lots,
    caps: Array,
    counts: Array,
    backorder: bool,
    effects: Array,
) -> None:
    """Where lots leave more than the cap, and what is short after a delivery that had no room for more. Ours.

    items, caps, lots.quantities: [item]. counts: [item], the deliveries to look at. effects: [item] CAP_EFFECT, out.
    """
    for i in range(len(items)):
        item, noise, effect = items[i], 2 * demand.needs[i].noise, effects[i]
        effect.lowest = math.inf
        if caps[i] == math.inf:
            continue
        q, own, days = curve_of(demand.curves, demand.needs[i].row), lots.quantities[i], lots.schedule.days[item.group]
        supplied, o = item.on_hand, item.open_from
        for k in range(lots.schedule.counts[item.group]):
            a, b = days[k], days[k + 1]
            supplied, o = _receive(item, q, open_orders, supplied, o, a, backorder)
            supplied += own[k]
            over = supplied - q[a] - caps[i]
            if own[k] > 0 and over > effect.over + noise:
                effect.over = over
                effect.over_day = a
            step = item.pack_size if own[k] > 0 else max(item.pack_size, item.min_order_quantity)
            full = -over < max(step - noise, noise)
            if full and a >= item.earliest_arrival and k < counts[i] and item.theta == 1:
                short = _ahead(item, q, open_orders, supplied, o, b)[0]
                effect.lowest = min(effect.lowest, -short)
                if short > noise:
                    effect.short_day = a if effect.short == 0 else effect.short_day
                    effect.short += min(short, q[b] - q[a])
