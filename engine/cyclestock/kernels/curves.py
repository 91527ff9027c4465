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


@kernel
def cumulate(totals: Array, rows: Array, edges: Array, items: Array, demand: Array) -> None:
    """q(t) from the period totals in totals[rows[i]]; a row of -1 has none.

    Period k spans the days edges[k] to edges[k + 1], and is prorated where the horizon cuts it.
    Returns are a credit against later periods, so q is the running maximum of the plain sum.
    """
    horizon = demand.shape[1] - 1
    for i in range(len(rows)):
        q = demand[i]
        q[0] = total = level = area = 0.0
        if rows[i] < 0:
            q[:] = 0.0
        elif len(edges) - 1 == horizon == edges[-1] - edges[0]:
            daily = totals[rows[i]]
            for day in range(horizon):
                total += daily[day]
                q[day + 1] = level = max(level, total)
                area += level
        else:
            for k in range(len(edges) - 1):
                begin, end = max(edges[k], 0), min(edges[k + 1], horizon)
                total += totals[rows[i], k] * ((end - begin) / (edges[k + 1] - edges[k]))
                before, level = level, max(level, total)
                rate = (level - before) / (end - begin)
                for day in range(begin + 1, end):
                    q[day] = before + rate * (day - begin)
                    area += q[day]
                q[end] = level
                area += level
        item = items[i]
        item.demand, item.area = level, area - 0.5 * level
        item.noise = NOISE * (level + item.safety + max(-item.on_hand, 0.0))


@kernel
def integrate(curves: Array, areas: Array) -> None:
    for row in range(len(curves)):
        curve, area = curves[row], areas[row]
        area[0] = total = 0.0
        for day in range(1, len(curve)):
            total += 0.5 * (curve[day - 1] + curve[day])
            area[day] = total
