"""Net demand: what stock and open orders leave for new orders to bring."""

from cyclestock.kernels.records import Array, Opens, Record
from cyclestock_io.jit import inner, kernel


@inner
def first_above(curve: Array, level: float) -> int:
    """The first day by whose end a rising curve is above `level`, or T."""
    low, high = 0, min(1, len(curve) - 1)
    while high < len(curve) - 1 and curve[high] <= level:  # It is mostly near the start, which is read next anyway.
        low, high = high, min(4 * high, len(curve) - 1)
    while low < high:
        middle = (low + high) >> 1
        if curve[middle + 1] > level:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def is_bare(item: Record) -> bool:
    """Whether net demand is simply demand."""
    return item.on_hand == 0 and item.safety == 0 and item.reach == 0 and item.open_from == item.open_to


@inner
def _until_reach(item: Record, q: Array, opens: Opens, backorder: bool) -> tuple[float, int]:
    """The supply by the item's first reachable day, and its next open order. Records what is short till then."""
    supplied, o, now = item.on_hand, item.open_from, 0
    item.unreached, item.short_from = 0.0, len(q) - 1
    while True:
        due = o < item.open_to and opens.days[o] <= min(item.reach, len(q) - 2)
        day = opens.days[o] if due else item.reach
        if q[day] - max(supplied, q[now]) > item.noise:
            item.unreached += q[day] - max(supplied, q[now])
            item.short_from = min(item.short_from, max(now, first_above(q, max(supplied, 0.0) + item.noise)))
            supplied = supplied if backorder else q[day]
        if not due:
            return supplied, o
        supplied, o, now = supplied + opens.quantities[o], o + 1, day


@inner
def net_demand(item: Record, q: Array, opens: Opens, backorder: bool, net: Array) -> None:
    """The running maximum, from the first reachable day on, of q + safety stock − supply, floored at zero."""
    horizon = len(q) - 1
    supplied, o = _until_reach(item, q, opens, backorder)
    net[: item.reach + 1] = 0.0
    now = item.reach
    while now < horizon:
        until = min(opens.days[o], horizon) if o < item.open_to else horizon
        floor, offset = net[now], item.safety - supplied
        source, target = q[now + 1 : until + 1], net[now + 1 : until + 1]
        for day in range(len(source)):
            target[day] = max(floor, source[day] + offset)
        if until < horizon:
            supplied += opens.quantities[o]
        now, o = until, o + 1


@kernel
def net_rows(items: Array, demand: Array, opens: Opens, backorder: bool, nets: Array) -> None:
    for i in range(len(items)):
        net_demand(items[i], demand[items[i].row], opens, backorder, nets[i])


@kernel
def days_needed(items: Array, demand: Array, opens: Opens, needed: Array) -> None:
    """needed[o]: the day on which stock and the earlier open orders no longer hold the safety level, or T."""
    for i in range(len(items)):
        item, supplied = items[i], items[i].on_hand
        for o in range(item.open_from, item.open_to):
            needed[o] = first_above(demand[item.row], supplied - item.safety + item.noise)
            supplied += opens.quantities[o]
