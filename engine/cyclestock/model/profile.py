"""Adding items up into the few curves that the search needs."""

import numpy as np

from cyclestock.kernels.curves import integrate
from cyclestock.kernels.profile import add_items, close_windows
from cyclestock.kernels.records import GROUP_NEED, Demand, Profile
from cyclestock.kernels.rules.stock_cap import add_cap_windows
from cyclestock.model.demand import demand_of
from cyclestock.model.inputs import PlanningInputs
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array

MOST_CURVES = 4096
"""In a group with more class B curves than this, the search rounds θ up, to bound its memory. Lots never do."""
_THETA_LEVELS = 256  # Cost is flat near the best θ, so this is fine enough.


class ProfileBuilder:
    """Takes the items a tile at a time. It also completes their records in `demand.needs`."""

    def __init__(self, inputs: PlanningInputs, demand: Demand, backorder: bool, workspace: Workspace) -> None:
        self._inputs = inputs
        self._demand = demand
        self._backorder = backorder
        groups, horizon = len(inputs.groups), inputs.days
        needs = np.zeros(groups, GROUP_NEED)
        needs["first_day"] = needs["longest_cycle"] = horizon
        demand.needs["curve"], theta, owners, arrivals = _class_b_curves(inputs)
        edges = np.searchsorted(owners, np.arange(groups + 1))
        needs["curve_from"], needs["curve_to"] = edges[:-1], edges[1:]
        units, held, held_area = (workspace.empty(groups, horizon + 1) for _ in range(3))
        weighted, weighted_area = (workspace.empty(len(theta), horizon + 1) for _ in range(2))
        units[:] = held[:] = weighted[:] = 0
        earliest = workspace.empty(groups, horizon, dtype=np.int32)
        self._profile = Profile(
            needs, units, held, held_area, theta, arrivals, weighted, weighted_area, inputs.latest, earliest
        )
        self._scratch = np.empty(horizon + 1)

    def add(self, tile: slice) -> None:
        inputs, demand = self._inputs, demand_of(self._demand, tile)
        add_items(
            inputs.items[tile], demand, inputs.open_orders, inputs.groups, self._profile, self._backorder, self._scratch
        )
        if "stock_cap" in inputs.terms:
            add_cap_windows(inputs.items[tile], demand, inputs.terms["stock_cap"][tile], self._profile)

    def finish(self) -> Profile:
        profile, items = self._profile, self._inputs.items
        if "selling_down" in self._inputs.terms:
            loads = items["holding_cost"] * items["theta"] * self._demand.needs["total"] / self._inputs.days
            profile.needs["load"] = np.bincount(items["group"], loads * self._inputs.bought, len(profile.needs))
        close_windows(self._inputs.groups, profile)
        integrate(profile.held, profile.held_area)
        integrate(profile.weighted, profile.weighted_area)
        return profile


def _class_b_curves(inputs: PlanningInputs) -> tuple[Array, Array, Array, Array]:
    """Each item's curve or -1; and each curve's θ, group and earliest arrival, which its items share."""
    items, days = inputs.items, inputs.days + 1
    curve_of = np.full(len(items), -1)
    class_b = np.flatnonzero(items["theta"] < 1)
    owner, theta = items["group"][class_b], items["theta"][class_b]
    place = owner * days + items["earliest_arrival"][class_b]
    keys, curves = np.unique(place + 1j * theta, return_inverse=True)  # A complex number sorts as a pair.
    crowded = np.bincount(keys.real.astype(int) // days, minlength=len(inputs.groups)) > MOST_CURVES
    if crowded.any():
        theta = np.where(crowded[owner], np.ceil(theta * _THETA_LEVELS) / _THETA_LEVELS, theta)
        keys, curves = np.unique(place + 1j * theta, return_inverse=True)
    curve_of[class_b] = curves
    owners, arrivals = np.divmod(keys.real.astype(np.int64), days)
    return curve_of, np.ascontiguousarray(keys.imag), owners, arrivals
