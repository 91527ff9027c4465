"""The paper's idealised setting: n equal cycles of [0, T], at fractional times."""

import numpy as np

from cyclestock.model.records import Assumptions, Profile, Schedule
from cyclestock.numerics.fields import TIE
from cyclestock.planning.cycles import price_days
from cyclestock.planning.problem import Problem, better_cycle, linear_cycle
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel
from cyclestock_io.schema import InputError


@inner
def _busy_time(profile: Profile, g: int) -> tuple[int, int]:
    """The days on which a stocked item has demand, and the number of runs that they form."""
    days = runs = 0
    was_busy = False
    for day in range(profile.held.shape[1] - 1):
        busy = profile.units[g, day + 1] > profile.units[g, day]
        for c in range(profile.needs[g].curve_from, profile.needs[g].curve_to):
            busy |= profile.theta[c] > 0 and profile.weighted[c, day + 1] > profile.weighted[c, day]
        if busy:
            days += 1
            if not was_busy:
                runs += 1
        was_busy = busy
    return days, runs


@kernel
def best_counts(profile: Profile, groups: Array, assumptions: Assumptions, counts: Array, times: Array) -> None:
    """Replace each guess in `counts` by the n with the least D(n), the largest on a tie.

    For class A, D = nK + c Σ W(kc) − ∫ W with c = T / n, which is Khobotov's (2). The search is ours: each delivery
    that falls on a busy day is placed, so it ends once those alone cost too much.
    groups, counts: [group]. times: scratch of any length; a count becomes 0 if that is too short to tell.
    """
    horizon = profile.held.shape[1] - 1
    for g in range(len(groups)):
        group = groups[g]
        if group.fixed_cycle > 0 or profile.needs[g].load == 0:
            continue
        busy, runs = _busy_time(profile, g)
        limit = np.inf
        tried = 0
        while group.delivery_cost * (busy * tried / horizon - runs) <= limit:
            n = tried if tried > 0 else counts[g]
            if n >= len(times):
                counts[g] = 0
                break
            for k in range(n + 1):
                times[k] = k * horizon / n
            cost = price_days(profile, g, group, times[: n + 1], assumptions, limit)
            if cost <= limit:
                limit = min(limit, cost * (1 + TIE))
                counts[g] = n
            tried += 1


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
