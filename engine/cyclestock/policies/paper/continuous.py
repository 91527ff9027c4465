"""Schedules in the paper's idealised setting: n equal cycles of [0, T]."""

import numpy as np

from cyclestock.kernels.continuous import best_counts
from cyclestock.kernels.records import Schedule
from cyclestock.model.closed_form import better_cycle, linear_cycle
from cyclestock.model.problem import Problem
from cyclestock_io.arrays import Array
from cyclestock_io.schema import InputError

MOST_CYCLES = 20_000  # The search is quadratic in this.


def continuous_schedule(problem: Problem) -> tuple[Schedule, Array]:
    groups, horizon = problem.groups, problem.horizon
    fixed = groups["fixed_cycle"] > 0
    if (groups["delivery_cost"][~fixed] == 0).any():
        raise InputError("continuous needs a delivery_cost above 0: free deliveries would never stop.")
    best = (horizon / np.where(fixed, horizon, linear_cycle(problem))).clip(1, MOST_CYCLES + 1)
    counts = np.rint(horizon / better_cycle(problem, horizon / np.ceil(best), horizon / np.floor(best))).astype(int)
    if problem.settings.method == "equal_cycle":
        best_counts(problem.profile, groups, problem.assumptions, counts, np.empty(MOST_CYCLES + 1))
    if ((counts == 0) | (counts > MOST_CYCLES)).any():
        raise InputError(f"continuous would need over {MOST_CYCLES:,} cycles. Raise delivery_cost, or turn it off.")
    cycles = np.where(fixed, groups["fixed_cycle"], horizon / counts)
    counts = np.where(fixed, np.ceil(horizon / cycles), counts).astype(np.int64)
    counts *= problem.profile.needs["first_day"] < horizon
    steps = np.arange(counts.max(initial=0) + 1)
    times = np.where(fixed[:, None], steps * cycles[:, None], steps * horizon / counts.clip(1)[:, None])
    return Schedule(np.where(steps < counts[:, None], times, horizon), counts), cycles
