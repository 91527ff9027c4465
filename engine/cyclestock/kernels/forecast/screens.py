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


@kernel
def echoes(
    sold: Array, exposure: Array, factors: Array, slots: Array, totals: Array, work: Array, found: Array
) -> None:
    """The correlation of y − mean × exposure × factor with itself a year before. Ours.

    sold, exposure: [bucket, series]. factors: [slot, series]. slots: [bucket]. totals: [series], of `sold`.
    work: [5, series]. found: [series], out.
    """
    mean, now, then, miss, before = work[0], work[1], work[2], work[3], work[4]
    work.fill(0)
    found.fill(0)
    for b in range(len(sold)):
        e, factor = exposure[b], factors[slots[b]]
        for i in range(len(e)):
            mean[i] += e[i] * factor[i]
    for i in range(len(mean)):
        mean[i] = totals[i] / (mean[i] + np.float32(1e-9))
    for b in range(len(factors), len(sold)):
        for bucket, own in ((b, miss), (b - len(factors), before)):
            y, e, factor = sold[bucket], exposure[bucket], factors[slots[bucket]]
            for i in range(len(y)):
                own[i] = y[i] - mean[i] * e[i] * factor[i]
        for i in range(len(miss)):
            found[i] += miss[i] * before[i]
            now[i] += miss[i] * miss[i]
            then[i] += before[i] * before[i]
    for i in range(len(found)):
        found[i] /= np.sqrt(now[i]) * np.sqrt(then[i]) + np.float32(1e-30)
