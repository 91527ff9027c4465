"""From a schedule to lots that can be ordered."""

import numpy as np

from cyclestock.kernels.lots import size_lots
from cyclestock.kernels.postpone import find_needs
from cyclestock.kernels.records import Lots, Schedule
from cyclestock.model.plan import Draft, add_up, lots_of
from cyclestock.model.problem import Problem
from cyclestock.policies.paper.line_costs import mark_lines
from cyclestock.rules.apply import adjust_lots


def size_lots_for(problem: Problem, schedule: Schedule, width: int = 0, *, postpone: bool = False) -> Draft:
    """`width` makes room for that many deliveries."""
    width = max(int(schedule.counts.max(initial=0)), width)
    quantities = problem.workspace.empty(len(problem.items), width)
    lots = Lots(schedule, quantities, np.zeros((len(problem.groups), width)))
    if problem.groups["has_line_cost"].any():
        mark_lines(problem, lots)
    for tile in problem.tiles(quantities):
        size_lots(*problem.tile(tile), schedule, problem.assumptions, quantities[tile])
    if postpone:
        _postpone(problem, lots)
    add_up(problem, lots)
    return adjust_lots(problem, lots)


def _postpone(problem: Problem, lots: Lots) -> None:
    """Move each delivery on until an item needs it, which the surplus of rounding often allows."""
    days, counts = lots.schedule
    width = lots.quantities.shape[1]
    used = np.arange(width) < counts[:, None]
    free = used & (problem.groups["fixed_cycle"] == 0)[:, None]
    needed = np.where(free, days[:, 1 : width + 1] - 1, days[:, :width] * used)
    for tile in problem.tiles(lots.quantities):
        find_needs(*problem.tile(tile), lots_of(lots, tile), problem.assumptions.backorder, needed)
    np.copyto(days[:, :width], problem.inputs.latest[problem.groups["calendar"][:, None], needed], where=free)
