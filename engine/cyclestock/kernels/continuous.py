"""The paper's idealised setting: n equal cycles of [0, T], at fractional times."""

import numpy as np

from cyclestock.kernels.cycles import price_days
from cyclestock.kernels.records import TIE, Array, Profile, Record, Rules
from cyclestock_io.jit import inner, kernel


@inner
def _busy_time(profile: Profile, g: int, group: Record) -> tuple[int, int]:
    """The days on which a stocked item has demand, and the number of runs that they form."""
    days, runs, before = 0, 0, False
    for day in range(profile.held.shape[1] - 1):
        busy = profile.units[g, day + 1] > profile.units[g, day]
        for c in range(group.curve_from, group.curve_to):
            busy |= profile.theta[c] > 0 and profile.weighted[c, day + 1] > profile.weighted[c, day]
        days, runs, before = days + busy, runs + (busy and not before), busy
    return days, runs


@kernel
def best_counts(profile: Profile, groups: Array, rules: Rules, counts: Array, times: Array) -> None:
    """Replace each guess in `counts` by the best n, the largest on a tie; by 0 if `times` is too short to tell.

    Each delivery that falls on a busy day is placed, so the search ends once those alone cost too much.
    """
    horizon = profile.held.shape[1] - 1
    for g in range(len(groups)):
        group = groups[g]
        if group.cycle > 0 or group.load == 0:
            continue
        busy, runs = _busy_time(profile, g, group)
        limit, tried = np.inf, 0
        while group.delivery_cost * (busy * tried / horizon - runs) <= limit:
            n = tried if tried > 0 else counts[g]
            if n >= len(times):
                counts[g] = 0
                break
            for k in range(n + 1):
                times[k] = k * horizon / n
            cost = price_days(profile, g, group, times[: n + 1], rules, limit)
            if cost <= limit:
                limit, counts[g] = min(limit, cost * (1 + TIE)), n
            tried += 1
