"""The best cycle under a supplier's terms, if demand were steady."""

import numpy as np

from cyclestock.kernels.records import TIE, Array, Record
from cyclestock.kernels.terms.tariff import Tariff, delivery_cost, price_of, trucks_for, with_line
from cyclestock_io.jit import inner, kernel


@inner
def _item_cost(item: Record, good: Record, breaks: Array, rate: float, cycle: int) -> float:
    """A day's holding and line costs less discount, at the best of the lots that it can take."""
    lot = rate * cycle
    own = np.sqrt(2 * item.line_cost * rate / (item.holding_cost + TIE))
    least = np.inf
    for b in range(good.break_from - 1, good.break_to):
        size = max(lot, own, breaks[b].quantity if b >= good.break_from else 0.0)
        held = size if size == max(lot, own) else size + lot  # It comes up to a cycle early.
        discount = item.unit_cost - price_of(item, good, breaks, size, item.earliest_arrival)
        least = min(least, item.holding_cost * item.theta * held / 2 + rate * (item.line_cost / size - discount))
    return least


@kernel
def steady_cycles(items: Array, rates: Array, tariff: Tariff, longest: Array, costs: Array, cycles: Array) -> None:
    """Each supply's cycle c with the least (trucks + freight) / c + Σ (holding + line costs − discounts). Ours.

    items, rates: [item]. longest: [supply]. costs: [T + 1], scratch. cycles: [supply], out.
    """
    for s in range(len(cycles)):
        supply, last = tariff.supplies[s], longest[s]
        daily, load = (0.0, 0.0, 0.0, 0.0), 0.0
        for cycle in range(last + 1):
            costs[cycle] = 0.0
        for i in range(supply.item_from, supply.item_to):
            item, good = items[i], tariff.goods[i]
            daily = with_line(daily, item, good, item.unit_cost, rates[i])
            if rates[i] > 0 and (item.line_cost > 0 or good.break_from < good.break_to):
                for cycle in range(1, last + 1):
                    costs[cycle] += _item_cost(item, good, tariff.breaks, rates[i], cycle)
            else:
                load += item.holding_cost * item.theta * rates[i]
        least = np.inf
        for cycle in range(1, last + 1):
            full = (daily[0] * cycle, daily[1] * cycle, daily[2] * cycle, daily[3] * cycle)
            cost = delivery_cost(supply, full) / cycle + load * cycle / 2 + costs[cycle]
            trucks = max(full[2], full[3])
            if trucks > 1:  # Topping up fills the last one, for holding up to a truckload more.
                cost -= max(supply.delivery_cost * (trucks_for(full) - trucks) / cycle - load * cycle / trucks / 2, 0.0)
            if cost < least - TIE * abs(cost):
                cycles[s], least = cycle, cost
