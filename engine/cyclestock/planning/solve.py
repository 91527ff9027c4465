"""From a problem to its plan: delivery days, lots and their true cost."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.cycles import best_cycles, lay_cycles, strike_empty
from cyclestock.kernels.evaluate import Written, evaluate
from cyclestock.kernels.lots import size_lots, total_lots
from cyclestock.kernels.records import OUTCOME, Profile, Schedule
from cyclestock.planning.closed_form import whole_cycle
from cyclestock.planning.continuous import continuous_schedule
from cyclestock.planning.problem import Problem
from cyclestock.planning.profile import build_profile
from cyclestock_io.arrays import Array


class Plan(NamedTuple):
    written: Written
    cycles: Array  # [group]
    outcomes: Array  # [item] OUTCOME records


def solve(problem: Problem) -> Plan:
    profile = build_profile(problem)
    schedule, cycles = (continuous_schedule if problem.settings.continuous else _equal_cycles)(problem, profile)
    strike_empty(profile, problem.groups, problem.rules, schedule)
    written = _write_lots(problem, schedule)
    return Plan(written, cycles, _price(problem, written))


def _equal_cycles(problem: Problem, profile: Profile) -> tuple[Schedule, Array]:
    groups, horizon = problem.groups, problem.horizon
    cycles = whole_cycle(groups, horizon)
    if problem.settings.method != "linear":
        best_cycles(profile, groups, problem.rules, cycles, np.empty((2, horizon + 2), np.int64))
    schedule = Schedule(problem.workspace.empty(len(groups), horizon + 1, dtype=np.int64), np.empty(len(groups), int))
    lay_cycles(groups, cycles, horizon, schedule)
    return schedule, cycles


def _write_lots(problem: Problem, schedule: Schedule) -> Written:
    items, width = problem.items, int(schedule.counts.max(initial=0))
    lots, units = problem.workspace.empty(len(items), width), np.zeros((len(problem.groups), width))
    for tile in problem.tiles(lots):
        size_lots(items[tile], problem.demand[tile], schedule, problem.rules, lots[tile])
        total_lots(items[tile], schedule, lots[tile], units)
    return Written(schedule, lots, units)


def _price(problem: Problem, written: Written) -> Array:
    outcomes = np.zeros(len(problem.items), OUTCOME)
    for tile in problem.tiles(written.lots):
        own = written._replace(lots=written.lots[tile])
        evaluate(problem.items[tile], problem.demand[tile], own, problem.rules.backorder, outcomes[tile])
    return outcomes
