"""Safety stock: each item's own error over lead time plus cycle, times one multiple for the warehouse."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.fit import Fit, History
from cyclestock.kernels.safety import RHYTHM, Recent, Tuning, replay, typical_errors
from cyclestock.workspace import release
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
_TUNING = Tuning(decay=1.0, growth=0.3, prior=0.7, hidden=1.0, power=0.75)  # From the backtest.


class Service(NamedTuple):
    """[item]"""

    fill_rate: Array
    safety: Array  # Given by the user, or NaN.

    def at_fill(self, fill_rate: float) -> "Service":
        return self._replace(fill_rate=np.full(len(self.safety), fill_rate))


class Timing(NamedTuple):
    """[item], in days."""

    review: Array  # Between its chances of a delivery.
    cover: Array  # That one lot lasts.


def safety_stocks(items: Array, timing: Timing, service: Service, history: History, fit: Fit) -> tuple[Array, Array]:
    """Each item's safety stock, and its typical error over lead time plus review."""
    errors, count = np.zeros(len(items)), fit.seen.shape[1]
    if not count:
        return np.nan_to_num(service.safety), errors
    days = float(history.edges[-1] - history.edges[0]) / (len(history.edges) - 1)
    rhythms = _rhythms(items, timing, service, days)
    rhythms["place"], rhythms["row"] = np.arange(len(items)), history.rows
    first = history.first + len(history.edges) - 1 - count
    recent = Recent(fit.seen, fit.level, fit.season, history.sales, int(first), int(history.out))
    tuning = _TUNING._replace(decay=0.5 ** (days / _HALF_LIFE_DAYS))
    work, rates = np.empty((3, count + 1)), np.empty(len(items))
    for at in range(0, len(items), _TILE):
        typical_errors(recent, rhythms[at : at + _TILE], tuning._replace(power=1.0), work, errors[at : at + _TILE])
        rates[at : at + _TILE] = fit.level[at : at + _TILE, -1]
        release(*recent[:4])
    rhythms["scale"] = _scales(errors, rates, items["holding"])
    sample, weights = _sample(rates, np.flatnonzero(fit.launched))
    rhythms["weight"][sample] = weights
    table, spans = np.zeros((4 + count, len(_MULTIPLES))), rhythms["lead"] + rhythms["review"]
    table[0] = _MULTIPLES
    scored = min(max(round(_SCORED_DAYS / days), _SCORED_SPANS * int(np.median(spans))), int(0.8 * count) + 1)
    demanded = 0.0
    for at in range(0, len(sample), 64):  # Rows on disk are far apart, and each maps many pages.
        demanded += replay(recent, rhythms[sample[at : at + 64]], tuning, table, work, scored)
        release(*recent[:4])
    demanded -= (1 - _FREAK_WEIGHT) * (demanded - np.interp(_FREAK_MULTIPLE, _MULTIPLES, table[1]))
    multiples = _multiples(service.fill_rate, table[1] / demanded if demanded > 0 else None)
    stretch = np.sqrt((items["lead"] + timing.review) / days / spans)
    stocks = multiples * rhythms["scale"] * errors**_TUNING.power * stretch
    return np.where(np.isnan(service.safety), stocks, service.safety), errors * stretch


def _scales(errors: Array, rates: Array, holding: Array) -> Array:
    """Small items are hit by larger surprises, for their size, so errors are drawn towards the usual one in money."""
    known = (errors > 0) & (rates > 0) & (holding > 0)
    if not known.any():
        return errors ** (1 - _TUNING.power)
    cost = np.where(holding > 0, holding, holding[known].min())
    usual = np.exp(np.average(np.log((errors * cost)[known]), weights=rates[known]))
    return (usual / cost) ** (1 - _TUNING.power)


def _rhythms(items: Array, timing: Timing, service: Service, days: float) -> Array:
    rhythms = np.zeros(len(items), RHYTHM)
    rhythms["lead"], rhythms["review"] = np.rint(items["lead"] / days), np.rint(timing.review / days).clip(1)
    rhythms["extra"] = (timing.cover - timing.review).clip(0) / days
    rhythms["pack"], rhythms["minimum"], rhythms["fixed"] = items["pack"], items["minimum"], service.safety
    return rhythms


def _sample(volumes: Array, launched: Array) -> tuple[Array, Array]:
    if len(launched) <= _SAMPLE:
        return launched, np.ones(len(launched))
    ranked, half = launched[np.argsort(-volumes[launched], kind="stable")], _SAMPLE // 2
    step = (len(ranked) - half) / half
    places = np.concatenate([np.arange(half), half + (step * (np.arange(half) + 0.5)).astype(int)])
    return ranked[places], np.repeat([1, step], half)


def _multiples(targets: Array, fills: Array | None) -> Array:
    """The least multiple that met each target in the replay. With nothing to replay, the normal quantile."""
    wanted, places = np.unique(targets, return_inverse=True)
    if fills is None:
        return np.array([NormalDist().inv_cdf(max(target, 0.5)) for target in wanted])[places]
    fills, rising = np.unique(np.maximum.accumulate(fills), return_index=True)
    return np.interp(wanted, fills, _MULTIPLES[rising])[places]
