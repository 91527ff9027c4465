"""From a forecast by buckets to one by days."""

from cyclestock.kernels.records import Array
from cyclestock_io.jit import kernel


@kernel
def spread(items: Array, rates: Array, week: Array, buckets: Array, weekdays: Array, daily: Array) -> None:
    """daily[k, d] = rates[i, buckets[d]] × week[i, weekdays[d]] for i = items[k]. Ours.

    rates: [item, bucket]. week: [item, 7]. buckets, weekdays: [day], unsigned. daily: [len(items), day], out.
    """
    for k in range(len(items)):
        rate, shape, own = rates[items[k]], week[items[k]], daily[k]
        for d in range(len(buckets)):
            own[d] = rate[buckets[d]] * shape[weekdays[d]]
