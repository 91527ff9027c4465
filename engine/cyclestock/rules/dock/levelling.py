"""The dock: levelling a warehouse's inflow to its receiving capacity.

Three steps, the cheapest first: shift each group's phase, move single deliveries, and move single packs.
Each step raises the price of a unit over capacity in stages, so that cheap repairs come before dear ones.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import PlanningInputs
from cyclestock.model.records import Lots, Schedule
from cyclestock.numerics.fields import TIE
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.plan import Draft, Plan, add_up, inflow
from cyclestock.planning.problem import Problem
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.rules.dock import shifts
from cyclestock.rules.dock.overflow import move_overflow
from cyclestock.rules.stock_cap import pinned_if_capped
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

OVERLOAD = ExceptionKind(
    "dock_overload",
    "A day's inflow can't be brought within `receiving_capacity`.",
    "{quantity} units more than the dock can take must arrive on {date}: add a shift or split the deliveries.",
)

# The prices of a unit over capacity, as multiples of the plan's cost per unit.
_PHASE_PRICES = (0.05, 0.15, 0.3)  # Low, since a phase moves every delivery of its group.
_PRICES = (0.03, 0.1, 0.3, 1, 3, 10, 100, 10_000)  # The last pays for any move that helps.
_ROUNDS = 3  # Rounding makes lots differ from their estimates, so deliveries are moved again.


Sizer = Callable[[Problem, Schedule, int], Draft]
"""Gives a schedule its lots, with room for at least so many deliveries."""


class Dock(Rule):
    name = "dock"
    kinds = (OVERLOAD,)
    purpose = "to fit the dock"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        if chunk.items["receiving_capacity"][0] is None:
            return RuleInputs()
        return RuleInputs(terms={"receiving_capacity": chunk.numbers("receiving_capacity")})

    def exceptions(self, audit: Audit) -> Found:
        problem = audit.problem
        if not has_dock(problem.inputs):
            return
        over = _overflow(problem, inflow(problem, audit.plan.lots))
        ordered = audit.plan.outcomes["ordered"]
        mean_price = (ordered * problem.items["unit_cost"]).sum() / max(ordered.sum(), TIE)
        days = np.arange(len(over))
        yield audit.flag(
            OVERLOAD, over > 0, 0 * days, ("warehouse",), date=days, quantity=over, value=over * mean_price
        )


def docked(chunk: Chunk) -> Array:
    """[item] Whether its warehouse has a dock, and so must be planned at once."""
    return chunk.items["receiving_capacity"].is_not_null().to_numpy()


def levelled_lots(problem: Problem, plan: Plan, size: Sizer) -> Lots | None:
    """Lots that overflow less than the plan's, if there are any. The plan stays as it is."""
    load = inflow(problem, plan.lots)
    before = _overflow(problem, load).sum()
    if not before or not plan.lots.units.any():
        return None
    if problem.inputs.timetable is not None:  # Levelling may use any allowed day, but shifts no kept phase.
        inputs = replace(problem.inputs, timetable=None)
        problem = replace(problem, inputs=inputs, profile=problem.profile._replace(latest=inputs.latest))
        plan = replace(plan, equal_cycles=np.zeros_like(plan.equal_cycles))
    unit_price = max(plan.total.sum(), TIE) / plan.lots.units.sum()
    dock = shifts.Dock(_capacity(problem), load, _flow(problem), unit_price)
    lots = _move_deliveries(problem, plan, dock, size)
    items = pinned_if_capped(problem.inputs, problem.items)
    for factor in _PRICES:
        priced = dock._replace(price=factor * unit_price)
        move_overflow(items, problem.demand.needs, problem.groups, problem.inputs.latest, lots, priced)
    add_up(problem, lots)
    after = _overflow(problem, inflow(problem, lots)).sum()
    return lots if after < before * (1 - TIE) else None


def dock_figures(problem: Problem, proposed: Plan, plan: Plan) -> dict[str, Any]:
    """For run.json."""
    after = inflow(problem, plan.lots)
    return {
        "capacity": _capacity(problem),
        "peak_before": float(inflow(problem, proposed.lots).max()),
        "peak_after": float(after.max()),
        "days_over": int(np.count_nonzero(_overflow(problem, after))),
        "cost": float(plan.total.sum() - proposed.total.sum()),
    }


def has_dock(inputs: PlanningInputs) -> bool:
    return "receiving_capacity" in inputs.terms


def _capacity(problem: Problem) -> float:
    return float(problem.inputs.terms["receiving_capacity"][0])


def _overflow(problem: Problem, load: Array) -> Array:
    capacity = _capacity(problem)
    return np.where(load > capacity * (1 + TIE), load - capacity, 0)


def _move_deliveries(problem: Problem, plan: Plan, dock: shifts.Dock, size: Sizer) -> Lots:
    search = problem.profile, problem.groups, problem.assumptions
    schedule = Schedule(*(array.copy() for array in plan.lots.schedule))
    scratch = np.empty((3, problem.horizon + 2), np.int64)
    for factor in _PHASE_PRICES:
        priced = dock._replace(price=factor * dock.price)
        shifts.shift_phases(*search, plan.equal_cycles, schedule, priced, scratch[0])
    for rounds_left in range(_ROUNDS, -1, -1):
        lots = size(problem, schedule, problem.horizon).lots
        dock.load[:] = inflow(problem, lots)
        if not rounds_left or not _overflow(problem, dock.load).any():
            break
        for factor in _PRICES:
            shifts.reroute(*search, schedule, dock._replace(price=factor * dock.price), scratch)
    return lots


def _flow(problem: Problem) -> Array:
    """[group, day] The cumulative units that it must bring in."""
    flow = np.zeros((len(problem.groups), problem.horizon + 1))
    for tile in problem.tiles():
        items, nets = problem.items[tile], problem.net_demand(tile)
        if not problem.assumptions.backorder:
            nets *= items["theta"][:, None]
        groups, starts = np.unique(items["group"], return_index=True)
        for group, rows in zip(groups, np.split(nets, starts[1:]), strict=True):
            flow[group] += rows.sum(axis=0)
    return flow
