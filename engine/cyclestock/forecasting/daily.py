"""From levels to a forecast by buckets, and from that to one by days."""

import numpy as np

from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel

_NOISE = np.float32(2e-6)  # Of smoothing in float32. A steady 10 a day must stay 10, or ten days would buy 101.


@kernel
def coming_rates(
    levels: Array, steps: Array, factors: Array, slots: Array, days: float, items: Array, rates: Array
) -> None:
    """rates[items[i], b] = levels[steps[b], i] × factors[slots[b], i] / days. Ours.

    levels: [step, series]. factors: [slot, series]. steps, slots: [bucket]. rates: [item, bucket], out.
    """
    for i in range(len(items)):
        own = rates[items[i]]
        for b in range(len(slots)):
            own[b] = levels[np.uint32(steps[b]), i] * factors[np.uint32(slots[b]), i]
        for b in range(len(own)):
            rate = own[b] / np.float32(days)
            whole = np.rint(rate)
            own[b] = whole if abs(rate - whole) <= _NOISE * rate else rate


@kernel
def spread(items: Array, rates: Array, week: Array, buckets: Array, weekdays: Array, daily: Array) -> None:
    """daily[k, d] = rates[i, buckets[d]] × week[i, weekdays[d]] for i = items[k]. Ours.

    rates: [item, bucket]. week: [item, 7]. buckets, weekdays: [day], unsigned. daily: [len(items), day], out.
    """
    for k in range(len(items)):
        rate, shape, own = rates[items[k]], week[items[k]], daily[k]
        for d in range(len(buckets)):
            own[d] = rate[buckets[d]] * shape[weekdays[d]]


@kernel
def weigh_lifts(
    items: Array, rates: Array, week: Array, buckets: Array, weekdays: Array, lifts: Array, days: Array, found: Array
) -> None:
    """Over its first `days`, the mean lift above 1 of an item's forecast unit, and the share that such lifts add. Ours.

    As for `spread`, with lifts: [len(items), day]. days: [len(items), span], rising.
    found: [len(items), span, 2], out.
    """
    for k in range(len(items)):
        rate, shape = rates[items[k]], week[items[k]]
        total = more = added = 0.0
        done = 0
        for span in range(days.shape[1]):
            end = min(len(buckets), days[k, span])
            for d in range(done, end):
                lift = lifts[k, d]
                units = rate[buckets[d]] * shape[weekdays[d]] * lift
                total += units
                if lift > 1:
                    more += units * (lift - 1)
                    added += units * (1 - 1 / lift)
            done = end
            found[k, span, 0] = 1 + more / (total + 1e-30)
            found[k, span, 1] = added / (total + 1e-30)


@kernel
def add_up_groups(items: Array, owners: Array, weights: Array, rates: Array, week: Array, sums: Array) -> None:
    """sums[owners[k], w, b] += weights[k] × week[i, w] × rates[i, b] for i = items[k]. Ours.

    rates: [item, bucket]. week: [item, 7]. sums: [group, 7, bucket], added to.
    """
    for k in range(len(items)):
        rate, own = rates[items[k]], sums[owners[k]]
        for w in range(7):
            weight, line = weights[k] * week[items[k], w], own[w]
            for b in range(len(rate)):
                line[b] += weight * rate[b]


_ZERO = np.float32(0)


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
