"""Planning stages: a group keeps its cycle and phase until its stage ends or its demand drifts."""

import numpy as np

from cyclestock.forecasting.fit import Fit
from cyclestock.kernels.records import record
from cyclestock.planning.calendars import latest_allowed
from cyclestock.planning.site import Site
from cyclestock.settings import Settings
from cyclestock.workspace import release
from cyclestock_io.arrays import Array

STAGE = record(
    start="i8",  # A day number, like `anchor` and `last_run`.
    cycle="i8",  # 0 if the group has no stage.
    anchor="i8",  # One of its delivery days.
    load="f8",  # The R that the cycle was fixed for.
    holding="f8",  # Σ h θ over its items then.
    delivery_cost="f8",
    fixed_cycle="i8",
    last_run="i8",
    drift="f8",  # d, or NaN where it was not looked at tonight.
    replanned="?",
)

_SIGNIFICANT = 3.5  # Standard errors. It is tested on every order day, so the bar is high.
_FORECAST_PERIODS = 20  # The forecast itself is about as sure as a mean of this many.


def new_stages(count: int) -> Array:
    return np.zeros(count, STAGE)


def excess(ratio: Array) -> Array:
    """d: what a cycle costs, against the best, if the load is `ratio` times the one that it was fixed for."""
    return (np.sqrt(ratio) + 1 / np.sqrt(ratio)) / 2


def holding_of(site: Site) -> Array:
    return np.bincount(site.items["group"], site.items["holding"] * site.items["theta"])


def delivery_grid(site: Site, stages: Array) -> Array:
    """[group, day]: anchor + k × cycle, each moved back to an allowed day."""
    days, grid = site.allowed.shape[1], np.zeros((len(stages), site.allowed.shape[1] + 1), bool)
    cycles = stages["cycle"].clip(1)
    groups, slots = np.nonzero((site.start + np.arange(days) - stages["anchor"][:, None]) % cycles[:, None] == 0)
    grid[groups, latest_allowed(site.allowed)[site.groups["calendar"][groups], slots]] = True
    return grid[:, :-1]  # A slot with no allowed day before it went to the spare column.


def review(site: Site, stages: Array, ordering: Array, sales: tuple[Fit, Array], settings: Settings) -> Array:
    """Set each group's `drift` and return those that need a new cycle. `sales` has the fit and its period edges."""
    groups, age = site.groups, site.start - stages["start"]
    cover = np.minimum.reduceat(np.where(site.items["cover"] > 0, site.items["cover"], np.inf), groups["item_from"])
    over = (stages["cycle"] == 0) | (stages["load"] == 0) | (age >= settings.horizon_days)
    over |= (groups["cycle"] != stages["fixed_cycle"]) | (cover < stages["cycle"])
    over |= groups["delivery_cost"] != stages["delivery_cost"]
    over |= excess(holding_of(site).clip(1e-12) / stages["holding"].clip(1e-12)) > 1 + settings.replan_tolerance
    stages["drift"] = np.nan
    for first in range(0, len(groups), 4096):
        due = (ordering & ~over & (age >= 2 * stages["cycle"]))[first : first + 4096]
        if len(chosen := first + np.flatnonzero(due)):
            stages["drift"][chosen], sure = _drift(site, stages, chosen, *sales)
            over[chosen] = sure & (stages["drift"][chosen] > 1 + settings.replan_tolerance)
    return over


def _drift(site: Site, stages: Array, chosen: Array, fit: Fit, edges: Array) -> tuple[Array, Array]:
    """d from the load seen in each stage, and whether that load differs from the forecast by more than noise."""
    count, (part, items) = fit.seen.shape[1], site.select(chosen)
    edges, weights = edges[len(edges) - count - 1 :], part.items["holding"] * part.items["theta"]
    loads = np.zeros((len(chosen), count))
    for at in range(0, len(items), 4096):
        owners, tile = part.items["group"][at : at + 4096], items[at : at + 4096]
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        loads[owners[starts]] += np.add.reduceat(np.nan_to_num(fit.seen[tile]) * weights[at : at + 4096, None], starts)
        release(fit.seen)
    within = edges[:-1] >= stages["start"][chosen, None]
    periods, expected, lengths = within.sum(axis=1), stages["load"][chosen], np.diff(edges)
    seen = (loads * within).sum(axis=1) / (lengths * within).sum(axis=1).clip(1)
    ratio = (seen / expected).clip(1e-6)
    # Steps between like periods show the noise whatever the level does; a week apart, whatever the weekdays do.
    lag = 7 if lengths.size > 14 and lengths[0] == 1 else 1
    rates = (loads / lengths)[:, -120:]
    noise = np.square(rates[:, lag:] - rates[:, :-lag]).sum(axis=1) / max(2 * (rates.shape[1] - lag), 1)
    margin = _SIGNIFICANT * np.sqrt(noise * (1 / periods.clip(1) + 1 / _FORECAST_PERIODS))
    drift = np.where(periods > 0, excess(ratio), np.nan)
    return drift, np.abs(seen - expected) > margin
