"""Curves of cumulative demand q(t): straight between the whole days 0 to T, from totals or from a forecast.

Returns are a credit against later periods, so q is the running maximum of the plain sum.
"""

import numpy as np

from cyclestock.model.records import Cumulative
from cyclestock.numerics.vectors import WIDTH, load, prefetch, spread, store_at, total
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel, spliced, step

SPARE_DAYS = 2 * WIDTH
"""At the end of `Cumulative.line`: for the last span to overshoot, and for the ramp."""

_AT_ONCE = 4  # Each addition waits for the one before, so this many items take turns. The loop spells them out.
_FIRST, _WEEKDAY, _DAY = np.ogrid[:7, :7, :WIDTH]
_OCCURRENCES = np.cumsum((_FIRST + _DAY) % 7 == _WEEKDAY, axis=2).astype(np.float64)
"""[first, weekday, k] How often the weekday comes in the k + 1 days from a `first` weekday on."""

Sums = tuple[float, float]
"""By day t: the plain sum, and q(t)."""


@step
def _expand(rates: Array, week: Array, spans: Array, days: int, line: Array) -> None:
    """Within a span from day a: q(a + k) = q(a) + rate × ramp(k), where the ramp adds up the factors of k weekdays."""
    ramp_at = len(line) - WIDTH
    ramp, first, level = spread(0.0), 7, 0.0
    line[0] = 0.0
    for span in spans:
        if span.begin >= days:
            break
        if span.weekday != first:
            ramp, first = spread(0.0), span.weekday
            for weekday in range(7):
                ramp += spread(week[weekday]) * load(_OCCURRENCES, 7 * first + weekday)
            store_at(line, ramp_at, ramp)
        rate = np.float64(rates[span.bucket])
        store_at(line, span.begin + 1, spread(level) + spread(rate) * ramp)
        level += rate * line[np.uint64(ramp_at + span.days - 1)]


@inner
def read_row(curves: Cumulative, row: int, days: int) -> None:
    """Bring so many days of a plain forecast into the line."""
    if row < 0:
        _expand(curves.rates[~row], curves.week[~row], curves.spans, days, curves.line)


@spliced
def curve_until(curves: Cumulative, row: int, days: int) -> Array:
    """q, of which only so many days need be right. A plain forecast's holds until the next one is read."""
    read_row(curves, row, days)
    return (curves.line if row < 0 else curves.listed[row])[: curves.days + 1]


@spliced
def curve_of(curves: Cumulative, row: int) -> Array:
    return curve_until(curves, row, curves.days)


@inner
def prefetch_day(curves: Cumulative, row: int, day: int) -> None:
    """Ask for the cell of a listed curve that will soon be read."""
    prefetch(curves.listed, max(row, 0) * curves.listed.shape[1] + day)


@kernel
def read_curves(curves: Cumulative, rows: Array, days: Array, found: Array) -> None:
    """found[n, k] = q(days[n, k]) for the curve rows[n]. Each row's days must rise. Ours."""
    for n in range(len(rows)):
        q = curve_until(curves, rows[n], days[n, -1])
        for k in range(days.shape[1]):
            found[n, k] = q[days[n, k]]


@inner
def _add_day(sums: Sums, added: float) -> Sums:
    total, level = sums[0] + added, sums[1]
    return total, total if total > level else level


@inner
def _four(rows: Array, first: int) -> tuple[int, int, int, int]:
    """The rows of four items. The last item fills the places that are left over."""
    last = len(rows) - 1
    return rows[min(first, last)], rows[min(first + 1, last)], rows[min(first + 2, last)], rows[min(first + 3, last)]


@kernel
def cumulate_days(totals: Array, sources: Array, curves: Array, rows: Array) -> None:
    """q(t) = max over s ≤ t of the sum of the days before s. The curve is Khobotov's; the credit for returns is ours.

    Item i's days are totals[sources[i]], and its q goes to curves[rows[i]]. `totals` may be `curves` itself.
    """
    for first in range(0, len(rows), _AT_ONCE):
        i, j, k, m = _four(sources, first)
        own_i, own_j, own_k, own_m = totals[i], totals[j], totals[k], totals[m]
        i, j, k, m = _four(rows, first)
        q_i, q_j, q_k, q_m = curves[i], curves[j], curves[k], curves[m]
        coming = _four(sources, first + _AT_ONCE)
        sums_i = sums_j = sums_k = sums_m = (0.0, 0.0)
        for day in range(len(q_i) - 1):
            if day % WIDTH == 0:
                for row in coming:
                    prefetch(totals, row * totals.shape[1] + day)
            added = own_i[day], own_j[day], own_k[day], own_m[day]  # Read before q overwrites them.
            q_i[day], q_j[day], q_k[day], q_m[day] = sums_i[1], sums_j[1], sums_k[1], sums_m[1]
            sums_i = _add_day(sums_i, added[0])
            sums_j = _add_day(sums_j, added[1])
            sums_k = _add_day(sums_k, added[2])
            sums_m = _add_day(sums_m, added[3])
        q_i[-1], q_j[-1], q_k[-1], q_m[-1] = sums_i[1], sums_j[1], sums_k[1], sums_m[1]


@kernel
def cumulate_periods(totals: Array, sources: Array, edges: Array, curves: Array, rows: Array) -> None:
    """q is the running maximum of the sum at each period's end, and straight in between (Khobotov's curve).

    Period k spans the days edges[k] to edges[k + 1], and is prorated where the horizon cuts it.
    totals: [source, period]. The rest is as for `cumulate_days`.
    """
    for i in range(len(rows)):
        own, q = totals[sources[i]], curves[rows[i]]
        q[0] = total = level = 0.0
        for k in range(len(edges) - 1):
            begin = max(edges[k], 0)
            end = min(edges[k + 1], len(q) - 1)
            total += own[k] * ((end - begin) / (edges[k + 1] - edges[k]))
            before = level
            level = max(level, total)
            rate = (level - before) / (end - begin)
            for day in range(begin + 1, end):
                q[day] = before + rate * (day - begin)
            q[end] = level


@inner
def value_at(curve: Array, time: float) -> float:
    day = int(time)
    if time == day:
        return float(curve[np.uint64(day)])
    return float(curve[day] + (time - day) * (curve[day + 1] - curve[day]))


@inner
def area_at(curve: Array, area: Array, time: float) -> float:
    """∫ curve from 0 to `time`, given that integral at the whole days."""
    day = int(time)
    if time == day:
        return float(area[day])
    return float(area[day] + (time - day) * 0.5 * (curve[day] + value_at(curve, time)))


@inner
def area_of(curve: Array) -> float:
    """∫ curve from 0 to T, by the trapezoid rule, which is exact here."""
    slots, sums = len(curve) // WIDTH, spread(0.0)
    for slot in range(slots):
        sums += load(curve, slot)
    area = total(sums) - 0.5 * (curve[0] + curve[-1])
    for day in range(slots * WIDTH, len(curve)):
        area += curve[day]
    return float(area)


@inner
def add_scaled(sums: Array, weight: float, curve: Array) -> None:
    for day in range(len(curve)):
        sums[day] += weight * curve[day]


@kernel
def integrate(curves: Array, areas: Array) -> None:
    """areas(t) = ∫ curve from 0 to t, by the trapezoid rule, which is exact here. curves, areas: [row, T + 1]."""
    for row in range(len(curves)):
        curve, area = curves[row], areas[row]
        area[0] = summed = 0.0
        for day in range(1, len(curve)):
            summed += 0.5 * (curve[day - 1] + curve[day])
            area[day] = summed
