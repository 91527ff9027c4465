"""A supplier's minimum order value. A step with `apply` false only prices its move."""

import numpy as np

from cyclestock.kernels.moves import added_lines, can_come, move
from cyclestock.kernels.records import TIE, Array, Lots, Record, record
from cyclestock.kernels.rules.packs import share
from cyclestock_io.jit import inner, kernel

SUPPLY = record(item_from="i8", item_to="i8", minimum="f8", delivery_cost="f8")
"""One supplier's items within a group."""


@inner
def _value_of(items: Array, supply: Record, quantities: Array, k: int) -> tuple[float, float]:
    """The value and units of the supplier's part of delivery k."""
    value = units = 0.0
    for i in range(supply.item_from, supply.item_to):
        value += quantities[i, k] * items[i].unit_cost
        units += quantities[i, k]
    return value, units


@inner
def _merge(items: Array, needs: Array, supply: Record, lots: Lots, deliveries: tuple[int, int], apply: bool) -> float:
    """The extra cost of bringing all of one delivery with an earlier one, or infinity if a term forbids it."""
    k, before = deliveries
    g = items[supply.item_from].group
    days = lots.schedule.days[g]
    left = lots.units[g, k]
    noise = TIE * left
    cost = 0.0
    for i in range(supply.item_from, supply.item_to):
        item = items[i]
        lot = lots.quantities[i, k]
        if lot == 0:
            continue
        if not can_come(item, days[before], lots, i, k):
            return np.inf
        line_saved = item.line_cost if lots.quantities[i, before] > 0 else 0.0
        cost += item.holding_cost * lot * (days[k] - days[before]) - line_saved
        left -= lot
        if apply:
            move(item, needs[i].noise, lots, i, deliveries, lot)
    return cost - supply.delivery_cost if left <= noise else cost


@inner
def _pull(items: Array, needs: Array, supply: Record, lots: Lots, k: int, apply: bool) -> float:
    """The extra cost of filling delivery k from the next ones, or infinity if they hold too little."""
    g = items[supply.item_from].group
    days = lots.schedule.days[g]
    value, _ = _value_of(items, supply, lots.quantities, k)
    missing = supply.minimum - value
    forgiven = TIE * supply.minimum
    cost = 0.0
    for later in range(k + 1, lots.schedule.counts[g]):
        left = had = lots.units[g, later]
        for i in range(supply.item_from, supply.item_to):
            item = items[i]
            lot, held = lots.quantities[i, later], lots.quantities[i, k]
            if lot > 0 and missing > forgiven and item.unit_cost > 0 and can_come(item, days[k], lots, i, later):
                amount = share(item, needs[i].noise, lot, held, missing / item.unit_cost, np.inf)
                cost += item.holding_cost * amount * (days[later] - days[k])
                cost += item.line_cost * added_lines(lot, held, amount)
                missing -= amount * item.unit_cost
                left -= amount
                if apply:
                    move(item, needs[i].noise, lots, i, (later, k), amount)
        if left < TIE * had:
            cost -= supply.delivery_cost
        if missing <= forgiven:
            return cost
    return np.inf


@kernel
def reach_minimums(items: Array, needs: Array, supplies: Array, lots: Lots) -> None:
    """A delivery below its minimum joins the one before or draws on later ones, whichever costs less. Ours.

    A move costs Σ h · units · days earlier, plus the lines that it adds, less K for a delivery that it empties.
    items, needs: [item]. supplies: [supply] SUPPLY records. Changes lots.quantities and lots.units.
    """
    for supply in supplies:
        before = -1  # The supplier's last delivery so far.
        for k in range(lots.schedule.counts[items[supply.item_from].group]):
            value, units = _value_of(items, supply, lots.quantities, k)
            if units == 0:
                continue
            merging = False
            if value < supply.minimum * (1 - TIE):
                pulling = True
                for apply in (False, True):  # Price both, then make one. A loop compiles each step only once.
                    merged = pulled = np.inf
                    if before >= 0 and (merging or not apply):
                        merged = _merge(items, needs, supply, lots, (k, before), apply)
                    if pulling:
                        pulled = _pull(items, needs, supply, lots, k, apply)
                    merging = merged <= pulled and merged < np.inf
                    pulling = pulled < merged
            if not merging:
                before = k


@kernel
def value_deliveries(items: Array, supplies: Array, lots: Lots, values: Array) -> None:
    """Σ quantity · unit cost over each supplier's part of each delivery, or NaN where it has no line. Ours.

    items: [item]. supplies: [supply] SUPPLY records. values: [supply, delivery].
    """
    for s in range(len(supplies)):
        values[s] = np.nan
        for k in range(lots.schedule.counts[items[supplies[s].item_from].group]):
            value, units = _value_of(items, supplies[s], lots.quantities, k)
            if units > 0:
                values[s, k] = value
