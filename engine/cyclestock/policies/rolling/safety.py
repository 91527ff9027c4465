"""Safety stock: each item's own error over lead time plus cycle, times one multiple for the warehouse."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cyclestock.kernels.safety import RHYTHM, Recent, Trial, Tuning, Work, replay, typical_errors
from cyclestock.policies.rolling.forecast import WarehouseForecast
from cyclestock.scheduler.workspace import release, runs
from cyclestock_io.arrays import Array

_MULTIPLES = np.array([0, 0.2, 0.4, 0.65, 0.9, 1.2, 1.5, 1.9, 2.4, 3, 3.8, 4.8, 6, 8, 11, 15])
_SAMPLE = 600  # Items replayed: the largest half, and evenly spaced others.
_SCORED_DAYS = 182
_SCORED_SPANS = 4
# What even this multiple leaves unserved is a few freak sales. Counted in full, they make the multiple jump from night
# to night, and stock that was bought at its peak stays.
_FREAK_MULTIPLE, _FREAK_WEIGHT = 6, 0.3
_HALF_LIFE_DAYS = 400
_TILE = 4096
_SAMPLE_TILE = 64  # Rows on disk are far apart, and each maps many pages.
_TUNING = Tuning(decay=1.0, growth=0.3, prior=0.7, hidden=1.0, power=0.75)  # From the backtest.


class Safety(NamedTuple):
    """[item]"""

    stock: Array
    error: Array  # The forecast's typical one over lead time plus review.
    review: Array  # Days between its chances of a delivery.


def safety_stocks(forecast: WarehouseForecast, cycles: Array) -> Safety:
    """`cycles` has each group's, in days."""
    items, edges = forecast.inputs.items, forecast.history.edges
    given = forecast.inputs.terms["given_safety_stock"]
    review, cover = _review_and_cover(forecast, cycles)
    if not forecast.fit.seen.shape[1]:
        return Safety(np.nan_to_num(given), np.zeros(len(items)), review)
    days = float(edges[-1] - edges[0]) / (len(edges) - 1)  # Of a period.
    recent, rhythms = _recent(forecast), _rhythms(forecast, review, cover, days)
    tuning, spans = _TUNING._replace(decay=0.5 ** (days / _HALF_LIFE_DAYS)), rhythms["lead"] + rhythms["review"]
    errors, rates = _errors_and_rates(recent, rhythms, tuning)
    rhythms["scale"] = _scales(errors, rates, items["holding_cost"])
    sample, weights = _sample(rates, np.flatnonzero(forecast.fit.launched))
    rhythms["weight"][sample] = weights
    scored = max(round(_SCORED_DAYS / days), _SCORED_SPANS * int(np.median(spans)))
    multiples = _multiples(forecast.inputs.terms["fill_rate"], _fills(recent, rhythms[sample], tuning, scored))
    stretch = np.sqrt((items["lead_time_days"] + review) / days / spans)  # From whole periods to the real days.
    stocks = multiples * rhythms["scale"] * errors**_TUNING.power * stretch
    return Safety(np.where(np.isnan(given), stocks, given), errors * stretch, review)


def _review_and_cover(forecast: WarehouseForecast, cycles: Array) -> tuple[Array, Array]:
    """[item] The days between its chances of a delivery, and those that one lot lasts."""
    inputs, horizon, owners = forecast.inputs, forecast.inputs.days, forecast.inputs.items["group"]
    gaps = (horizon / inputs.allowed.sum(axis=1).clip(1))[inputs.groups["calendar"]]
    cycles = np.maximum(cycles, gaps)[owners]
    by_line = np.sqrt(2 * inputs.items["line_cost"] / forecast.loads)
    review = np.maximum(gaps[owners] if forecast.ordered_alone else cycles, forecast.review.settings.run_every_days)
    return review, np.maximum(cycles, by_line.clip(0, horizon))


def _recent(forecast: WarehouseForecast) -> Recent:
    history, fit = forecast.history, forecast.fit
    first = history.first + len(history.edges) - 1 - fit.seen.shape[1]
    return Recent(fit.seen, fit.level, fit.season, history.sales, int(first), int(history.out))


def _rhythms(forecast: WarehouseForecast, review: Array, cover: Array, days: float) -> Array:
    items = forecast.inputs.items
    rhythms = np.zeros(len(items), RHYTHM)
    rhythms["place"], rhythms["row"] = np.arange(len(items)), forecast.history.rows
    rhythms["lead"], rhythms["review"] = np.rint(items["lead_time_days"] / days), np.rint(review / days).clip(1)
    rhythms["extra"] = (cover - review).clip(0) / days
    rhythms["pack"], rhythms["minimum"] = items["pack_size"], items["min_order_quantity"]
    rhythms["fixed"] = forecast.inputs.terms["given_safety_stock"]
    return rhythms


def _errors_and_rates(recent: Recent, rhythms: Array, tuning: Tuning) -> tuple[Array, Array]:
    work, (errors, rates) = Work.of(recent), np.empty((2, len(rhythms)))
    for tile in runs(len(rhythms), _TILE):
        typical_errors(recent, rhythms[tile], tuning._replace(power=1.0), work, errors[tile])
        rates[tile] = recent.level[tile, -1]
        release(*recent.arrays)
    return errors, rates


def _scales(errors: Array, rates: Array, holding: Array) -> Array:
    """Small items are hit by larger surprises, for their size, so errors are drawn towards the usual one in money."""
    known = (errors > 0) & (rates > 0) & (holding > 0)
    if not known.any():
        return errors ** (1 - _TUNING.power)
    cost = np.where(holding > 0, holding, holding[known].min())
    usual = np.exp(np.average(np.log((errors * cost)[known]), weights=rates[known]))
    return (usual / cost) ** (1 - _TUNING.power)


def _sample(volumes: Array, launched: Array) -> tuple[Array, Array]:
    if len(launched) <= _SAMPLE:
        return launched, np.ones(len(launched))
    ranked, half = launched[np.argsort(-volumes[launched], kind="stable")], _SAMPLE // 2
    step = (len(ranked) - half) / half
    places = np.concatenate([np.arange(half), half + (step * (np.arange(half) + 0.5)).astype(int)])
    return ranked[places], np.repeat([1, step], half)


def _fills(recent: Recent, sample: Array, tuning: Tuning, scored: int) -> Array | None:
    """The fill rate of each multiple in a replay of the last `scored` periods, if they had any demand."""
    trial = Trial.of(recent, _MULTIPLES, min(scored, int(0.8 * recent.seen.shape[1]) + 1))
    work, demanded = Work.of(recent), 0.0
    for at in range(0, len(sample), _SAMPLE_TILE):
        demanded += replay(recent, sample[at : at + _SAMPLE_TILE], tuning, work, trial)
        release(*recent.arrays)
    demanded -= (1 - _FREAK_WEIGHT) * (demanded - np.interp(_FREAK_MULTIPLE, _MULTIPLES, trial.served))
    return trial.served / demanded if demanded > 0 else None


def _multiples(targets: Array, fills: Array | None) -> Array:
    """The least multiple that met each target in the replay. With nothing to replay, the normal quantile."""
    wanted, places = np.unique(targets, return_inverse=True)
    if fills is None:
        return np.array([NormalDist().inv_cdf(max(target, 0.5)) for target in wanted])[places]
    fills, rising = np.unique(np.maximum.accumulate(fills), return_index=True)
    return np.interp(wanted, fills, _MULTIPLES[rising])[places]
