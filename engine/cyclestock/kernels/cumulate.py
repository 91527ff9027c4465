"""Cumulative demand q(t), from the totals of periods.

Item i's totals are totals[rows[i]], and its curve goes to demand.curves[demand.needs[i].row]. Its need gets
`total`, `area` and `noise`. Returns are a credit against later periods, so q is the running maximum of the plain sum.
"""

from typing import NamedTuple

from cyclestock.kernels.prefetch import prefetch
from cyclestock.kernels.records import NOISE, Array, Demand, Record
from cyclestock_io.jit import inner, kernel

_LANES = 4  # Each addition waits for the one before, so this many items take turns. The loop spells them out.
_CACHE_LINE = 8  # Floats that one prefetch brings.

Sums = tuple[float, float, float]
"""By day t: the plain sum, q(t), and q(1) + ... + q(t)."""


class Factors(NamedTuple):
    """Item i's forecast for day d is rates[rows[i], buckets[d]] × week[rows[i], weekdays[d]]."""

    rates: Array
    week: Array
    buckets: Array
    weekdays: Array
    rows: Array


@inner
def _add_day(sums: Sums, added: float) -> Sums:
    total, level, summed = sums
    total += added
    level = total if total > level else level
    return total, level, summed + level


@inner
def _add_sales(sums: Sums, added: float) -> Sums:
    level = sums[1] + added
    return level, level, sums[2] + level


@inner
def _close(item: Record, need: Record, q: Array, sums: Sums) -> None:
    _, level, summed = sums
    q[-1] = need.total = level
    need.area = summed - 0.5 * level  # The trapezoid rule, which is exact here.
    need.noise = NOISE * (level + abs(item.safety_stock) + max(-item.on_hand, 0.0))


@inner
def _lanes(i: int, count: int) -> tuple[int, int, int, int]:
    """Four items from i on. The last item fills the lanes that are left over."""
    last = count - 1
    return min(i, last), min(i + 1, last), min(i + 2, last), min(i + 3, last)


@inner
def _begins(rows: Array, first: int, width: int) -> tuple[int, int, int, int]:
    """Where the totals of four items begin."""
    i, j, k, m = _lanes(first, len(rows))
    return rows[i] * width, rows[j] * width, rows[k] * width, rows[m] * width


@kernel
def cumulate_days(totals: Array, rows: Array, items: Array, demand: Demand) -> None:
    """q(t) = max over s ≤ t of the sum of the days before s. The curve is Khobotov's; the credit for returns is ours.

    totals: [row, T + 1], which may be `demand.curves` itself. rows, items: [item].
    """
    curves, needs = demand
    for first in range(0, len(items), _LANES):
        i, j, k, m = _lanes(first, len(items))
        own_i, own_j, own_k, own_m = totals[rows[i]], totals[rows[j]], totals[rows[k]], totals[rows[m]]
        q_i, q_j, q_k, q_m = curves[needs[i].row], curves[needs[j].row], curves[needs[k].row], curves[needs[m].row]
        coming = _begins(rows, first + _LANES, totals.shape[1])
        sums_i = sums_j = sums_k = sums_m = (0.0, 0.0, 0.0)
        for day in range(len(q_i) - 1):
            if day % _CACHE_LINE == 0:
                for begin in coming:
                    prefetch(totals, begin + day)
            added = own_i[day], own_j[day], own_k[day], own_m[day]  # Read before q overwrites them.
            q_i[day], q_j[day], q_k[day], q_m[day] = sums_i[1], sums_j[1], sums_k[1], sums_m[1]
            sums_i = _add_day(sums_i, added[0])
            sums_j = _add_day(sums_j, added[1])
            sums_k = _add_day(sums_k, added[2])
            sums_m = _add_day(sums_m, added[3])
        _close(items[i], needs[i], q_i, sums_i)
        _close(items[j], needs[j], q_j, sums_j)
        _close(items[k], needs[k], q_k, sums_k)
        _close(items[m], needs[m], q_m, sums_m)


@kernel
def cumulate_factors(factors: Factors, items: Array, demand: Demand) -> None:
    """As `cumulate_days`, for a forecast, which is never below zero. Ours. items: [item]."""
    (curves, needs), (rates, week, buckets, weekdays, rows) = demand, factors
    for first in range(0, len(items), _LANES):
        i, j, k, m = _lanes(first, len(items))
        rate_i, rate_j, rate_k, rate_m = rates[rows[i]], rates[rows[j]], rates[rows[k]], rates[rows[m]]
        week_i, week_j, week_k, week_m = week[rows[i]], week[rows[j]], week[rows[k]], week[rows[m]]
        q_i, q_j, q_k, q_m = curves[needs[i].row], curves[needs[j].row], curves[needs[k].row], curves[needs[m].row]
        sums_i = sums_j = sums_k = sums_m = (0.0, 0.0, 0.0)
        for day in range(len(buckets)):
            bucket, weekday = buckets[day], weekdays[day]
            q_i[day], q_j[day], q_k[day], q_m[day] = sums_i[1], sums_j[1], sums_k[1], sums_m[1]
            sums_i = _add_sales(sums_i, rate_i[bucket] * week_i[weekday])
            sums_j = _add_sales(sums_j, rate_j[bucket] * week_j[weekday])
            sums_k = _add_sales(sums_k, rate_k[bucket] * week_k[weekday])
            sums_m = _add_sales(sums_m, rate_m[bucket] * week_m[weekday])
        _close(items[i], needs[i], q_i, sums_i)
        _close(items[j], needs[j], q_j, sums_j)
        _close(items[k], needs[k], q_k, sums_k)
        _close(items[m], needs[m], q_m, sums_m)


@kernel
def cumulate_periods(totals: Array, rows: Array, edges: Array, items: Array, demand: Demand) -> None:
    """q is the running maximum of the sum at each period's end, and straight in between (Khobotov's curve).

    Period k spans the days edges[k] to edges[k + 1], and is prorated where the horizon cuts it.
    totals: [row, period]. edges: [period + 1]. rows, items: [item].
    """
    for i in range(len(items)):
        need = demand.needs[i]
        own = totals[rows[i]]
        q = demand.curves[need.row]
        q[0] = total = level = summed = 0.0
        for k in range(len(edges) - 1):
            begin = max(edges[k], 0)
            end = min(edges[k + 1], len(q) - 1)
            total += own[k] * ((end - begin) / (edges[k + 1] - edges[k]))
            before = level
            level = max(level, total)
            rate = (level - before) / (end - begin)
            for day in range(begin + 1, end):
                q[day] = before + rate * (day - begin)
                summed += q[day]
            q[end] = level
            summed += level
        _close(items[i], need, q, (total, level, summed))
