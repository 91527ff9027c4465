"""Adding a problem's items up into the few curves that the search needs."""

import numpy as np

from cyclestock.kernels.curves import integrate
from cyclestock.kernels.profile import add_items
from cyclestock.kernels.records import Profile
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array

MOST_CURVES = 4096
"""In a group with more values of θ than this, the search rounds θ to as many levels. Lots never do."""


def build_profile(problem: Problem) -> Profile:
    """Also sets each group's load and first day."""
    groups, width = problem.groups, problem.horizon + 1
    theta = _assign_curves(problem.items, groups)
    units, held, held_area = (problem.workspace.empty(len(groups), width) for _ in range(3))
    weighted, weighted_area = (problem.workspace.empty(len(theta), width) for _ in range(2))
    units[:] = held[:] = weighted[:] = groups["load"] = 0
    groups["first_day"] = problem.horizon
    profile = Profile(units, held, held_area, theta, weighted, weighted_area)
    for tile in problem.tiles():
        add_items(problem.items[tile], problem.demand[tile], groups, profile)
    integrate(held, held_area)
    integrate(weighted, weighted_area)
    return profile


def _assign_curves(items: Array, groups: Array) -> Array:
    """Give the class B items of one group and θ one curve, and return each curve's θ."""
    items["curve"] = -1
    chosen = np.flatnonzero(items["theta"] < 1)
    owner, theta = items["group"][chosen], items["theta"][chosen]
    keys, curves = np.unique(owner + 1j * theta, return_inverse=True)
    crowded = np.bincount(keys.real.astype(int), minlength=len(groups)) > MOST_CURVES
    if crowded.any():
        theta = np.where(crowded[owner], np.ceil(theta * MOST_CURVES) / MOST_CURVES, theta)
        keys, curves = np.unique(owner + 1j * theta, return_inverse=True)
    items["curve"][chosen] = curves
    edges = np.searchsorted(keys.real, np.arange(len(groups) + 1))
    groups["curve_from"], groups["curve_to"] = edges[:-1], edges[1:]
    return np.ascontiguousarray(keys.imag)
