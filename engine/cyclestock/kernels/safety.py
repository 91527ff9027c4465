"""Safety stock: each item's forecast error over its span, and a replay that prices multiples of it."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.kernels.jit import inner, kernel
from cyclestock.kernels.records import Array, record

RHYTHM = record(
    place="i8",  # Among the items.
    row="i8",  # In the history.
    lead="i8",  # This and the next two count periods of the history.
    review="i8",  # Between chances to order.
    extra="f8",  # What a lot covers beyond the review.
    pack="f8",
    minimum="f8",
    fixed="f8",  # A given safety stock, or NaN.
    scale="f8",  # The unit of safety stock is scale × error ** Tuning.power.
    weight="f8",  # The items that it stands for in the sample.
)


class Recent(NamedTuple):
    """[item, period]. The forecast for period u, made before period t, is level[t] × season[u]."""

    seen: Array  # NaN before the item's launch.
    level: Array
    season: Array
    sales: Array  # [row, column] Recent period t is column first + t, and its stock-outs are `out` columns on.
    first: int
    out: int


class Tuning(NamedTuple):
    decay: float  # Of an error's weight, per period.
    growth: float  # The error grows with the forecast to this power.
    prior: float  # The error of an item without a record, as a share of its forecast.
    hidden: float  # The demand behind a sale that emptied the shelf is taken as this share more.
    power: float


@inner
def _errors(recent: Recent, place: tuple[int, int], span: int, tuning: Tuning, work: Array, first: int) -> int:
    """work[2, t], for t from `first` to the end: the typical error over `span` periods, as known before t.

    work[0] and work[1] get the running sums of demand and season. Returns the launch.
    """
    i, row = place
    seen, level, season = recent.seen[i], recent.level[i], recent.season[i]
    sold, seasons, errors, count, launch = work[0], work[1], work[2], len(seen), 0
    sold[0] = seasons[0] = total_sold = total_season = 0.0
    for t in range(count):
        launch += math.isnan(seen[t])
        total_sold += seen[t] if t >= launch else 0.0
        if recent.out and row >= 0 and recent.sales[row, recent.out + recent.first + t] > 0:
            total_sold += tuning.hidden * max(recent.sales[row, recent.first + t], 0.0)
        total_season += season[t]
        sold[t + 1], seasons[t + 1] = total_sold, total_season
    weight = squares = forecasts = typical = 0.0
    for t in range(count + 1):
        origin = t - span
        if origin > launch:
            forecast = level[origin] * (seasons[t] - seasons[origin])
            error = sold[t] - sold[origin] - forecast
            weight, forecasts = tuning.decay * weight + 1, tuning.decay * forecasts + forecast
            squares = tuning.decay * squares + error * error
        if t >= first and ((count - t) % 4 == 0 or typical == 0):  # Powers are slow, and the error moves slowly.
            now, total = level[min(t, count - 1)] * total_season / count * span, weight + span
            if now > 0:
                prior = tuning.prior * now
                typical = math.sqrt((squares + span * prior * prior) / total)
                typical = (typical * (now * total / (forecasts + span * now)) ** tuning.growth) ** tuning.power
        errors[t] = typical
    return launch


@kernel
def typical_errors(recent: Recent, rhythms: Array, tuning: Tuning, work: Array, errors: Array) -> None:
    count = recent.seen.shape[1]
    for n in range(len(rhythms)):
        rhythm = rhythms[n]
        _errors(recent, (rhythm.place, rhythm.row), rhythm.lead + rhythm.review, tuning, work, count)
        errors[n] = work[2, count]


@kernel
def replay(recent: Recent, rhythms: Array, tuning: Tuning, table: Array, work: Array, scored: int) -> float:
    """Order up to the forecast plus each multiple of the error, with lost sales, over the recent periods.

    `table` is [4 + periods, multiple]. Row 0 holds the multiples, row 1 gets the units served in the last `scored`
    periods, and the rest is scratch. Returns the units demanded in those periods.
    """
    count, demanded, sold, seasons = recent.seen.shape[1], 0.0, work[0], work[1]
    multiple, served, stock, position, arrivals = table[0], table[1], table[2], table[3], table[4:]
    for rhythm in rhythms:
        lead, span, pack, minimum = rhythm.lead, rhythm.lead + rhythm.review, rhythm.pack, rhythm.minimum
        begin = max(count - scored - 2 * span, 0)
        launch = _errors(recent, (rhythm.place, rhythm.row), span, tuning, work, begin)
        begin, mean, fine = max(begin, launch + 1), seasons[count] / count, pack if pack > 0 else 1e-9
        arrivals[begin:count], stock[:], position[:] = 0.0, 0.0, 0.0
        given = not math.isnan(rhythm.fixed)
        for t in range(begin, count):
            if t == begin or ((t + rhythm.place) % rhythm.review == 0 and t + lead < count):
                rate, arrival = recent.level[rhythm.place, t], t if t == begin else t + lead
                wanted = rate * (seasons[min(t + span, count)] - seasons[t] + max(t + span - count, 0) * mean)
                wanted, unit = wanted + (rhythm.fixed if given else 0.0), 0.0 if given else rhythm.scale * work[2, t]
                before, extra, due = (
                    rate * (seasons[arrival] - seasons[t]),
                    rate * mean * rhythm.extra,
                    arrivals[arrival],
                )
                for m in range(len(multiple)):
                    need = wanted + multiple[m] * unit - max(position[m], before)
                    lot = np.ceil(max(need + extra, minimum) / fine) * fine if need > 0 else 0.0
                    due[m] += lot
                    position[m] += lot
            demand, due = sold[t + 1] - sold[t], arrivals[t]
            weight = rhythm.weight if t >= count - scored and t > launch + lead else 0.0
            demanded += weight * demand
            for m in range(len(multiple)):
                there = stock[m] + due[m]
                sale = min(there, demand)
                stock[m], position[m], served[m] = there - sale, position[m] - sale, served[m] + weight * sale
    return demanded
