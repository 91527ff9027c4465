"""From a schedule to lots that can be ordered."""

import numpy as np

from cyclestock.methods.line_costs import mark_lines
from cyclestock.model.curves import curve_of
from cyclestock.model.records import Demand, Lots, OpenOrders, Schedule
from cyclestock.planning.lots import receive, shortfall, size_lots
from cyclestock.planning.plan import Draft, add_up, lots_of
from cyclestock.planning.problem import Problem
from cyclestock.rules.apply import adjust_lots
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel


@kernel
def find_needs(
    items: Array, demand: Demand, open_orders: OpenOrders, lots: Lots, backorder: bool, needed: Array
) -> None:
    """Lower needed[g, k] to the first day t, from delivery k on, on which an item would lack it. Ours.

    That is where q(t + 1) + safety stock exceeds the supply without that delivery.
    items: [item]. needed: [group, delivery].
    """
    settled = -1  # A group in which nothing can be postponed any more.
    for i in range(len(items)):
        item, need = items[i], demand.needs[i]
        g = item.group
        if g == settled:
            continue
        settled = g
        q = curve_of(demand.curves, need.row)
        own = lots.quantities[i]
        days = lots.schedule.days[g]
        position = (item.on_hand, item.open_from)
        waiting = False  # Lost demand is charged until the next delivery, so it can't wait either.
        for k in range(lots.schedule.counts[g]):
            supplied, o = receive(item, q, open_orders, position, days[k], not backorder)
            if item.theta < 1 and not backorder:
                received, _ = receive(item, q, open_orders, position, days[k], False)
                waiting |= supplied - received > need.noise
            if waiting:
                needed[g, k] = days[k]
                waiting = own[k] == 0
            elif own[k] > 0 or item.theta < 1:
                for day in range(days[k], needed[g, k]):
                    if shortfall(item, q, open_orders, (supplied, o), q[day + 1], day + 1) > need.noise:
                        needed[g, k] = day
                        break
            if needed[g, k] != days[k]:
                settled = -1
            position = (supplied + own[k], o)


def size_lots_for(problem: Problem, schedule: Schedule, width: int = 0, *, postpone: bool = False) -> Draft:
    """`width` makes room for that many deliveries."""
    width = max(int(schedule.counts.max(initial=0)), width)
    quantities = problem.workspace.empty(len(problem.items), width)
    lots = Lots(schedule, quantities, np.zeros((len(problem.groups), width)))
    if problem.groups["has_line_cost"].any():
        mark_lines(problem, lots)
    for tile in problem.tiles(quantities):
        size_lots(*problem.tile(tile), schedule, problem.assumptions, quantities[tile])
    if postpone:
        _postpone(problem, lots)
    add_up(problem, lots)
    return adjust_lots(problem, lots)


def _postpone(problem: Problem, lots: Lots) -> None:
    """Move each delivery on until an item needs it, which the surplus of rounding often allows."""
    days, counts = lots.schedule
    width = lots.quantities.shape[1]
    used = np.arange(width) < counts[:, None]
    free = used & (problem.groups["fixed_cycle"] == 0)[:, None]
    needed = np.where(free, days[:, 1 : width + 1] - 1, days[:, :width] * used)
    for tile in problem.tiles(lots.quantities):
        find_needs(*problem.tile(tile), lots_of(lots, tile), problem.assumptions.backorder, needed)
    np.copyto(days[:, :width], problem.inputs.latest[problem.groups["calendar"][:, None], needed], where=free)
