"""Cumulative demand: piecewise-linear curves, stored at the whole days 0 to T."""

from cyclestock.kernels.records import NOISE, Array
from cyclestock_io.jit import inner, kernel


@inner
def value_at(curve: Array, time: float) -> float:
    day = int(time)
    if time == day:
        return float(curve[day])
    return float(curve[day] + (time - day) * (curve[day + 1] - curve[day]))


@inner
def area_at(curve: Array, area: Array, time: float) -> float:
    """∫ curve from 0 to `time`, given that integral at the whole days."""
    day = int(time)
    if time == day:
        return float(area[day])
    return float(area[day] + (time - day) * 0.5 * (curve[day] + value_at(curve, time)))


@inner
def _cumulate_days(totals: Array, q: Array) -> float:
    """Fill in q, and return q(1) + ... + q(T)."""
    q[0] = total = level = summed = 0.0
    for day in range(len(q) - 1):
        total += totals[day]
        q[day + 1] = level = total if total > level else level
        summed += level
    return summed


@inner
def _cumulate_periods(totals: Array, edges: Array, q: Array) -> float:
    q[0] = total = level = summed = 0.0
    for k in range(len(edges) - 1):
        begin, end = max(edges[k], 0), min(edges[k + 1], len(q) - 1)
        total += totals[k] * ((end - begin) / (edges[k + 1] - edges[k]))
        before, level = level, max(level, total)
        rate = (level - before) / (end - begin)
        for day in range(begin + 1, end):
            q[day] = before + rate * (day - begin)
            summed += q[day]
        q[end] = level
        summed += level
    return summed


@kernel
def cumulate(totals: Array, rows: Array, edges: Array, items: Array, demand: Array) -> None:
    """q(t) from the period totals in totals[rows[i]]; a row of -1 has none.

    Period k spans the days edges[k] to edges[k + 1], and is prorated where the horizon cuts it.
    Returns are a credit against later periods, so q is the running maximum of the plain sum.
    """
    daily = len(edges) - 1 == demand.shape[1] - 1 == edges[-1] - edges[0]
    for i in range(len(rows)):
        item, q = items[i], demand[i]
        if rows[i] < 0:
            q[:] = summed = 0.0
        else:
            summed = _cumulate_days(totals[rows[i]], q) if daily else _cumulate_periods(totals[rows[i]], edges, q)
        item.demand, item.area = q[-1], summed - 0.5 * q[-1]
        item.noise = NOISE * (q[-1] + item.safety + max(-item.on_hand, 0.0))


@kernel
def integrate(curves: Array, areas: Array) -> None:
    for row in range(len(curves)):
        curve, area = curves[row], areas[row]
        area[0] = total = 0.0
        for day in range(1, len(curve)):
            total += 0.5 * (curve[day - 1] + curve[day])
            area[day] = total
