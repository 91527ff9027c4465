"""Safety stock: each item's own error over lead time plus cycle, times one multiple for the warehouse."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.fit import Fit, History
from cyclestock.kernels.safety import RHYTHM, Recent, Tuning, replay, typical_errors
from cyclestock.workspace import release
from cyclestock_io.arrays import Array

_MULTIPLES = np.array([0, 0.2, 0.4, 0.65, 0.9, 1.2, 1.5, 1.9, 2.4, 3, 3.8, 4.8, 6, 8, 11, 15])
_SAMPLE = 1000  # Items replayed: the largest half, and evenly spaced others.
_SCORED_DAYS = 182
_HALF_LIFE_DAYS = 120
_TILE = 4096
SHAPE = {"growth": 0.5, "squares": 0.5, "prior": 0.7, "hidden": 1.0}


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
    tuning = Tuning(0.5 ** (days / _HALF_LIFE_DAYS), SHAPE["growth"], SHAPE["squares"], SHAPE["prior"])
    work, volumes = np.empty((3, count + 1)), np.empty(len(items))
    for at in range(0, len(items), _TILE):
        tile = slice(at, at + _TILE)
        typical_errors(_recent(history, fit, tile), rhythms[tile], tuning, work, errors[tile])
        volumes[tile] = fit.level[tile, -1]
        release(fit.seen, fit.level, fit.season, history.sales)
    sample, weights = _sample(volumes, np.flatnonzero(fit.launched))
    rhythms["weight"][sample] = weights
    table = np.zeros((4 + count, len(_MULTIPLES)))
    table[0] = _MULTIPLES
    scored = min(
        max(round(_SCORED_DAYS / days), 2 * int(np.median(rhythms["lead"] + rhythms["review"]))), count // 2 + 1
    )
    demanded = replay(_recent(history, fit, sample), rhythms[sample], tuning, table, work, scored)
    multiples = _multiples(service.fill_rate, table[1] / demanded if demanded > 0 else None)
    return np.where(np.isnan(service.safety), multiples * errors, service.safety), errors


def _recent(history: History, fit: Fit, items: slice | Array) -> Recent:
    """A sale that emptied the shelf hides part of its demand, which the replay must count as well."""
    seen = fit.seen[items]
    if history.out:
        end, rows = history.first + len(history.edges) - 1, history.rows[items]
        columns = slice(end - seen.shape[1], end)
        emptied = (history.sales[:, history.out :][rows, columns] > 0) & (rows >= 0)[:, None]
        if emptied.any():
            seen = seen + (SHAPE["hidden"] * emptied * history.sales[rows, columns].clip(0)).astype(np.float32)
    return Recent(seen, fit.level[items], fit.season[items])


def _rhythms(items: Array, timing: Timing, service: Service, days: float) -> Array:
    rhythms = np.zeros(len(items), RHYTHM)
    rhythms["lead"], rhythms["review"] = np.rint(items["lead"] / days), np.rint(timing.review / days).clip(1)
    rhythms["extra"] = (timing.cover - timing.review).clip(0) / days
    rhythms["stretch"] = np.sqrt((items["lead"] + timing.review) / days / (rhythms["lead"] + rhythms["review"]))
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
