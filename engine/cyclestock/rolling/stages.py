"""Planning stages: a group keeps its cycle and phase until its stage ends or its demand drifts."""

import numpy as np

from cyclestock.kernels.records import record
from cyclestock.planning.site import Site
from cyclestock.planning.solve import choose_cycles
from cyclestock.rolling.drift import excess, measure_drift
from cyclestock.rolling.outlook import Outlook
from cyclestock.rolling.timetable import ordering, timetable_of
from cyclestock.workspace import Mapper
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

_GROUPS_AT_ONCE = 4096  # Whose drift is measured.


def new_stages(count: int) -> Array:
    return np.zeros(count, STAGE)


def has_stage(stages: Array) -> Array:
    return (stages["cycle"] != 0) & (stages["load"] != 0)


def next_stages(outlook: Outlook, last: Array, map_: Mapper) -> Array:
    """The stages that follow on from the last run's. A new one begins with the delivery that was scheduled next."""
    site, settings, stages = outlook.site, outlook.settings, last.copy()
    scheduled, over = timetable_of(outlook, last), _outdated(outlook, last)
    ripe = site.start - last["start"] >= 2 * last["cycle"]
    checked = np.flatnonzero(ordering(site, scheduled, settings.run_every_days) & ripe & ~over)
    stages["drift"] = np.nan
    for groups in (checked[at : at + _GROUPS_AT_ONCE] for at in range(0, len(checked), _GROUPS_AT_ONCE)):
        drift = measure_drift(outlook, groups, last[groups])
        stages["drift"][groups] = drift.excess
        over[groups] = drift.significant & (drift.excess > 1 + settings.replan_tolerance)

    def fix_cycles(groups: Array) -> None:
        problem = outlook.bare(groups)
        choose_cycles(problem)
        stages["cycle"][groups], stages["load"][groups] = problem.groups["chosen"], problem.groups["load"]

    list(map_(fix_cycles, outlook.chunks(np.flatnonzero(over))))
    stages["anchor"][over] = site.start + np.minimum.reduceat(scheduled.reach, site.groups["item_from"])[over]
    stages["start"][over], stages["holding"][over] = site.start, _holding(site)[over]
    stages["delivery_cost"], stages["fixed_cycle"] = site.groups["delivery_cost"], site.groups["cycle"]
    stages["replanned"], stages["last_run"] = over, site.start
    return stages


def anchor_at_first_need(outlook: Outlook, stages: Array, groups: Array, safety: Array) -> None:
    """Groups that had no stage have no rhythm to keep, so theirs begins on the first day that needs a delivery."""
    for chunk in outlook.chunks(groups):
        part, items = outlook.site.select(chunk)
        part.items["safety"] = safety[items]
        first_days = outlook.pose(part, items).groups["first_day"]
        stages["anchor"][chunk] = outlook.site.start + first_days % outlook.warehouse.days


def cycles_tonight(outlook: Outlook, stages: Array) -> Array:
    """An item ordered alone is too noisy to prove a drift in time, so its lot follows the square-root law."""
    if not outlook.floating or outlook.warehouse.forecast:
        return stages["cycle"]
    items, drift = outlook.site.items, excess(stages["load"].clip(1e-12) / outlook.loads)
    kept = (drift <= 1 + outlook.settings.replan_tolerance) | (stages["fixed_cycle"] > 0)
    best = np.sqrt(2 * (stages["delivery_cost"] + items["line_cost"]) / outlook.loads)
    longest = np.where(items["cover"] > 0, items["cover"], outlook.warehouse.days)
    return np.where(kept, stages["cycle"], np.rint(best).clip(1, longest).astype(np.int64))


def _outdated(outlook: Outlook, stages: Array) -> Array:
    """[group] Whether its stage has run its time, or was fixed on other terms."""
    site, settings, groups = outlook.site, outlook.settings, outlook.site.groups
    cover = np.minimum.reduceat(np.where(site.items["cover"] > 0, site.items["cover"], np.inf), groups["item_from"])
    return (
        ~has_stage(stages)
        | (site.start - stages["start"] >= settings.horizon_days)
        | (groups["cycle"] != stages["fixed_cycle"])
        | (groups["delivery_cost"] != stages["delivery_cost"])
        | (cover < stages["cycle"])
        | (excess(_holding(site).clip(1e-12) / stages["holding"].clip(1e-12)) > 1 + settings.replan_tolerance)
    )


def _holding(site: Site) -> Array:
    return np.bincount(site.items["group"], site.items["holding"] * site.items["theta"])
