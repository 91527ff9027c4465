"""Safety stock: each item's forecast error over its span, and a replay that prices multiples of it."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.kernels.jit import inner, kernel
from cyclestock.kernels.records import Array, Record, record

RHYTHM = record(
    lead="i8",  # All in periods of the history.
    review="i8",  # Between chances to order.
    extra="f8",  # What a lot covers beyond the review.
    stretch="f8",  # sqrt(its true span / (lead + review))
    pack="f8",
    minimum="f8",
    fixed="f8",  # A given safety stock, or NaN.
    weight="f8",  # The items that it stands for in the sample.
)


class Recent(NamedTuple):
    """[item, period]. The forecast for period u, made before period t, is level[t] × season[u]."""

    seen: Array  # NaN before the item's launch.
    level: Array
    season: Array


class Tuning(NamedTuple):
    decay: float  # Of an error's weight, per period.
    growth: float  # The error grows with the forecast to this power.
    squares: float  # The weight of the root mean square beside the mean absolute error.
    prior: float  # The error of an item without a record, as a share of its forecast.


@inner
def _errors(recent: Recent, i: int, span: int, tuning: Tuning, work: Array, first: int) -> int:
    """work[2, t], for t from `first` to the end: the typical error over `span` periods, as known before t.

    work[0] and work[1] get the running sums of sales and season. Returns the launch.
    """
    seen, level, season = recent.seen[i], recent.level[i], recent.season[i]
    sold, seasons, errors, count, launch = work[0], work[1], work[2], len(seen), 0
    sold[0] = seasons[0] = 0.0
    for t in range(count):
        launch += math.isnan(seen[t])
        sold[t + 1], seasons[t + 1] = sold[t] + (seen[t] if t >= launch else 0.0), seasons[t] + season[t]
    weight = squares = absolute = forecasts = 0.0
    for t in range(count + 1):
        origin = t - span
        if origin > launch:
            forecast = level[origin] * (seasons[t] - seasons[origin])
            error = sold[t] - sold[origin] - forecast
            weight, forecasts = tuning.decay * weight + 1, tuning.decay * forecasts + forecast
            squares, absolute = tuning.decay * squares + error * error, tuning.decay * absolute + abs(error)
        if t >= first:
            now = level[min(t, count - 1)] * seasons[count] / count * span
            prior, total = tuning.prior * now, weight + span
            typical = ((squares + span * prior * prior) / total) ** (0.5 * tuning.squares)
            typical *= (1.25 * (absolute + span * prior) / total) ** (1 - tuning.squares)
            errors[t] = typical * (now * total / (forecasts + span * now)) ** tuning.growth if now > 0 else 0.0
    return launch


@kernel
def typical_errors(recent: Recent, rhythms: Array, tuning: Tuning, work: Array, errors: Array) -> None:
    count = recent.seen.shape[1]
    for i in range(len(rhythms)):
        _errors(recent, i, rhythms[i].lead + rhythms[i].review, tuning, work, count)
        errors[i] = work[2, count] * rhythms[i].stretch


@inner
def _lot(rhythm: Record, need: float, extra: float) -> float:
    lot = max(need + extra, rhythm.minimum)
    lot = np.ceil(lot / rhythm.pack) * rhythm.pack if rhythm.pack > 0 else lot
    return lot if need > 0 else 0.0


@kernel
def replay(recent: Recent, rhythms: Array, tuning: Tuning, multiples: Array, work: Array, scored: int) -> float:
    """Order up to the forecast plus each multiple of the error, with lost sales, over the recent periods.

    multiples is [3 + periods, multiple]: the multiples in row 0, and in row 1 the units served in the last `scored`
    periods. Row 2 and the rest are scratch. Returns the units demanded in those periods.
    """
    count, demanded = recent.seen.shape[1], 0.0
    multiple, served, stock, arriving = multiples[0], multiples[1], multiples[2], multiples[4:]
    position, seasons = multiples[3], work[1]
    for i in range(len(rhythms)):
        rhythm = rhythms[i]
        lead, span = rhythm.lead, rhythm.lead + rhythm.review
        begin = max(count - scored - 2 * span, 0)
        launch = _errors(recent, i, span, tuning, work, begin)
        begin, started = max(begin, launch + 1), False
        for t in range(begin, count):
            started_now = not started
            if started_now:
                arriving[t:count], position[:], started = 0.0, 0.0, True
            if started_now or ((t + i) % rhythm.review == 0 and t + lead < count):
                rate, mean = recent.level[i, t], seasons[count] / count
                ahead = rate * (seasons[min(t + span, count)] - seasons[t] + max(t + span - count, 0) * mean)
                before = rate * (seasons[min(t + lead, count)] - seasons[t])
                for m in range(len(multiple)):
                    safety = multiple[m] * work[2, t] if math.isnan(rhythm.fixed) else rhythm.fixed
                    need = ahead + safety - (0.0 if started_now else max(position[m], before))
                    lot = _lot(rhythm, need, rate * mean * rhythm.extra)
                    arriving[t if started_now else t + lead, m] += lot
                    position[m] += lot
            if started_now:
                stock[:] = 0.0
            wanted = recent.seen[i, t]
            weight = rhythm.weight if t >= count - scored and t > launch + lead else 0.0
            demanded += weight * wanted
            for m in range(len(multiple)):
                sold = min(stock[m] + arriving[t, m], wanted)
                stock[m] += arriving[t, m] - sold
                position[m] -= sold
                served[m] += weight * sold
    return demanded
