"""Planning stages: a group keeps its cycle and phase until its stage ends or its demand drifts."""

from dataclasses import replace

import numpy as np

from cyclestock.kernels.records import record
from cyclestock.model.inputs import PlanningInputs
from cyclestock.policies.paper.solve import choose_cycles
from cyclestock.policies.rolling.cycles import safety_relief
from cyclestock.policies.rolling.drift import excess, measure_drift
from cyclestock.policies.rolling.forecast import WarehouseForecast
from cyclestock.policies.rolling.safety import safety_stocks
from cyclestock.policies.rolling.timetable import ordering, timetable_of
from cyclestock.rules.apply import other_cycles
from cyclestock.rules.shelf_life import longest_cycles, longest_lots
from cyclestock.rules.stock_cap import longest_capped_cycles
from cyclestock.scheduler.pool import Mapper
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

_SOON_DAYS = 14  # Most groups need a delivery this soon after they can have one, so those days are tried first.
_RATE_DAYS = 28  # Whose demand a cycle must fit under a cap. Fewer would follow a peak sooner, and replan more often.
_GROUPS_AT_ONCE = 4096  # Whose drift is measured.


def new_stages(count: int) -> Array:
    return np.zeros(count, STAGE)


def has_stage(stages: Array) -> Array:
    return (stages["cycle"] != 0) & (stages["load"] != 0)


def next_stages(forecast: WarehouseForecast, last: Array, map_: Mapper) -> Array:
    """The stages that follow on from the last run's. A new one begins with the delivery that was scheduled next."""
    inputs, settings, stages = forecast.inputs, forecast.review.settings, last.copy()
    scheduled, over = timetable_of(forecast, last), _outdated(forecast, last)
    ripe = inputs.start - last["start"] >= 2 * last["cycle"]
    checked = np.flatnonzero(ordering(forecast.review, scheduled) & ripe & ~over)
    stages["drift"] = np.nan
    for groups in (checked[at : at + _GROUPS_AT_ONCE] for at in range(0, len(checked), _GROUPS_AT_ONCE)):
        drift = measure_drift(forecast, groups, last[groups])
        stages["drift"][groups] = drift.excess
        over[groups] = drift.significant & (drift.excess > 1 + settings.replan_tolerance)

    def fix_cycles(groups: Array) -> tuple[Array, Array]:
        problem = forecast.bare_sums(groups)
        delivery_cost = (problem.groups["delivery_cost"] - relief[groups]).clip(0)
        cycles = choose_cycles(problem.with_groups(delivery_cost=delivery_cost))
        return other_cycles(problem, cycles), problem.profile.needs["load"]

    chunks = forecast.chunks(np.flatnonzero(over))
    relief = safety_relief(forecast) if chunks else np.zeros(len(last))
    for groups, (cycles, loads) in zip(chunks, map_(fix_cycles, chunks), strict=True):
        stages["cycle"][groups] = cycles
        stages["load"][groups] = loads
    if chunks and "stock_cap" in inputs.terms:
        fitting = _capped_cycles(forecast, safety_stocks(forecast, stages["cycle"]).stock)
        stages["cycle"][over] = np.minimum(stages["cycle"], fitting)[over]
    stages["anchor"][over] = inputs.start + np.minimum.reduceat(scheduled.arrivals, inputs.groups["item_from"])[over]
    stages["start"][over], stages["holding"][over] = inputs.start, _holding(inputs)[over]
    stages["delivery_cost"], stages["fixed_cycle"] = inputs.groups["delivery_cost"], inputs.groups["fixed_cycle"]
    stages["replanned"], stages["last_run"] = over, inputs.start
    return stages


def anchored_at_first_need(forecast: WarehouseForecast, stages: Array, groups: Array, safety_stock: Array) -> Array:
    """Groups that had no stage have no rhythm to keep, so theirs begins on the first day that needs a delivery."""
    stages, whole = stages.copy(), forecast.inputs
    soon = min(int((whole.items["earliest_arrival"] * whole.bought).max()) + _SOON_DAYS, whole.days)
    for days in (soon, whole.days):
        for chunk in forecast.chunks(groups):
            inputs = replace(whole.select(chunk), allowed=whole.allowed[:, :days].copy())
            arrivals = inputs.items["earliest_arrival"].clip(max=days)  # An item that is not bought has none.
            inputs = inputs.with_items(earliest_arrival=arrivals, safety_stock=safety_stock[inputs.places])
            problem = forecast.pose(inputs)
            stages["anchor"][chunk] = whole.start + problem.profile.needs["first_day"] % whole.days
        groups = groups[stages["anchor"][groups] >= whole.start + days]
    return stages


def cycles_tonight(forecast: WarehouseForecast, stages: Array) -> Array:
    """An item ordered alone is too noisy to prove a drift in time, so its lot follows the square-root law."""
    if not forecast.ordered_alone or forecast.review.demand:
        return stages["cycle"]
    items, drift = forecast.inputs.items, excess(stages["load"].clip(1e-12) / forecast.loads)
    kept = (drift <= 1 + forecast.review.settings.replan_tolerance) | (stages["fixed_cycle"] > 0)
    best = np.sqrt(2 * (stages["delivery_cost"] + items["line_cost"]) / forecast.loads)
    longest = longest_lots(items, forecast.inputs.days)
    return np.where(kept, stages["cycle"], np.rint(best).clip(1, longest).astype(np.int64))


def _outdated(forecast: WarehouseForecast, stages: Array) -> Array:
    """[group] Whether its stage has run its time, or was fixed on other terms."""
    inputs, settings, groups = forecast.inputs, forecast.review.settings, forecast.inputs.groups
    return (
        ~has_stage(stages)
        | (inputs.start - stages["start"] >= settings.horizon_days)
        | (groups["fixed_cycle"] != stages["fixed_cycle"])
        | (groups["delivery_cost"] != stages["delivery_cost"])
        | (longest_cycles(inputs, np.inf) < stages["cycle"])
        | (_capped_cycles(forecast, inputs.items["safety_stock"]) < stages["cycle"])
        | (excess(_holding(inputs).clip(1e-12) / stages["holding"].clip(1e-12)) > 1 + settings.replan_tolerance)
    )


def _capped_cycles(forecast: WarehouseForecast, safety_stock: Array) -> Array:
    """[group] The longest cycle whose demand fits between safety stock and `stock_cap`."""
    inputs = forecast.inputs
    if "stock_cap" not in inputs.terms:
        return np.full(len(inputs.groups), np.inf)
    coming = forecast.demand_until(np.full((len(inputs.items), 1), _RATE_DAYS)).ravel()
    return longest_capped_cycles(inputs, safety_stock, coming / _RATE_DAYS * inputs.bought)


def _holding(inputs: PlanningInputs) -> Array:
    return np.bincount(inputs.items["group"], inputs.items["holding_cost"] * inputs.items["theta"] * inputs.bought)
