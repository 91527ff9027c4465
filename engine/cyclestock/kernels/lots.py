"""Lots from projected stock, rounded to what can be ordered."""

import math

import numpy as np

from cyclestock.kernels.curves import value_at
from cyclestock.kernels.jit import inner, kernel
from cyclestock.kernels.profile import stocked_level
from cyclestock.kernels.records import Array, Record, Rules, Schedule


@inner
def decimals(item: Record) -> float:
    """A power of ten that rounds float noise off this item's lots, or 0 if they are whole numbers."""
    if item.pack == np.floor(item.pack) > 0:
        return 0.0
    return float(10.0 ** np.ceil(2 - math.log10(max(item.noise, 1e-14 * item.pack, 1e-30))))


@inner
def orderable(item: Record, need: float, scale: float) -> float:
    """The least lot that meets `need`, forgiving float noise: 2.1 in packs of 0.3 is 7 packs."""
    lot = need
    if item.pack > 0:
        lot = np.ceil((need - item.noise) * (1 / item.pack)) * item.pack
    if scale >= 1:
        lot = np.rint(lot * scale) / scale
    return lot if need > item.noise else 0.0


@kernel
def size_lots(items: Array, demand: Array, schedule: Schedule, rules: Rules, lots: Array) -> None:
    """lots[i, k]: the least that carries item i through what its group's delivery k covers."""
    for i in range(len(items)):
        item, q, own = items[i], demand[i], lots[i]
        days, scale = schedule.days[item.group], decimals(item)
        supplied = 0.0  # Stock at time t is supplied − q(t).
        for k in range(schedule.counts[item.group]):
            if not rules.backorder and item.theta < 1:
                supplied = max(supplied, value_at(q, days[k]))
            need = stocked_level(q, days[k], days[k + 1], item.theta, rules) - supplied
            own[k] = orderable(item, need, scale)
            supplied += own[k]


@kernel
def total_lots(items: Array, schedule: Schedule, lots: Array, units: Array) -> None:
    """Add the items' lots to units[g, k]. A delivery is placed if that is above zero."""
    for i in range(len(items)):
        own, total = lots[i], units[items[i].group]
        for k in range(schedule.counts[items[i].group]):
            total[k] += own[k]
