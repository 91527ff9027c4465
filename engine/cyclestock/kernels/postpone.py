"""Postponing each delivery until an item needs it. Surplus from rounding often allows that."""

from cyclestock.kernels.lots import receive, shortfall
from cyclestock.kernels.records import Array, Opens, Written
from cyclestock_io.jit import kernel


@kernel
def find_needs(items: Array, demand: Array, opens: Opens, written: Written, backorder: bool, needed: Array) -> None:
    """Lower needed[g, k] to the first day, from delivery k on, on which an item would lack it."""
    settled = -1  # A group in which nothing can be postponed any more.
    for i in range(len(items)):
        item, q, own, g = items[i], demand[items[i].row], written.lots[i], items[i].group
        if g == settled:
            continue
        days, state, settled = written.schedule.days[g], (item.on_hand, item.open_from), g
        waiting = False  # Lost demand is charged until the next delivery, so it can't wait either.
        for k in range(written.schedule.counts[g]):
            before, state = state, receive(item, q, opens, state, days[k], not backorder)
            if item.theta < 1 and not backorder:
                waiting |= state[0] - receive(item, q, opens, before, days[k], False)[0] > item.noise
            if waiting:
                needed[g, k], waiting = days[k], own[k] == 0
            elif own[k] > 0 or item.theta < 1:
                for day in range(days[k], needed[g, k]):
                    if shortfall(item, q, opens, state, q[day + 1], day + 1) > item.noise:
                        needed[g, k] = day
                        break
            settled = settled if needed[g, k] == days[k] else -1
            state = (state[0] + own[k], state[1])
