"""Safety stock: each item's forecast error over its span, and a replay that prices multiples of it."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.kernels.records import Array, Record, record
from cyclestock_io.jit import inner, kernel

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

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.seen, self.level, self.season, self.sales


class Tuning(NamedTuple):
    decay: float  # Of an error's weight, per period.
    growth: float  # The error grows with the forecast to this power.
    prior: float  # The error of an item without a record, as a share of its forecast.
    hidden: float  # The demand behind a sale that emptied the shelf is taken as this share more.
    power: float


class Work(NamedTuple):
    """[period + 1] One item's figures, as known before each period."""

    sold: Array  # The running sum of demand.
    seasons: Array  # The running sum of season.
    errors: Array  # The typical error over its span.

    @classmethod
    def of(cls, recent: Recent) -> "Work":
        return cls(*np.empty((3, recent.seen.shape[1] + 1)))


class Trial(NamedTuple):
    """[multiple] A replay of several multiples side by side."""

    multiples: Array
    served: Array  # Weighted units of all items, in the last `scored` periods.
    stock: Array  # This and the next two are of the item at hand.
    position: Array
    arrivals: Array  # [period, multiple]
    scored: int

    @classmethod
    def of(cls, recent: Recent, multiples: Array, scored: int) -> "Trial":
        rows = np.zeros((3 + recent.seen.shape[1], len(multiples)))
        return cls(multiples, rows[0], rows[1], rows[2], rows[3:], scored)


@inner
def _add_up(recent: Recent, rhythm: Record, hidden: float, work: Work) -> int:
    """Fill in the running sums, and return the item's launch."""
    seen, season, row, launch = recent.seen[rhythm.place], recent.season[rhythm.place], rhythm.row, 0
    work.sold[0] = work.seasons[0] = sold = seasons = 0.0
    for t in range(len(seen)):
        launch += math.isnan(seen[t])
        sold += seen[t] if t >= launch else 0.0
        if recent.out and row >= 0 and recent.sales[row, recent.out + recent.first + t] > 0:
            sold += hidden * max(recent.sales[row, recent.first + t], 0.0)
        seasons += season[t]
        work.sold[t + 1], work.seasons[t + 1] = sold, seasons
    return launch


@inner
def _errors(recent: Recent, rhythm: Record, tuning: Tuning, work: Work, first: int) -> int:
    """Fill in `work`, its errors from period `first` on, and return the item's launch.

    The typical error is the decayed root mean square of the errors over a span, drawn towards a prior.
    """
    launch, level = _add_up(recent, rhythm, tuning.hidden, work), recent.level[rhythm.place]
    (sold, seasons, errors), count, span = work, len(level), rhythm.lead + rhythm.review
    weight = squares = forecasts = typical = 0.0
    for t in range(count + 1):
        origin = t - span
        if origin > launch:
            forecast = level[origin] * (seasons[t] - seasons[origin])
            error = sold[t] - sold[origin] - forecast
            weight, forecasts = tuning.decay * weight + 1, tuning.decay * forecasts + forecast
            squares = tuning.decay * squares + error * error
        if t >= first and ((count - t) % 4 == 0 or typical == 0):  # Powers are slow, and the error moves slowly.
            now, total = level[min(t, count - 1)] * seasons[count] / count * span, weight + span
            if now > 0:
                prior = tuning.prior * now
                typical = math.sqrt((squares + span * prior * prior) / total)
                typical = (typical * (now * total / (forecasts + span * now)) ** tuning.growth) ** tuning.power
        errors[t] = typical
    return launch


@kernel
def typical_errors(recent: Recent, rhythms: Array, tuning: Tuning, work: Work, errors: Array) -> None:
    """Each item's, as known after the last period."""
    count = recent.seen.shape[1]
    for n in range(len(rhythms)):
        _errors(recent, rhythms[n], tuning, work, count)
        errors[n] = work.errors[count]


@inner
def _order(rhythm: Record, rate: float, t: int, arrival: int, work: Work, trial: Trial) -> None:
    """Order up to the forecast over the span plus the safety stock. What is lost before the arrival isn't bought."""
    seasons, count, span = work.seasons, len(work.seasons) - 1, rhythm.lead + rhythm.review
    mean, given = seasons[count] / count, not math.isnan(rhythm.fixed)
    forecast = rate * (seasons[min(t + span, count)] - seasons[t] + max(t + span - count, 0) * mean)
    wanted, unit = (forecast + rhythm.fixed, 0.0) if given else (forecast, rhythm.scale * work.errors[t])
    before, extra = rate * (seasons[arrival] - seasons[t]), rate * mean * rhythm.extra
    due, minimum, pack = trial.arrivals[arrival], rhythm.minimum, rhythm.pack if rhythm.pack > 0 else 1e-9
    for m in range(len(trial.multiples)):
        need = wanted + trial.multiples[m] * unit - max(trial.position[m], before)
        lot = np.ceil(max(need + extra, minimum) / pack) * pack if need > 0 else 0.0
        due[m] += lot
        trial.position[m] += lot


@inner
def _sell(demand: float, weight: float, due: Array, trial: Trial) -> None:
    for m in range(len(trial.multiples)):
        there = trial.stock[m] + due[m]
        sale = min(there, demand)
        trial.stock[m] = there - sale
        trial.position[m] -= sale
        trial.served[m] += weight * sale


@kernel
def replay(recent: Recent, rhythms: Array, tuning: Tuning, work: Work, trial: Trial) -> float:
    """Run each multiple of the error as safety stock, with lost sales. Returns the units demanded while scored."""
    count, demanded = recent.seen.shape[1], 0.0
    for rhythm in rhythms:
        lead, review, place = rhythm.lead, rhythm.review, rhythm.place
        warm_up = max(count - trial.scored - 2 * (lead + review), 0)
        launch = _errors(recent, rhythm, tuning, work, warm_up)
        begin = max(warm_up, launch + 1)
        trial.arrivals[begin:count], trial.stock[:], trial.position[:] = 0.0, 0.0, 0.0
        for t in range(begin, count):
            if t == begin or ((t + place) % review == 0 and t + lead < count):
                _order(rhythm, recent.level[place, t], t, t if t == begin else t + lead, work, trial)
            demand = work.sold[t + 1] - work.sold[t]
            weight = rhythm.weight if t >= count - trial.scored and t > launch + lead else 0.0
            demanded += weight * demand
            _sell(demand, weight, trial.arrivals[t], trial)
    return demanded
