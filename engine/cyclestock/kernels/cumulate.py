"""Cumulative demand q(t), from the totals of periods.

Item i's totals are totals[rows[i]], and its curve goes to demand[items[i].row]. Returns are a credit against later
periods, so q is the running maximum of the plain sum.
"""

from cyclestock.kernels.prefetch import prefetch
from cyclestock.kernels.records import NOISE, Array, Record
from cyclestock_io.jit import inner, kernel

Sums = tuple[float, float, float]
"""By day t: the plain sum, q(t), and q(1) + ... + q(t)."""


@inner
def _add_day(sums: Sums, added: float) -> Sums:
    total = sums[0] + added
    level = total if total > sums[1] else sums[1]
    return total, level, sums[2] + level


@inner
def _close(item: Record, q: Array, sums: Sums) -> None:
    q[-1] = item.demand = sums[1]
    item.area = sums[2] - 0.5 * sums[1]
    item.noise = NOISE * (sums[1] + item.safety + max(-item.on_hand, 0.0))


@inner
def _begins(rows: Array, i: int, width: int) -> tuple[int, int, int, int]:
    """Where the totals of four items begin, from item i on."""
    last = len(rows) - 1
    return (
        rows[min(i, last)] * width,
        rows[min(i + 1, last)] * width,
        rows[min(i + 2, last)] * width,
        rows[min(i + 3, last)] * width,
    )


@kernel
def cumulate_days(totals: Array, rows: Array, items: Array, demand: Array) -> None:
    """Each addition waits for the one before, so four items take turns. `demand` may be `totals` itself."""
    last = len(items) - 1
    for i in range(0, len(items), 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        w, x, y, z = totals[rows[i]], totals[rows[j]], totals[rows[k]], totals[rows[m]]
        p, q, r, s = demand[items[i].row], demand[items[j].row], demand[items[k].row], demand[items[m].row]
        coming = _begins(rows, i + 4, totals.shape[1])
        a = b = c = d = (0.0, 0.0, 0.0)
        for day in range(len(q) - 1):
            if day & 7 == 0:
                for begin in coming:
                    prefetch(totals, begin + day)
            added = w[day], x[day], y[day], z[day]
            p[day], q[day], r[day], s[day] = a[1], b[1], c[1], d[1]
            a, b, c, d = _add_day(a, added[0]), _add_day(b, added[1]), _add_day(c, added[2]), _add_day(d, added[3])
        _close(items[i], p, a)
        _close(items[j], q, b)
        _close(items[k], r, c)
        _close(items[m], s, d)


@kernel
def cumulate_periods(totals: Array, rows: Array, edges: Array, items: Array, demand: Array) -> None:
    """Period k spans the days edges[k] to edges[k + 1], and is prorated where the horizon cuts it."""
    for i in range(len(items)):
        own, q = totals[rows[i]], demand[items[i].row]
        q[0] = total = level = summed = 0.0
        for k in range(len(edges) - 1):
            begin, end = max(edges[k], 0), min(edges[k + 1], len(q) - 1)
            total += own[k] * ((end - begin) / (edges[k + 1] - edges[k]))
            before, level = level, max(level, total)
            rate = (level - before) / (end - begin)
            for day in range(begin + 1, end):
                q[day] = before + rate * (day - begin)
                summed += q[day]
            q[end] = level
            summed += level
        _close(items[i], q, (total, level, summed))
