"""Lots from projected stock, rounded to what can be ordered."""

import math

import numpy as np

from cyclestock.kernels.curves import value_at
from cyclestock.kernels.prefetch import prefetch
from cyclestock.kernels.profile import stocked_level
from cyclestock.kernels.records import Array, Opens, Record, Rules, Schedule
from cyclestock_io.jit import inner, kernel


@inner
def decimals(item: Record) -> float:
    """A power of ten that rounds float noise off this item's lots, or 0 if they are whole numbers."""
    if item.pack == np.floor(item.pack) > 0:
        return 0.0
    return float(10.0 ** np.ceil(2 - math.log10(max(item.noise, 1e-14 * item.pack, 1e-14 * item.minimum, 1e-30))))


@inner
def tidy(lot: float, scale: float) -> float:
    return np.rint(lot * scale) / scale if scale >= 1 else lot


@inner
def orderable(item: Record, need: float, scale: float) -> float:
    """The least lot that meets `need`, forgiving float noise: 2.1 in packs of 0.3 is 7 packs."""
    lot = max(need, item.minimum)
    if item.pack > 0:
        lot = np.ceil((lot - max(item.noise, 1e-13 * lot)) * (1 / item.pack)) * item.pack
    return tidy(lot, scale) if need > item.noise else 0.0


@inner
def may_lose(item: Record, rules: Rules) -> bool:
    """Whether any of the item's demand can be dropped."""
    return not rules.backorder and (item.theta < 1 or item.unreached > 0)


@inner
def receive(
    item: Record, q: Array, opens: Opens, state: tuple[float, int], day: float, lost: bool
) -> tuple[float, int]:
    """Bring `state`, the supply so far and the next open order, up to `day`. Stock is supply − q."""
    supplied, o = state
    while o < item.open_to and opens.days[o] <= day:
        supplied = (max(supplied, q[opens.days[o]]) if lost else supplied) + opens.quantities[o]
        o += 1
    return max(supplied, value_at(q, day)) if lost else supplied, o


@inner
def shortfall(item: Record, q: Array, opens: Opens, state: tuple[float, int], level: float, end: float) -> float:
    """The most by which stock would fall below the safety level before q reaches `level`, by day `end`."""
    supplied, o = state
    worst = -np.inf
    while o < item.open_to and opens.days[o] < end and q[opens.days[o]] < level:
        worst = max(worst, q[opens.days[o]] - supplied)
        supplied += opens.quantities[o]
        o += 1
    return max(worst, level - supplied) + item.safety


@inner
def covered_level(item: Record, q: Array, a: float, b: float, rules: Rules) -> float:
    """The cumulative demand that the item's lot for the cycle [a, b] must serve."""
    level = stocked_level(q, a, b, item.theta, rules)
    if item.cover and item.theta < 1 and not rules.backorder and a + item.cover < b:
        return min(level, value_at(q, a + item.cover))
    return level


@inner
def next_line(own: Array, k: int, count: int) -> int:
    k += 1
    while k < count and own[k] == 0:
        k += 1
    return k


@inner
def _size_plain(item: Record, q: Array, days: Array, own: Array, coming: Array) -> None:
    """Class A in whole packs, with nothing else to mind: all lots until b are q(b) + safety stock − stock, in packs.

    Unlike the general rule, this makes no lot wait for the one before. `coming` is the curve of an item to come.
    """
    offset, pack, reach, before = item.safety - item.on_hand - item.noise, item.pack, item.reach, 0.0
    for k in range(len(days) - 1):
        prefetch(coming, int(days[k + 1]))
        total = max(np.ceil((value_at(q, days[k + 1]) + offset) / pack), 0.0) * pack if days[k] >= reach else 0.0
        own[k], before = total - before, total


@kernel
def size_lots(items: Array, demand: Array, opens: Opens, schedule: Schedule, rules: Rules, lots: Array) -> None:
    """lots[i, k]: the least that carries item i through what its group's delivery k covers.

    An item with a line cost takes only the deliveries that are marked in `lots`, each lasting until its next.
    """
    for i in range(len(items) - 1, -1, -1):  # The curves that were read last are still in the cache.
        item, q, own = items[i], demand[items[i].row], lots[i]
        days, scale = schedule.days[item.group], decimals(item)
        supplied, o = item.on_hand, item.open_from
        simple = item.line_cost == 0 and item.unreached == 0 and o == item.open_to
        if simple and item.theta == 1 and scale == 0 and item.minimum <= item.pack:
            _size_plain(item, q, days[: schedule.counts[item.group] + 1], own, demand[items[max(i - 2, 0)].row])
            continue
        loses = may_lose(item, rules)
        for k in range(schedule.counts[item.group]):
            a, b = days[k], days[k + 1]
            if item.line_cost > 0:
                if own[k] == 0:
                    continue
                b = days[next_line(own, k, schedule.counts[item.group])]
            supplied, o = receive(item, q, opens, (supplied, o), a, loses)
            need = shortfall(item, q, opens, (supplied, o), covered_level(item, q, a, b, rules), b)
            own[k] = lot = orderable(item, need, scale) if a >= item.reach else 0.0
            supplied += lot


@kernel
def total_lots(items: Array, schedule: Schedule, lots: Array, units: Array) -> None:
    """Add the items' lots to units[g, k]. A delivery is placed if that is above zero."""
    for i in range(len(items)):
        own, total = lots[i], units[items[i].group]
        for k in range(schedule.counts[items[i].group]):
            total[k] += own[k]
