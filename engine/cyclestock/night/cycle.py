"""A group's cycle: the paper's closed form, with line costs and with the safety stock that a longer cycle needs."""

import math

from cyclestock.night.shelf import Curves, mean_at, read_item, variance_at
from cyclestock.numerics.distribution import TINY
from cyclestock.numerics.fields import Record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

_RATE_DAYS = 28.0  # An item's rate is its mean over at least so many days from its delivery.
_ROUNDS = 3  # Of setting the cycle and each item's multiple of it in turn.


@inner
def _set_rate(curves: Curves, i: int, item: Record, service: Record, cycle: float) -> None:
    horizon = curves.days
    begin = min(float(item.lead_time_days), horizon - 1.0)
    end = min(begin + max(cycle, _RATE_DAYS), horizon)
    read_item(curves, i, end)
    service.rate = (service.weight > 0) * (mean_at(curves, i, end) - mean_at(curves, i, begin)) / (end - begin)
    load = item.holding_cost * item.theta * service.rate
    service.own_cycle = min(math.sqrt(2 * item.line_cost / (load + TINY)), horizon)


@inner
def _closed_form(items: Array, services: Array, group: Record, slope: float, horizon: int) -> tuple[float, float]:
    """c² = 2 (K + Σ line cost / n) / (Σ h θ r n + 2 S), where an item joins every n-th delivery. Also Σ h θ r."""
    cycle, fixed, load, plain = 0.0, 0.0, 0.0, 0.0
    for turn in range(_ROUNDS if group.has_line_cost else 1):
        fixed, load, plain = group.delivery_cost, 0.0, 0.0
        for i in range(group.item_from, group.item_to):
            item, rate = items[i], services[i].rate
            every = max(round(services[i].own_cycle / max(cycle, 1.0)), 1) if turn else 1
            fixed += item.line_cost / every * (rate > 0)
            load += item.holding_cost * item.theta * rate * every
            plain += item.holding_cost * item.theta * rate
        cycle = min(math.sqrt(2 * fixed / (load + TINY)), horizon)
    return min(math.sqrt(2 * fixed / (load + 2 * slope + TINY)), horizon), plain


@kernel
def set_paces(items: Array, groups: Array, curves: Curves, services: Array, paces: Array) -> None:
    """R₀ is the closed form with S = Σ h (√V(L + c₀) − √V(L)) / c₀, where c₀ is that without it. Ours.

    items, services: [item]. groups, paces: [group]. Sets each item's rate and own cycle, and each group's pace.
    """
    horizon = curves.days
    for g in range(len(groups)):
        group, pace = groups[g], paces[g]
        for i in range(group.item_from, group.item_to):
            _set_rate(curves, i, items[i], services[i], 0.0)
        plain = max(_closed_form(items, services, group, 0.0, horizon)[0], 1.0)
        for i in range(group.item_from, group.item_to):
            item, service = items[i], services[i]
            _set_rate(curves, i, item, service, plain)
            if service.rate > 0 and math.isnan(service.given):
                before = variance_at(curves, i, item.lead_time_days)
                after = variance_at(curves, i, item.lead_time_days + plain)
                pace.slope += item.holding_cost * max(math.sqrt(after) - math.sqrt(before), 0.0) / plain
        pace.cycle, pace.load = _closed_form(items, services, group, pace.slope, horizon)
