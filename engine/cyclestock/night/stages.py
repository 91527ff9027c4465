"""The paper's rolling control: a group keeps its cycle and phase until its stage ends or its demand drifts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cyclestock.methods.solve import choose_cycles
from cyclestock.model.inputs import PlanningInputs
from cyclestock.night.chances import timetable_of
from cyclestock.night.forecast import WarehouseForecast
from cyclestock.numerics.fields import record
from cyclestock.rules.dock.levelling import has_dock
from cyclestock.rules.shelf_life import longest_lots
from cyclestock.rules.store_orders import is_centre, store_rates
from cyclestock.rules.tariff.rule import cycles_for_tariff
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.pool import Mapper, runs
from cyclestock.settings import Settings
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


STAGE = record(
    start="i8",  # A day number, like `anchor`, `last_run` and `last_delivery`.
    cycle="i8",
    anchor="i8",  # One of its delivery days.
    load="f8",  # The R that the cycle was fixed for, or 0 if the group has no stage.
    holding="f8",  # Σ h θ over its items then.
    delivery_cost="f8",
    fixed_cycle="i8",
    last_run="i8",
    last_delivery="i8",  # 0 if it is not known.
    drift="f8",  # d, or NaN where it was not looked at tonight.
    replanned="?",
)

_SOON_DAYS = 14  # Most groups need a delivery this soon after they can have one, so those days are tried first.
_GROUPS_AT_ONCE = 4096  # Whose drift is measured.


def new_stages(count: int) -> Array:
    return np.zeros(count, STAGE)


def has_stage(stages: Array) -> Array:
    return (stages["cycle"] != 0) & (stages["load"] != 0)


def in_stages(inputs: PlanningInputs, settings: Settings) -> Array:
    """[group] Whether its timing is by cycle."""
    steady = settings.timing == "cycle" or settings.method == "linear" or has_dock(inputs)
    return (inputs.groups["fixed_cycle"] > 0) | steady


def next_stages(
    forecast: WarehouseForecast, last: Array, staged: Array, paces: Array, longest: Array, map_: Mapper
) -> Array:
    """The stages that follow on from the last run's. A new one begins with the delivery that was scheduled next.

    A group that is not `staged` gets a new cycle every night. `longest` has the cycles that lives and caps allow.
    """
    inputs, settings, stages = forecast.inputs, forecast.situation.settings, last.copy()
    stages["drift"], stages["replanned"], stages["last_run"] = np.nan, True, inputs.start
    stages["delivery_cost"], stages["fixed_cycle"] = inputs.groups["delivery_cost"], inputs.groups["fixed_cycle"]
    stages["start"][~staged], stages["load"][~staged] = inputs.start, 0
    if not staged.any():
        return stages
    scheduled = timetable_of(inputs, last, staged & (not forecast.ordered_alone))
    over = staged & (_outdated(forecast, last) | (longest < np.minimum(last["cycle"], inputs.days)))
    ripe = staged & (inputs.start - last["start"] >= 2 * last["cycle"])
    checked = np.flatnonzero(scheduled.ordering(inputs, forecast.situation.next_day) & ripe & ~over)
    for groups in (checked[at : at + _GROUPS_AT_ONCE] for at in range(0, len(checked), _GROUPS_AT_ONCE)):
        drift = measure_drift(forecast, groups, last[groups])
        stages["drift"][groups] = drift.excess
        over[groups] = drift.significant & (drift.excess > 1 + settings.replan_tolerance)

    def fix_cycles(groups: Array) -> tuple[Array, Array]:
        problem = forecast.bare_sums(groups)
        delivery_cost = (problem.groups["delivery_cost"] - relief[groups]).clip(0)
        cycles = choose_cycles(problem.with_groups(delivery_cost=delivery_cost))
        return cycles_for_tariff(problem, cycles), problem.profile.needs["load"]

    # With the slope S, the best cycle c is the one that known demand would have at a delivery cost of K − Sc².
    relief = paces["slope"] * paces["cycle"] ** 2 * (settings.method != "linear" and not forecast.ordered_alone)
    chunks = forecast.chunks(np.flatnonzero(over))
    for groups, (cycles, loads) in zip(chunks, map_(fix_cycles, chunks), strict=True):
        stages["cycle"][groups] = np.where(longest[groups] < inputs.days, np.minimum(cycles, longest[groups]), cycles)
        stages["load"][groups] = loads
    next_deliveries = np.minimum.reduceat(scheduled.arrivals(inputs), inputs.groups["item_from"])
    stages["anchor"][over] = inputs.start + next_deliveries[over]
    stages["start"][over], stages["holding"][over] = inputs.start, _holding(inputs)[over]
    stages["replanned"] = over | ~staged
    return stages


def anchored_at_first_need(forecast: WarehouseForecast, stages: Array, groups: Array, services: Array) -> Array:
    """Groups that had no stage have no rhythm to keep, so theirs begins on the first day that needs a delivery."""
    stages, whole = stages.copy(), forecast.inputs
    soon = min(int((whole.items["earliest_arrival"] * whole.bought).max()) + _SOON_DAYS, whole.days)
    for days in (soon, whole.days):
        for chunk in forecast.chunks(groups):
            inputs = replace(whole.select(chunk), allowed=whole.allowed[:, :days].copy())
            arrivals = inputs.items["earliest_arrival"].clip(max=days)  # An item that is not bought has none.
            inputs = inputs.with_items(earliest_arrival=arrivals, safety_stock=services["safety_stock"][inputs.places])
            problem = forecast.pose(inputs)
            stages["anchor"][chunk] = whole.start + problem.profile.needs["first_day"] % whole.days
        groups = groups[stages["anchor"][groups] >= whole.start + days]
    return stages


def cycles_tonight(forecast: WarehouseForecast, stages: Array) -> Array:
    """An item ordered alone is too noisy to prove a drift in time, so its lot follows the square-root law."""
    if not forecast.ordered_alone or forecast.situation.demand:
        return stages["cycle"]
    items, drift = forecast.inputs.items, excess(stages["load"].clip(1e-12) / forecast.loads)
    kept = (drift <= 1 + forecast.situation.settings.replan_tolerance) | (stages["fixed_cycle"] > 0)
    best = np.sqrt(2 * (stages["delivery_cost"] + items["line_cost"]) / forecast.loads)
    longest = longest_lots(items, forecast.inputs.days)
    return np.where(kept, stages["cycle"], np.rint(best).clip(1, longest).astype(np.int64))


def _outdated(forecast: WarehouseForecast, stages: Array) -> Array:
    """[group] Whether its stage has run its time, or was fixed on other terms."""
    inputs, settings, groups = forecast.inputs, forecast.situation.settings, forecast.inputs.groups
    return (
        ~has_stage(stages)
        | (inputs.start - stages["start"] >= settings.horizon_days)
        | (groups["fixed_cycle"] != stages["fixed_cycle"])
        | (groups["delivery_cost"] != stages["delivery_cost"])
        | (excess(_holding(inputs).clip(1e-12) / stages["holding"].clip(1e-12)) > 1 + settings.replan_tolerance)
    )


def _holding(inputs: PlanningInputs) -> Array:
    return np.bincount(inputs.items["group"], inputs.items["holding_cost"] * inputs.items["theta"] * inputs.bought)
