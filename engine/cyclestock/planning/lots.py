"""Lots from projected stock, rounded to what can be ordered."""

import numpy as np

from cyclestock.model.curves import curve_of, prefetch_day, value_at
from cyclestock.model.records import Assumptions, Demand, OpenOrders, Schedule
from cyclestock.numerics.fields import Record
from cyclestock.planning.profile import stocked_level
from cyclestock.planning.rounding import decimals, only_whole_packs, orderable, packs_up
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel


@inner
def has_shelf_life(item: Record) -> bool:
    return bool(item.shelf_life_days != 0)


@inner
def keeps(item: Record, arrival: int, end: int) -> bool:
    """Whether a lot that comes on the day `arrival` is good until `end`."""
    return not has_shelf_life(item) or bool(end - arrival <= item.shelf_life_days)


@inner
def fresh_level(item: Record, q: Array, a: float, b: float, level: float) -> float:
    """`level`, capped at the cumulative demand that a lot for the cycle [a, b] can serve before it expires."""
    expiry = a + item.shelf_life_days
    if has_shelf_life(item) and expiry < b:
        return min(level, value_at(q, expiry))
    return level


@inner
def note_expiring(item: Record, noise: float, q: Array, day: int, supplied: float, outcome: Record) -> None:
    """Keep in `outcome` the most units that are unsold when a lot expires, and the day on which that lot comes."""
    expiry = day + item.shelf_life_days
    if expiry < len(q):
        left = supplied - item.safety_stock - q[expiry]
        if left > max(noise, outcome.expiring):
            outcome.expiring = left
            outcome.expiring_day = day


_AHEAD = 2  # Items between asking for a curve and reading it, since a plain item takes little time.

Position = tuple[float, int]
"""All that an item was supplied with so far, and its next open order. Its stock is that supply − q."""


@inner
def may_lose(item: Record, need: Record, assumptions: Assumptions) -> bool:
    """Whether any of the item's demand can be dropped."""
    return not assumptions.backorder and (item.theta < 1 or need.unreachable > 0)


@inner
def receive(item: Record, q: Array, open_orders: OpenOrders, position: Position, day: float, lost: bool) -> Position:
    """Bring `position` up to `day`. `lost` demand counts as supplied, beyond what a negative safety stock allows."""
    supplied, o = position
    allowed = max(-item.safety_stock, 0.0)
    while o < item.open_to and open_orders.days[o] <= day:
        if lost:
            supplied = max(supplied, q[open_orders.days[o]] - allowed)
        supplied += open_orders.quantities[o]
        o += 1
    if lost:
        supplied = max(supplied, value_at(q, day) - allowed)
    return supplied, o


@inner
def shortfall(item: Record, q: Array, open_orders: OpenOrders, position: Position, level: float, end: float) -> float:
    """The most by which stock would fall below the safety level before q reaches `level`, by day `end`."""
    supplied, o = position
    worst = -np.inf
    while o < item.open_to and open_orders.days[o] < end and q[open_orders.days[o]] < level:
        worst = max(worst, q[open_orders.days[o]] - supplied)
        supplied += open_orders.quantities[o]
        o += 1
    return max(worst, level - supplied) + item.safety_stock


@inner
def covered_level(item: Record, q: Array, a: float, b: float, assumptions: Assumptions) -> float:
    """The cumulative demand that the item's lot for the cycle [a, b] must serve."""
    level = stocked_level(q, a, b, item.theta, assumptions)
    if item.theta < 1 and not assumptions.backorder:  # Only demand that may be lost gives way to shelf life.
        return fresh_level(item, q, a, b, level)
    return level


@inner
def next_line(own: Array, k: int, count: int) -> int:
    """The next delivery after k in which an item has a lot, or `count`."""
    k += 1
    while k < count and own[k] == 0:
        k += 1
    return k


@inner
def _is_plain(item: Record, need: Record, scale: float) -> bool:
    """Class A in whole packs, with nothing else to mind."""
    unhindered = item.line_cost == 0 and need.unreachable == 0 and item.open_from == item.open_to
    return unhindered and item.theta == 1 and only_whole_packs(item, scale)


@inner
def _size_plain(item: Record, noise: float, q: Array, days: Array, own: Array) -> None:
    """All lots until b are q(b) + safety stock − stock, in packs.

    Unlike the general rule, this makes no lot wait for the one before.
    """
    offset = item.safety_stock - item.on_hand - noise  # Noise is forgiven once, outside the loop.
    pack_size = item.pack_size
    earliest_arrival = item.earliest_arrival
    before = 0.0
    for k in range(len(days) - 1):
        total = 0.0
        if days[k] >= earliest_arrival:
            total = max(packs_up(value_at(q, days[k + 1]) + offset, pack_size, 0.0), 0.0)
        own[k] = total - before
        before = total


@kernel
def size_lots(
    items: Array,
    demand: Demand,
    open_orders: OpenOrders,
    schedule: Schedule,
    assumptions: Assumptions,
    quantities: Array,
) -> None:
    """The lot for the cycle [a, b] is the least orderable one ≥ q(a + θ (b − a)) + safety stock − supply so far.

    The share θ is Khobotov's; projected stock and rounding are ours. An item with a line cost takes only the
    deliveries that are marked in `quantities`, each lasting until its next.
    items: [item]. quantities: [item, delivery].
    """
    curves, needs = demand
    for i in range(len(items) - 1, -1, -1):  # The curves that were read last are still in the cache.
        item, need = items[i], needs[i]
        q = curve_of(curves, need.row)
        own = quantities[i]
        days = schedule.days[item.group]
        count = schedule.counts[item.group]
        scale = decimals(item, need.noise)
        coming = needs[max(i - _AHEAD, 0)].row
        if _is_plain(item, need, scale):
            for k in range(count if coming >= 0 else 0):
                prefetch_day(curves, coming, int(days[k + 1]))
            _size_plain(item, need.noise, q, days[: count + 1], own)
            continue
        supplied = item.on_hand
        o = item.open_from
        loses = may_lose(item, need, assumptions)
        for k in range(count):
            a, b = days[k], days[k + 1]
            prefetch_day(curves, coming, int(b))
            if item.line_cost > 0:
                if own[k] == 0:
                    continue
                b = days[next_line(own, k, count)]
            supplied, o = receive(item, q, open_orders, (supplied, o), a, loses)
            level = covered_level(item, q, a, b, assumptions)
            missing = shortfall(item, q, open_orders, (supplied, o), level, b)
            lot = orderable(item, need.noise, missing, scale) if a >= item.earliest_arrival else 0.0
            own[k] = lot
            supplied += lot


@kernel
def total_lots(items: Array, schedule: Schedule, quantities: Array, units: Array) -> None:
    """units[g, k] += Σ quantities[i, k] over the items i of group g, in their order. Ours.

    items: [item]. quantities: [item, delivery]. units: [group, delivery].
    """
    for i in range(len(items)):
        g = items[i].group
        own = quantities[i]
        total = units[g]
        for k in range(schedule.counts[g]):
            total[k] += own[k]


@kernel
def move_lots(items: Array, counts: Array, columns: Array, quantities: Array, moved: Array) -> None:
    """moved[i, columns[g, k]] = quantities[i, k] for k < counts[g] of the item's group g, and else 0. Ours."""
    for i in range(len(items)):
        g = items[i].group
        moved[i] = 0.0
        for k in range(counts[g]):
            moved[i, columns[g, k]] = quantities[i, k]
