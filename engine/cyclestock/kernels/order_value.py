"""A supplier's minimum order value."""

import numpy as np

from cyclestock.kernels.moves import can_come, move, share
from cyclestock.kernels.records import TIE, Array, Record, Written, record
from cyclestock_io.jit import inner, kernel

SUPPLY = record(item_from="i8", item_to="i8", minimum="f8", delivery_cost="f8")
"""One supplier's items within a group."""


@inner
def value_of(items: Array, supply: Record, lots: Array, k: int) -> tuple[float, float]:
    """The value and units of the supplier's part of delivery k."""
    value = units = 0.0
    for i in range(supply.item_from, supply.item_to):
        value += lots[i, k] * items[i].unit_cost
        units += lots[i, k]
    return value, units


@inner
def _merge(items: Array, supply: Record, written: Written, deliveries: tuple[int, int], apply: bool) -> float:
    """The extra cost of bringing all of one delivery with an earlier one, or infinity if a term forbids it."""
    k, before = deliveries
    g = items[supply.item_from].group
    days, cost, left = written.schedule.days[g], 0.0, written.units[g, k]
    noise = TIE * left
    for i in range(supply.item_from, supply.item_to):
        item, lot = items[i], written.lots[i, k]
        if lot == 0:
            continue
        if not can_come(item, days[before], written, i, k):
            return np.inf
        cost += item.holding * lot * (days[k] - days[before]) - item.line_cost * (written.lots[i, before] > 0)
        left -= lot
        if apply:
            move(item, written, i, deliveries, lot)
    return cost - supply.delivery_cost * (left <= noise)


@inner
def _pull(items: Array, supply: Record, written: Written, k: int, apply: bool) -> float:
    """The extra cost of filling delivery k from the next ones, or infinity if they hold too little."""
    g = items[supply.item_from].group
    days, cost = written.schedule.days[g], 0.0
    missing, enough = supply.minimum - value_of(items, supply, written.lots, k)[0], TIE * supply.minimum
    for later in range(k + 1, written.schedule.counts[g]):
        left = had = written.units[g, later]
        for i in range(supply.item_from, supply.item_to):
            item, lot, held = items[i], written.lots[i, later], written.lots[i, k]
            if lot > 0 and missing > enough and item.unit_cost > 0 and can_come(item, days[k], written, i, later):
                amount = share(item, lot, held, missing / item.unit_cost, np.inf)
                cost += item.holding * amount * (days[later] - days[k])
                cost += item.line_cost * (int(held == 0) - int(amount == lot))
                missing, left = missing - amount * item.unit_cost, left - amount
                if apply:
                    move(item, written, i, (later, k), amount)
        cost -= supply.delivery_cost * (left < TIE * had)
        if missing <= enough:
            return cost
    return np.inf


@kernel
def reach_minimums(items: Array, supplies: Array, written: Written) -> None:
    """A delivery below its minimum joins the one before or draws on later ones, whichever costs less."""
    for supply in supplies:
        before = -1
        for k in range(written.schedule.counts[items[supply.item_from].group]):
            value, units = value_of(items, supply, written.lots, k)
            if units == 0:
                continue
            merging = False
            if value < supply.minimum * (1 - TIE):
                pulling = True
                for apply in (False, True):
                    merged = pulled = np.inf
                    if before >= 0 and (merging or not apply):
                        merged = _merge(items, supply, written, (k, before), apply)
                    if pulling:
                        pulled = _pull(items, supply, written, k, apply)
                    merging, pulling = merged <= pulled and merged < np.inf, pulled < merged
            before = before if merging else k


@kernel
def value_deliveries(items: Array, supplies: Array, written: Written, values: Array) -> None:
    """values[supply, k], or NaN where the supplier has no line."""
    for s in range(len(supplies)):
        values[s] = np.nan
        for k in range(written.schedule.counts[items[supplies[s].item_from].group]):
            value, units = value_of(items, supplies[s], written.lots, k)
            values[s, k] = value if units > 0 else np.nan
