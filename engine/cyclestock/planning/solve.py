"""From a problem to its plan, by the chosen method."""

import copy

import numpy as np

from cyclestock.kernels.cycles import best_cycles, lay_cycles, strike_empty
from cyclestock.kernels.paths import cheapest_days, new_paths
from cyclestock.kernels.records import TIE, Schedule, Written
from cyclestock.planning import line_costs
from cyclestock.planning.closed_form import whole_cycle
from cyclestock.planning.continuous import continuous_schedule
from cyclestock.planning.lots import Plan, price, write_lots
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array


def solve(problem: Problem) -> Plan:
    if problem.settings.continuous:
        return _realise(problem, *continuous_schedule(problem, problem.profile))
    choose_cycles(problem)
    equal = _realise(problem, _equal_days(problem), np.array(problem.groups["chosen"]))
    return _dynamic(problem, equal) if problem.settings.method == "dynamic" else equal


def cost_by_linear(problem: Problem) -> float:
    """The true cost of the `linear` plan."""
    twin = copy.copy(problem)
    twin.groups, twin.settings = problem.groups.copy(), problem.settings.model_copy(update={"method": "linear"})
    return float(solve(twin).total.sum())


def choose_cycles(problem: Problem) -> None:
    """Set each group's `chosen` cycle."""
    groups = problem.groups
    groups["chosen"] = whole_cycle(groups, problem.horizon)
    if problem.settings.method != "linear":
        _search(problem, TIE)


def cycle_costs(problem: Problem, longest: int) -> Array:
    """For a problem of one group, which is used up: what the search finds for each cycle from 1 to `longest` days."""
    group = problem.groups[0]
    group["cycle"], group["chosen"], group["longest"] = 0, 1, min(group["longest"], longest)
    costs = _search(problem, 1e100)[1 : min(group["longest"], problem.horizon - group["first_day"]) + 1]
    return costs[np.isfinite(costs)]


def _search(problem: Problem, tolerance: float) -> Array:
    costs, days = np.full(problem.horizon + 2, np.nan), np.empty(problem.horizon + 2, np.int64)
    best_cycles(problem.profile, problem.groups, problem.rules, costs, days, tolerance)
    if problem.groups["lined"].any():
        line_costs.choose_cycles(problem, costs, tolerance)
    return costs


def _equal_days(problem: Problem) -> Schedule:
    schedule = problem.new_schedule()
    lay_cycles(problem.profile, problem.groups, schedule)
    return schedule


def _realise(problem: Problem, schedule: Schedule, cycles: Array, width: int = 0) -> Plan:
    strike_empty(problem.profile, problem.groups, problem.rules, schedule)
    return price(problem, write_lots(problem, schedule, width, postpone=problem.settings.method == "dynamic"), cycles)


def _dynamic(problem: Problem, equal: Plan) -> Plan:
    """The cheapest days before rounding may not be so after it, so each group keeps the cheaper of two plans."""
    schedule, groups = _equal_days(problem), problem.groups.copy()
    free, sole = groups["cycle"] == 0, groups["item_to"] - groups["item_from"] == 1
    jointly = free & groups["lined"] & ~sole
    groups["delivery_cost"] += sole * problem.items["line_cost"][groups["item_from"]]
    groups["cycle"] += jointly
    cheapest_days(problem.profile, groups, problem.rules, schedule, new_paths(problem.horizon))
    if jointly.any():
        line_costs.improve_days(problem, schedule, jointly)
    plan = _realise(problem, schedule, equal.cycles, equal.written.lots.shape[1])
    if len(dearer := np.flatnonzero(equal.total < plan.total * (1 - TIE))):
        _adopt(problem, plan.written, equal.written, dearer)
        plan = price(problem, plan.written, plan.cycles)
    problem.groups["chosen"] *= ~free
    placed = np.pad(plan.written.units > 0, ((0, 0), (0, 1)))
    span = problem.horizon - schedule.days[np.arange(len(groups)), placed.argmax(axis=1)]
    return plan._replace(cycles=np.where(free, span / placed.sum(axis=1).clip(1), equal.cycles))


def _adopt(problem: Problem, ours: Written, theirs: Written, groups: Array) -> None:
    """Overwrite these groups' orders with theirs, whose arrays are no wider."""
    width = theirs.lots.shape[1]
    ours.units[groups] = 0
    ours.units[groups, :width] = theirs.units[groups]
    for target, source in zip(ours.schedule, theirs.schedule, strict=True):
        target[groups] = source[groups]
    adopted = np.isin(problem.items["group"], groups)
    for tile in problem.tiles(ours.lots, theirs.lots):
        ours.lots[tile][adopted[tile], :width] = theirs.lots[tile][adopted[tile]]
