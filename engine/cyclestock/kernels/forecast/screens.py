"""Quick looks at every series, which pick the few that deserve a closer one."""

import numpy as np

from cyclestock.kernels.records import Array
from cyclestock_io.jit import kernel


@kernel
def four_largest(sold: Array, largest: Array) -> None:
    """Each series' four largest buckets, in falling order. Ours. sold: [bucket, series]. largest: [4, series], out.

    Both are float32. Those that are not negative have the order of their bits, and integers are compared faster.
    """
    bits, ranks = sold.view(np.int32), largest.view(np.int32)
    first, second, third, fourth = ranks[0], ranks[1], ranks[2], ranks[3]
    ranks.fill(0)
    for b in range(len(bits)):
        y = bits[b]
        for i in range(len(y)):
            fourth[i] = max(fourth[i], min(third[i], y[i]))
            third[i] = max(third[i], min(second[i], y[i]))
        for i in range(len(y)):
            second[i] = max(second[i], min(first[i], y[i]))
            first[i] = max(first[i], y[i])


@kernel
def echoes(sold: Array, exposure: Array, factors: Array, slots: Array, work: Array, found: Array) -> None:
    """The correlation of y − mean × exposure × factor with itself a year before. Ours.

    sold, exposure: [bucket, series]. factors: [slot, series]. slots: [bucket]. work: [bucket + 4, series].
    found: [series], out.
    """
    count, year = len(sold), len(factors)
    mean, time, now, then = work[count], work[count + 1], work[count + 2], work[count + 3]
    work[count:].fill(0)
    found.fill(0)
    for b in range(count):
        y, e, factor = sold[b], exposure[b], factors[slots[b]]
        for i in range(len(y)):
            mean[i] += y[i]
            time[i] += e[i] * factor[i]
    for i in range(len(mean)):
        mean[i] /= time[i] + np.float32(1e-9)
    for b in range(count):
        y, e, factor, miss = sold[b], exposure[b], factors[slots[b]], work[b]
        for i in range(len(y)):
            miss[i] = y[i] - mean[i] * e[i] * factor[i]
    for b in range(year, count):
        miss, before = work[b], work[b - year]
        for i in range(len(miss)):
            found[i] += miss[i] * before[i]
            now[i] += miss[i] * miss[i]
            then[i] += before[i] * before[i]
    for i in range(len(found)):
        found[i] /= np.sqrt(now[i]) * np.sqrt(then[i]) + np.float32(1e-30)


@kernel
def off_season(sold: Array, factors: Array, slots: Array, low: float, sums: Array) -> None:
    """Each series' sales in the slots whose factor is below `low`, and all its sales. Ours.

    sold: [bucket, series]. factors: [slot, series]. slots: [bucket]. sums: [2, series], out.
    """
    off, total = sums[0], sums[1]
    sums.fill(0)
    for b in range(len(sold)):
        y, factor = sold[b], factors[slots[b]]
        for i in range(len(y)):
            off[i] += y[i] * np.float32(factor[i] < np.float32(low))
            total[i] += y[i]
