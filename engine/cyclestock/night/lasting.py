"""How long each item's position lasts, and what chance will lose of its demand meanwhile."""

import math

import numpy as np

from cyclestock.kernels.cumulate import curve_until
from cyclestock.kernels.distribution import TINY, expected_shortage
from cyclestock.kernels.records import NOISE, Array, OpenOrders, record
from cyclestock.night.projection import Curves, mean_at, next_due, read_item, until_day
from cyclestock_io.jit import inner, kernel

LASTING = record(
    until_safety="i8",  # The day on which the forecast takes its stock below its safety stock, or T.
    until_empty="i8",
)
_WHOLE_BAR = 2**20  # Shares of a bar count in whole steps, so that they add up exactly.


@kernel
def find_ends(
    items: Array, curves: Curves, open_orders: OpenOrders, lost: bool, begins: Array, ends: Array, found: Array
) -> None:
    """A walk through each item's forecast and open orders. Only the days from its begin to its end count. Ours.

    items, begins, ends: [item]. found: [item] LASTING records, out.
    """
    for i in range(len(items)):
        item, end = items[i], ends[i]
        demand = curve_until(curves.means, curves.rows[i], end)
        supplied, order = item.on_hand, item.open_from
        until_safety, until_empty, day = end, end, 0
        while day < end and max(until_safety, until_empty) == end:
            while order < item.open_to and open_orders.days[order] <= day:
                supplied = max(supplied, demand[day]) if lost else supplied
                supplied += open_orders.quantities[order]
                order += 1
            due = min(open_orders.days[order], end) if order < item.open_to else end
            stock, first = supplied + NOISE * abs(supplied), max(day, begins[i])
            until_safety = min(until_safety, _first_below(demand, first, due, stock, item.safety_stock, end))
            until_empty = min(until_empty, _first_below(demand, first, due, stock, 0.0, end))
            day = due
        found[i].until_safety, found[i].until_empty = until_safety, until_empty


@inner
def _first_below(demand: Array, begin: int, end: int, supplied: float, level: float, otherwise: int) -> int:
    """The first of these days that closes with a stock below the level. Counting spares the branches of a search."""
    closes, above = demand[begin + 1 : end + 1], 0
    for day in range(len(closes)):
        above += supplied - closes[day] >= level
    return begin + above if above < len(closes) else otherwise


@kernel
def likely_days(
    items: Array, groups: Array, services: Array, paces: Array, found: Array, losing: Array, days: Array
) -> None:
    """When each group is likely to order again, were the forecast to come true. Ours.

    That is when its items reach their safety stock on average, or sooner if those that run out lose more than the bar.
    Levels that a user has set can't wait for that. found: [item] LASTING records. losing: [T + 1], scratch.
    days: [group], out.
    """
    for g in range(len(groups)):
        weighted, total, firm, first, last = 0.0, 0.0, len(losing), len(losing), 0
        for i in range(groups[g].item_from, groups[g].item_to):
            first, last = min(first, found[i].until_empty), max(last, found[i].until_empty)
        losing[first : last + 1].fill(0)
        for i in range(groups[g].item_from, groups[g].item_to):
            service, own = services[i], found[i]
            load = max(items[i].holding_cost, 1e-12) * service.rate
            weighted, total = weighted + load * own.until_safety, total + load
            share = min(max(service.price * service.rate / max(paces[g].bar, 1e-300), 0.0), 2.0)
            losing[own.until_empty] += np.rint(share * _WHOLE_BAR)
            if not math.isnan(service.given) or service.floor > 0:
                firm = min(firm, own.until_safety)
        days[g], lost = min(int(np.rint(weighted / max(total, 1e-300))), firm), 0.0
        for day in range(first, min(last + 1, days[g])):
            lost += losing[day]
            if lost > _WHOLE_BAR:
                days[g] = day
                break


@kernel
def expect_losses(items: Array, curves: Curves, open_orders: OpenOrders, days: Array, losses: Array) -> None:
    """The units that each item is expected to lose before its day, and then the demand that its position is for. Ours.

    items, days: [item]. losses: [5, item], of which the first two rows are out and the others scratch.
    """
    lost, provided, means, variances, supplies = losses[0], losses[1], losses[2], losses[3], losses[4]
    for i in range(len(items)):
        item = items[i]
        read_item(curves, i, days[i])
        shelf = until_day(curves, i, item, open_orders, days[i], True, 0.0)
        means[i], variances[i], supplies[i] = shelf.mean, shelf.variance, shelf.supplied
        lost[i], provided[i] = mean_at(curves, i, days[i]), shelf.supplied - max(item.safety_stock, 0.0)
        if next_due(shelf, item, open_orders) < curves.days:
            for order in range(shelf.order, item.open_to):
                provided[i] += open_orders.quantities[order]
    for i in range(len(items)):
        sold = means[i] - expected_shortage(means[i], variances[i], supplies[i])
        means[i] = sold if (supplies[i] > 0) & (means[i] > TINY) else 0.0
    for i in range(len(items)):
        lost[i], provided[i] = max(lost[i] - means[i], 0.0), lost[i] + max(provided[i] - means[i], 0.0)
