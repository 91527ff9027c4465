"""Dynamic joint replenishment: the delivery days of groups whose lines cost money, and a bound on their cost.

A group pays its delivery cost for each open day, and each item takes its cheapest subset of those days.
"""

import numpy as np

from cyclestock.kernels.joint.bound import raise_bounds
from cyclestock.kernels.joint.grid import Grid, Joint
from cyclestock.kernels.joint.search import search_days
from cyclestock.kernels.joint.sweep import Tree
from cyclestock.kernels.lanes import WIDTH
from cyclestock.kernels.records import Array, Schedule
from cyclestock.scheduler.allocation import aligned

__all__ = ["Joint", "dual_bounds", "improve_days", "new_grid"]


def improve_days(joint: Joint, groups: Array, schedule: Schedule, effort: int = 1) -> None:
    """Replace the feasible days in `schedule` by the cheapest found, with the same first day.

    A higher `effort` buys more sweeps, more starts and a wider range of cycles.
    """
    blocks, nodes = _largest(joint, groups)
    parent, depth, soonest, seen, listed, guide = np.empty((6, nodes), np.int64)
    tailed, behind = np.empty((2, blocks * nodes), np.int64)
    tree = Tree(parent, depth, soonest, seen, tailed, listed, behind, _lanes(nodes), _lanes(nodes))
    search_days(joint, groups, schedule, effort, new_grid(joint, groups), tree, guide)


def dual_bounds(joint: Joint, groups: Array, upper: Array) -> Array:
    """A cost that no plan of each group can beat, given one that a plan reaches. It ignores `earliest`."""
    blocks, nodes = _largest(joint, groups)
    bounds = np.zeros(len(groups))
    scratch = (np.arange(nodes), _lanes(blocks), _lanes(blocks))
    raise_bounds(joint, groups, upper, new_grid(joint, groups), scratch, bounds)
    return bounds


def _largest(joint: Joint, groups: Array) -> tuple[int, int]:
    """The most blocks and nodes that a group can have."""
    items = int((groups["item_to"] - groups["item_from"]).max(initial=0))
    return -(-items // WIDTH), joint.held.shape[1]


def _lanes(slots: int) -> Array:
    """Room for lanes, each on a cache line of its own."""
    return aligned(slots * WIDTH)


def new_grid(joint: Joint, groups: Array) -> Grid:
    """Room for the largest group."""
    blocks, nodes = _largest(joint, groups)
    return Grid(
        day=np.empty(nodes),
        node=np.empty(nodes, np.int64),
        order=np.empty(blocks * WIDTH, np.int64),
        pace=np.empty(blocks * WIDTH),
        line=_lanes(blocks),
        first=_lanes(blocks),
        held=_lanes(blocks * nodes),
        before=_lanes(blocks * nodes),
        after=_lanes(blocks * nodes),
        extra=_lanes(blocks * nodes),
        ahead=np.empty(blocks * nodes, np.int64),
    )
