"""The linearised model: c* = sqrt(2K / R) and D* = T sqrt(2KR)."""

import numpy as np

from cyclestock.kernels.records import TIE
from cyclestock_io.arrays import Array


def linear_cycle(groups: Array) -> Array:
    """c*, or infinity where stock costs nothing."""
    ratio = np.full(len(groups), np.inf)
    return np.sqrt(np.divide(2 * groups["delivery_cost"], groups["load"], out=ratio, where=groups["load"] > 0))


def linear_cost(groups: Array, horizon: int) -> Array:
    return np.asarray(horizon * np.sqrt(2 * groups["delivery_cost"] * groups["load"]))


def better_cycle(groups: Array, shorter: Array, longer: Array) -> Array:
    """Whichever has the lower K/c + cR/2, and the shorter on a tie."""
    short, long = (groups["delivery_cost"] / cycle + cycle * groups["load"] / 2 for cycle in (shorter, longer))
    return np.where(short <= long * (1 + TIE), shorter, longer)


def whole_cycle(groups: Array, horizon: int) -> Array:
    """The cycle of the `linear` method, unless the group has its own. Shelf lives cap both."""
    best = linear_cycle(groups).clip(1, horizon)
    cycles = better_cycle(groups, np.floor(best), np.ceil(best)).astype(np.int64)
    cycles = np.where(groups["cycle"] > 0, groups["cycle"], cycles)
    return np.where(groups["longest"] < horizon, np.minimum(cycles, groups["longest"]), cycles)
