"""The paper's idealised setting: n equal cycles of [0, T], at fractional times."""

import numpy as np

from cyclestock.kernels.cycles import price_days
from cyclestock.kernels.records import TIE, Array, Assumptions, Profile
from cyclestock_io.jit import inner, kernel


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
