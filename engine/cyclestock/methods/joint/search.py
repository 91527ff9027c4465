"""Dynamic joint replenishment: the delivery days of groups whose lines cost money, and a bound on their cost.

A group pays its delivery cost for each open day, and each item takes its cheapest subset of those days.
"""

import numpy as np

from cyclestock.methods.joint.blocks import Grid, Joint, label_back, lay_grid, scan_steps
from cyclestock.methods.joint.duals import raise_bounds
from cyclestock.methods.joint.sweep import UNGUIDED, Tree, sweep
from cyclestock.model.records import Schedule
from cyclestock.numerics.vectors import WIDTH
from cyclestock.scheduler.allocation import aligned
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

GAIN = 1e-12
"""A plan has to be cheaper by this share to replace another."""
LEANS = (0.5, 1.0, 0.0)
"""The ways to join a path to its guide, which take turns."""
WORK = 1_500
"""Sweeps of a group, times its blocks and nodes, after which the search ends."""
FEWEST_SWEEPS = 2
"""However big the group: one sweep without a guide, and one with."""
STARTS = 3
"""The first plan, and then one guide with more deliveries and one with fewer."""
RESTART_STEP = 0.5
"""The share by which those guides differ from the best plan. Later starts come closer to it."""
SLACK, UNGUIDED_SLACK = 2, 3
"""How widely a sweep looks for parents. Without a guide to point at them, it looks further."""
MOST_STEPS = 2e8
"""Limits guided sweeps, which are slow where some items skip hundreds of deliveries."""


@inner
def _limit_parents(earliest: Array, window_end: int, grid: Grid, tree: Tree, nodes: int) -> None:
    """Set each node's first possible parent, as lead times and shelf lives allow."""
    a = 0
    for node in range(1, nodes):
        while a < node - 1 and grid.day[a] < window_end and grid.day[a] < earliest[int(grid.day[node]) - 1]:
            a += 1
        tree.soonest[node] = a


@inner
def _trace(tree: Tree, nodes: int, guide: Array) -> int:
    """Make the path to the last node the guide, and count its deliveries."""
    node = nodes - 1
    while node >= 0:
        guide[tree.depth[node]] = node
        node = tree.parent[node]
    return tree.depth[nodes - 1]


@inner
def _even_guide(guide: Array, nodes: int, deliveries: int, start: int) -> int:
    """Evenly spaced nodes to start afresh from, by turns more and fewer than the best plan has."""
    factor = 1 + RESTART_STEP / ((start + 1) // 2)
    count = max(1, min(nodes - 1, int(deliveries * factor + 1 if start % 2 == 1 else deliveries / factor)))
    for k in range(count + 1):
        guide[k] = k * (nodes - 1) // count
    return count


@kernel
def search_days(
    joint: Joint, groups: Array, schedule: Schedule, effort: int, grid: Grid, tree: Tree, guide: Array
) -> None:
    """Replace each group's days by the cheapest found, at K × days + Σ each item's cheapest subset of them.

    A heuristic of ours. The first sweep has no guide. When sweeps stop gaining, they start again from an even guide.
    groups: [group]. schedule: feasible days, in and out. guide: [T + 1], scratch.
    """
    horizon = joint.held.shape[1] - 1
    for g in range(len(groups)):
        group = groups[g]
        days = schedule.days[g]
        if group.item_from == group.item_to or joint.needs[g].first_day == horizon:
            continue
        shape = lay_grid(joint, g, group, grid)
        blocks, nodes = shape
        _limit_parents(joint.earliest[g], joint.needs[g].window_end, grid, tree, nodes)
        count = schedule.counts[g]
        for k in range(count + 1):
            guide[k] = grid.node[days[k]]
        best = current = np.inf
        start = stalls = 0
        steps = 0.0
        for turn in range(max(FEWEST_SWEEPS, WORK // (max(blocks, 1) * nodes)) * effort * effort):
            cost = label_back(grid, shape, guide, count, False) + group.delivery_cost * count
            if turn == 0:
                best = cost
                lean = UNGUIDED
                slack = UNGUIDED_SLACK
            else:
                lean = LEANS[stalls % len(LEANS)]
                slack = SLACK
                steps += scan_steps(grid, shape, count, 2)
                if steps > MOST_STEPS * effort * effort:
                    break
            cost = sweep(grid, tree, shape, guide, (group.delivery_cost, lean, slack * effort))
            count = _trace(tree, nodes, guide)
            if cost < best * (1 - GAIN):
                best = cost
                schedule.counts[g] = count
                for k in range(count + 1):
                    days[k] = grid.day[guide[k]]
            stalls = 0 if cost < current * (1 - GAIN) else stalls + 1
            current = min(current, cost)
            if stalls == min(effort, len(LEANS)):
                start += 1
                stalls = 0
                current = np.inf
                if start == STARTS * effort:
                    break
                count = _even_guide(guide, nodes, schedule.counts[g], start)


__all__ = ["Joint", "dual_bounds", "improve_days", "new_grid"]


def improve_days(joint: Joint, groups: Array, schedule: Schedule, effort: int = 1) -> None:
    """Replace the feasible days in `schedule` by the cheapest found, with the same first day.

    A higher `effort` buys more sweeps, more starts and a wider range of cycles.
    """
    blocks, nodes = _largest(joint, groups)
    parent, depth, soonest, seen, listed, guide = np.empty((6, nodes), np.int64)
    tailed, behind = np.empty((2, blocks * nodes), np.int64)
    tree = Tree(parent, depth, soonest, seen, tailed, listed, behind, _vectors(nodes), _vectors(nodes))
    search_days(joint, groups, schedule, effort, new_grid(joint, groups), tree, guide)


def dual_bounds(joint: Joint, groups: Array, upper: Array) -> Array:
    """A cost that no plan of each group can beat, given one that a plan reaches. It ignores `earliest`."""
    blocks, nodes = _largest(joint, groups)
    bounds = np.zeros(len(groups))
    scratch = (np.arange(nodes), _vectors(blocks), _vectors(blocks))
    raise_bounds(joint, groups, upper, new_grid(joint, groups), scratch, bounds)
    return bounds


def _largest(joint: Joint, groups: Array) -> tuple[int, int]:
    """The most blocks and nodes that a group can have."""
    items = int((groups["item_to"] - groups["item_from"]).max(initial=0))
    return -(-items // WIDTH), joint.held.shape[1]


def _vectors(slots: int) -> Array:
    """Room for vectors, each on a cache line of its own."""
    return aligned(slots * WIDTH)


def new_grid(joint: Joint, groups: Array) -> Grid:
    """Room for the largest group."""
    blocks, nodes = _largest(joint, groups)
    return Grid(
        day=np.empty(nodes),
        node=np.empty(nodes, np.int64),
        order=np.empty(blocks * WIDTH, np.int64),
        pace=np.empty(blocks * WIDTH),
        line=_vectors(blocks),
        first=_vectors(blocks),
        held=_vectors(blocks * nodes),
        before=_vectors(blocks * nodes),
        after=_vectors(blocks * nodes),
        extra=_vectors(blocks * nodes),
        ahead=np.empty(blocks * nodes, np.int64),
    )
