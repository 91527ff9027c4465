"""From a problem to its plan: delivery days, lots and their true cost."""

import numpy as np

from cyclestock.kernels.cycles import best_cycles, lay_cycles, strike_empty
from cyclestock.kernels.records import Profile, Schedule
from cyclestock.planning.closed_form import whole_cycle
from cyclestock.planning.continuous import continuous_schedule
from cyclestock.planning.lots import Plan, price, write_lots
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array


def solve(problem: Problem, profile: Profile) -> Plan:
    schedule, cycles = (continuous_schedule if problem.settings.continuous else _equal_cycles)(problem, profile)
    strike_empty(profile, problem.groups, problem.rules, schedule)
    return price(problem, write_lots(problem, schedule), cycles)


def _equal_cycles(problem: Problem, profile: Profile) -> tuple[Schedule, Array]:
    groups, horizon = problem.groups, problem.horizon
    groups["chosen"] = whole_cycle(groups, horizon)
    if problem.settings.method != "linear":
        best_cycles(profile, groups, problem.rules, np.empty((2, horizon + 2), np.int64))
    days = problem.workspace.empty(len(groups), horizon + 1, dtype=np.int64)
    schedule = Schedule(days, np.empty(len(groups), np.int64))
    lay_cycles(profile, groups, schedule)
    return schedule, groups["chosen"].copy()
