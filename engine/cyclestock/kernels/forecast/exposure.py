"""The share of each bucket in which a series could sell, and what it would have sold in the rest."""

import numpy as np

from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

_ZERO = np.float32(0)


@kernel
def expose(elapsed: Array, periods: Array, edges: Array, warehouses: Array, first_days: Array, found: Array) -> None:
    """The trading time of each series' warehouse in each bucket, from the period of its first sale on. Ours.

    elapsed: [warehouse, period + 1], until each of the days in `periods`. edges: [bucket + 1], among those days.
    warehouses, first_days: [series]. found: [bucket, series], out.
    """
    begin = 0
    while begin < len(warehouses):
        end = begin + 1
        while end < len(warehouses) and warehouses[end] == warehouses[begin]:
            end += 1
        clock, firsts, closes = elapsed[warehouses[begin]], first_days[begin:end], 0
        for b in range(len(found)):
            opens = closes
            while closes + 1 < len(periods) and periods[closes + 1] <= edges[b + 1]:
                closes += 1
            whole, own, last = np.float32(clock[closes] - clock[opens]), found[b, begin:end], np.int32(edges[b + 1])
            for i in range(len(own)):
                own[i] = whole if firsts[i] < last else _ZERO
        begin = end
    for i in range(len(warehouses)):
        if edges[0] < first_days[i] < edges[-1]:
            clock, launch = elapsed[warehouses[i]], _holding(edges, first_days[i])
            found[launch, i] = clock[_holding(periods, edges[launch + 1])] - clock[_holding(periods, first_days[i])]


@inner
def _holding(edges: Array, day: int) -> int:
    """The last of the edges that is not after the day."""
    low, size = 0, len(edges)
    while size > 1:
        half = size >> 1
        low += half * (edges[low + half] <= day)
        size -= half
    return low


@kernel
def fill_in(
    sold: Array, exposure: Array, edges: Array, usual: float, first_days: Array, levels: Array, seen: Array
) -> None:
    """Sales, and the level for the time that they were not exposed, in each whole bucket since the first sale. Ours.

    sold, exposure: [bucket, series]. edges: [bucket + 1]. usual: a bucket's days. first_days, levels: [series].
    seen: [bucket, series], out.
    """
    for b in range(len(sold)):
        y, e, own = sold[b], exposure[b], seen[b]
        begin, whole = np.int32(edges[b]), np.float32((edges[b + 1] - edges[b]) / usual)
        for i in range(len(y)):
            hidden = whole - e[i]
            own[i] = y[i] + hidden * levels[i] * np.float32((hidden > _ZERO) & (begin >= first_days[i]))
