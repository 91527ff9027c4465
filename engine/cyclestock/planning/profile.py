"""Adding a problem's items up into the few curves that the search needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cyclestock.kernels.curves import integrate
from cyclestock.kernels.profile import add_items, close_windows
from cyclestock.kernels.records import Profile
from cyclestock_io.arrays import Array

if TYPE_CHECKING:
    from cyclestock.planning.problem import Problem

MOST_CURVES = 4096
"""In a group with more class B curves than this, the search rounds θ up to 256 levels. Lots never do."""


def build_profile(problem: Problem, write_demand: Callable[[slice], None] | None) -> Profile:
    """Also sets each group's load and first day, and what each item needs when."""
    items, groups, horizon, empty = problem.items, problem.groups, problem.horizon, problem.workspace.empty
    theta, reach = _assign_curves(items, groups, horizon)
    units, held, held_area = (empty(len(groups), horizon + 1) for _ in range(3))
    weighted, weighted_area = (empty(len(theta), horizon + 1) for _ in range(2))
    units[:] = held[:] = weighted[:] = groups["load"] = groups["window"] = 0
    groups["first_day"] = groups["longest"] = horizon
    earliest = empty(len(groups), horizon, dtype=np.int32)
    profile = Profile(units, held, held_area, theta, reach, weighted, weighted_area, problem.latest, earliest)
    scratch, backorder = np.empty(horizon + 1), problem.rules.backorder
    for tile in problem.tiles(cached=True):
        if write_demand:
            write_demand(tile)
        add_items(items[tile], problem.demand, problem.opens, groups, profile, backorder, scratch)
    close_windows(groups, profile)
    integrate(held, held_area)
    integrate(weighted, weighted_area)
    return profile


def _assign_curves(items: Array, groups: Array, horizon: int) -> tuple[Array, Array]:
    """Give the class B items of one group, reach and θ one curve, and return each curve's θ and reach."""
    items["curve"] = -1
    chosen = np.flatnonzero(items["theta"] < 1)
    owner, theta = items["group"][chosen], items["theta"][chosen]
    place = owner * (horizon + 1) + items["reach"][chosen]
    keys, curves = np.unique(place + 1j * theta, return_inverse=True)
    crowded = np.bincount(keys.real.astype(int) // (horizon + 1), minlength=len(groups)) > MOST_CURVES
    if crowded.any():
        theta = np.where(crowded[owner], np.ceil(theta * 256) / 256, theta)
        keys, curves = np.unique(place + 1j * theta, return_inverse=True)
    items["curve"][chosen] = curves
    owners, reach = np.divmod(keys.real.astype(np.int64), horizon + 1)
    edges = np.searchsorted(owners, np.arange(len(groups) + 1))
    groups["curve_from"], groups["curve_to"] = edges[:-1], edges[1:]
    return np.ascontiguousarray(keys.imag), reach
