"""The share of each bucket in which a series could sell, and what it would have sold in the rest."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.records import Array
from cyclestock_io.jit import kernel

_ZERO = np.float32(0)


class Days(NamedTuple):
    """The days of some buckets, from their first edge to their last."""

    edges: Array  # [bucket + 1] Day numbers.
    buckets: Array  # [day + 1] The bucket that holds it.
    periods: Array  # [day + 1] The last edge of a period that is not after it.


@kernel
def expose(elapsed: Array, days: Days, warehouses: Array, first_days: Array, found: Array) -> None:
    """The trading time of each series' warehouse in each bucket, from the period of its first sale on. Ours.

    elapsed: [warehouse, period + 1]. warehouses, first_days: [series]. found: [bucket, series], out.
    """
    edges, periods, begin = days.edges, days.periods, 0
    while begin < len(warehouses):
        end = begin + 1
        while end < len(warehouses) and warehouses[end] == warehouses[begin]:
            end += 1
        clock, firsts = elapsed[warehouses[begin]], first_days[begin:end]
        for b in range(len(found)):
            whole = np.float32(clock[periods[edges[b + 1] - edges[0]]] - clock[periods[edges[b] - edges[0]]])
            own, last = found[b, begin:end], np.int32(edges[b + 1])
            for i in range(len(own)):
                own[i] = whole if firsts[i] < last else _ZERO
        begin = end
    for i in range(len(warehouses)):
        if edges[0] < first_days[i] < edges[-1]:
            clock, day = elapsed[warehouses[i]], first_days[i] - edges[0]
            launch = days.buckets[day]
            found[launch, i] = clock[periods[edges[launch + 1] - edges[0]]] - clock[periods[day]]


@kernel
def with_seasons(exposure: Array, factors: Array, slots: Array, sold: Array, totals: Array, found: Array) -> None:
    """found = exposure × the factor of its bucket's slot, and totals = Σ sold. Ours.

    exposure, sold, found: [bucket, series]. factors: [slot, series]. slots: [bucket]. totals: [series].
    """
    totals.fill(0)
    for b in range(len(exposure)):
        e, factor, y, own = exposure[b], factors[slots[b]], sold[b], found[b]
        for i in range(len(own)):
            own[i] = e[i] * factor[i]
        for i in range(len(own)):
            totals[i] += y[i]


@kernel
def add_waits(waits: Array, launches: Array, buckets: Array, factors: Array, slots: Array, exposure: Array) -> None:
    """Add each series' wait, with its season, to the bucket of its launch, if that falls within them. Ours.

    waits, launches: [series], the second in days from the first edge. buckets: [day + 1]. The rest as above.
    """
    for i in range(len(waits)):
        if 0 < launches[i] < len(buckets) - 1:
            b = buckets[launches[i]]
            exposure[b, i] += waits[i] * factors[slots[b], i]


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
