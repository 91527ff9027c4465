"""A lower bound on the cost of a group whose lines cost money.

Split each day's delivery cost among the items, as prices on their lines. Whatever the split, the items' cheapest
plans, each made alone, add up to no more than the joint optimum. The best split gives the bound of the
facility-location relaxation, and sweeps approach it by evening out what each item would gain from each day.
"""

import numpy as np

from cyclestock.methods.joint.blocks import NEVER, Grid, Joint, label_back, lay_grid, scan_steps
from cyclestock.numerics.fields import Record
from cyclestock.numerics.vectors import if_below, least, load, spread, store, total
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

ROUNDING = 1e-12
"""The share of the summed terms that is given up to float error."""
CLOSE = 1e-6
"""A bound within this share of a plan is good enough."""
SWEEPS = 30
"""The most for one group. The bound is valid after any number, so this only trades time for tightness."""
MOST_STEPS = 3e8
"""Ends the sweeps early on a big group of items that order rarely."""
OVERSHOOT = 1.2
"""The first sweep moves prices this much further than their gains ask, and the last no further."""
SPAN = 20
"""The nodes on either side of a day that set its rate of demand."""
LEAST_WEIGHT = 1e-6
"""The share of an item's whole W that is added to its rate, so that a day without demand can still be split."""
NEWTON_STEPS = 20
"""A limit only: the sum is piecewise linear, so the steps end by themselves, and `_split` scales away any excess."""
MOST_GAIN = 4
"""In delivery costs. An item that can't do without a day would gain NEVER, and swamp the sums."""


@inner
def _common_cost(joint: Joint, group: Record) -> float:
    """What the grid leaves out: the first delivery, the integrals of W, and lines of items without holding costs."""
    horizon = joint.held.shape[1] - 1
    cost = group.delivery_cost
    for i in range(group.item_from, group.item_to):
        area = -0.5 * joint.held[i, horizon]
        for day in range(horizon + 1):
            area += joint.held[i, day]
        cost -= area
        if joint.held[i, horizon] == 0 and joint.first_day[i] < horizon:
            cost += joint.line_cost[i]
    return cost


@inner
def _level(gains: Array, weights: Array, blocks: int, budget: float) -> float:
    """The x at which max(0, gain + x weight) adds up to the budget, by Newton's method from above."""
    zero = spread(0.0)
    level = NEVER**0.5
    for _ in range(NEWTON_STEPS):
        gain = weight = zero
        for block in range(blocks):
            price = load(gains, block) + spread(level) * load(weights, block)
            gain = gain + if_below(zero, price, load(gains, block))
            weight = weight + if_below(zero, price, load(weights, block))
        lower = (budget - total(gain)) / total(weight)
        if not lower < level:
            break
        level = lower
    return level


@inner
def _split(grid: Grid, shape: tuple[int, int], node: int, budget: float, gains: Array, weights: Array) -> None:
    """Price a day at each item's gain from it, and share what that is over or under the budget by weight."""
    blocks, nodes = shape
    zero = spread(0.0)
    level = spread(_level(gains, weights, blocks, budget))
    charged = zero
    for block in range(blocks):
        price = load(gains, block) + level * load(weights, block)
        store(gains, block, if_below(zero, price, price))
        charged = charged + load(gains, block)
    # The bound is valid only if the prices add up to no more than the budget.
    scale = spread(budget / total(charged) if total(charged) > budget else 1.0)
    for block in range(blocks):
        store(grid.extra, block * nodes + node, load(gains, block) * scale)


@inner
def _first_prices(grid: Grid, shape: tuple[int, int], budget: float, gains: Array, weights: Array) -> None:
    """The best split if demand kept to its rate around each day: it gives all who pay the same cycle."""
    blocks, nodes = shape
    for node in range(nodes - 1):
        for block in range(blocks):
            row = block * nodes
            rise = load(grid.held, row + min(node + SPAN, nodes - 1)) - load(grid.held, row + max(node - SPAN, 0))
            store(weights, block, rise + load(grid.held, row + nodes - 1) * spread(LEAST_WEIGHT))
            store(gains, block, spread(0.0) - load(grid.line, block))
        _split(grid, shape, node, budget if node > 0 else 0.0, gains, weights)


@inner
def _reprice(grid: Grid, shape: tuple[int, int], budget: float, gains: Array, weights: Array, over: float) -> None:
    """Split each day's cost anew, in order, given the labels that `label_back` left for the later days.

    Scans stop near the old best lines, so gains are estimates. Only `label_back` has to be exact.
    """
    blocks, nodes = shape
    for block in range(blocks):
        for node in range(nodes):
            late = if_below(load(grid.first, block), spread(grid.day[node]), spread(NEVER))
            store(grid.before, block * nodes + node, late)
    for node in range(nodes - 1):
        if node > 0:
            for block in range(blocks):
                row = block * nodes
                without = spread(NEVER)
                for later in range(row + node + 1, row + grid.ahead[row + node + 1] + 1):
                    without = least(without, load(grid.before, later) + load(grid.after, later))
                price = load(grid.extra, row + node)
                through = load(grid.before, row + node) + load(grid.after, row + node)
                gain = least(without - through, spread(MOST_GAIN * budget))
                store(gains, block, price + spread(over) * gain)
            _split(grid, shape, node, budget, gains, weights)
        for block in range(blocks):
            row = block * nodes
            day = grid.day[node]
            paid = load(grid.before, row + node) + load(grid.line, block) + load(grid.extra, row + node)
            for later in range(node + 1, grid.ahead[row + min(node + 2, nodes - 1)] + 1):
                value = paid + spread(grid.day[np.uint64(later)] - day) * load(grid.held, row + later)
                store(grid.before, row + later, least(value, load(grid.before, row + later)))


@kernel
def raise_bounds(
    joint: Joint, groups: Array, upper: Array, grid: Grid, scratch: tuple[Array, Array, Array], bounds: Array
) -> None:
    """bound = Σ over items of the cheapest plan alone at the line costs k + v(t), where v ≥ 0 and Σ v(t) ≤ K.

    That is the dual of the facility-location form; the sweeps that set the prices v are ours.
    groups: [group]. upper: [group], the cost of a known plan. bounds: [group], out.
    scratch: the numbers 0 to T, and two arrays of [block] vectors.
    """
    horizon = joint.held.shape[1] - 1
    every, gains, weights = scratch
    for g in range(len(groups)):
        group = groups[g]
        if group.item_from == group.item_to or joint.needs[g].first_day == horizon:
            continue
        shape = lay_grid(joint, g, group, grid)
        blocks, nodes = shape
        common = _common_cost(joint, group)
        best = steps = 0.0
        _first_prices(grid, shape, group.delivery_cost, gains, weights)
        for block in range(blocks):
            store(weights, block, load(grid.held, block * nodes + nodes - 1))
        for turn in range(SWEEPS + 1):
            best = max(best, label_back(grid, shape, every, nodes - 1, True))
            steps += scan_steps(grid, shape, nodes - 1, 1)
            settled = group.delivery_cost == 0 or blocks == 0 or best + common >= upper[g] * (1 - CLOSE)
            if settled or turn == SWEEPS or steps > MOST_STEPS:
                break
            _reprice(grid, shape, group.delivery_cost, gains, weights, OVERSHOOT + (1 - OVERSHOOT) * turn / SWEEPS)
        bounds[g] = max(0.0, best * (1 - ROUNDING) + common)
