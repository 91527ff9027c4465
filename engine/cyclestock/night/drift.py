"""Drift: what a group's cycle costs, against the best, under the demand that its stage has seen."""

from typing import NamedTuple

import numpy as np

from cyclestock.night.forecast import WarehouseForecast
from cyclestock.rules.store_orders import is_centre, store_rates
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.pool import runs
from cyclestock_io.arrays import Array

_SIGNIFICANT = 3.5  # Standard errors. It is tested on every order day, so the bar is high.
_FORECAST_PERIODS = 6  # The forecast itself is about as sure as a mean of this many.
_MEDIAN_STEP = 0.954  # Between two draws of a standard normal.
_TILE = 4096


class Drift(NamedTuple):
    """[group]"""

    excess: Array  # d, or NaN if the stage has no finished period.
    significant: Array  # Whether the load seen differs from the forecast by more than noise.


def excess(ratio: Array) -> Array:
    """d: what a cycle costs, against the best, if the load is `ratio` times the one that it was fixed for."""
    return (np.sqrt(ratio) + 1 / np.sqrt(ratio)) / 2


def measure_drift(forecast: WarehouseForecast, groups: Array, stages: Array) -> Drift:
    """`stages` are those of these groups."""
    loads = _loads_seen(forecast, groups)
    edges = forecast.fit.edges
    within, lengths = edges[:-1] >= stages["start"][:, None], np.diff(edges)
    periods, expected = within.sum(axis=1), stages["load"]
    seen = (loads * within).sum(axis=1) / (lengths * within).sum(axis=1).clip(1)
    margin = _SIGNIFICANT * np.sqrt(_variance(loads, lengths) * (1 / periods.clip(1) + 1 / _FORECAST_PERIODS))
    return Drift(np.where(periods > 0, excess((seen / expected).clip(1e-6)), np.nan), np.abs(seen - expected) > margin)


def _loads_seen(forecast: WarehouseForecast, groups: Array) -> Array:
    """[group, recent period] Σ h θ × sales. A centre's stores count at their present rate."""
    part = forecast.inputs.select(groups)
    seen, items = forecast.fit.seen, part.places
    weights = part.items["holding_cost"] * part.items["theta"] * part.bought
    loads = np.zeros((len(groups), seen.shape[1]))
    for tile in runs(len(items), _TILE):
        owners = part.items["group"][tile]
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        loads[owners[starts]] += np.add.reduceat(seen[items[tile]] * weights[tile, None], starts)
        release(seen)
    if is_centre(part):
        loads += np.outer(np.bincount(part.items["group"], weights * store_rates(part)), np.diff(forecast.fit.edges))
    return loads


def _variance(loads: Array, lengths: Array) -> Array:
    """Steps between buckets show the noise whatever the level does. Their median is blind to a shift of level."""
    steps = np.abs(np.diff(loads / lengths, axis=1))
    return (np.median(steps, axis=1) / _MEDIAN_STEP) ** 2 if steps.shape[1] else np.zeros(len(loads))
