"""The linearised model: c* = sqrt(2K / R) and D* = T sqrt(2KR). Each result is by group."""

import numpy as np

from cyclestock.kernels.records import TIE
from cyclestock.model.problem import Problem
from cyclestock_io.arrays import Array


def linear_cycle(problem: Problem) -> Array:
    """c*, or infinity where stock costs nothing."""
    load = problem.profile.needs["load"]
    ratio = np.full(len(load), np.inf)
    return np.sqrt(np.divide(2 * problem.groups["delivery_cost"], load, out=ratio, where=load > 0))


def linear_cost(problem: Problem) -> Array:
    return problem.horizon * np.sqrt(2 * problem.groups["delivery_cost"] * problem.profile.needs["load"])


def better_cycle(problem: Problem, shorter: Array, longer: Array) -> Array:
    """Whichever has the lower K/c + cR/2, and the shorter on a tie."""

    def daily_cost(cycle: Array) -> Array:
        return problem.groups["delivery_cost"] / cycle + cycle * problem.profile.needs["load"] / 2

    return np.where(daily_cost(shorter) <= daily_cost(longer) * (1 + TIE), shorter, longer)


def whole_cycle(problem: Problem) -> Array:
    """The cycle of the `linear` method, unless the group has its own. Neither passes the longest allowed."""
    fixed, longest = problem.groups["fixed_cycle"], problem.profile.needs["longest_cycle"]
    best = linear_cycle(problem).clip(1, problem.horizon)
    cycles = better_cycle(problem, np.floor(best), np.ceil(best)).astype(np.int64)
    cycles = np.where(fixed > 0, fixed, cycles)
    return np.where(longest < problem.horizon, np.minimum(cycles, longest), cycles)
