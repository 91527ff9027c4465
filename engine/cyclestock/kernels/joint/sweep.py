"""One sweep of the joint search: a dynamic programme over the last open day, guided by a whole plan.

Each node keeps one path of open days that leads to it. Paths into a node are compared by the exact cost of the plan
that goes on with the guide's later days. So a sweep weighs adding, dropping and moving days all at once.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.joint.grid import NEVER, Grid
from cyclestock.kernels.joint.lanes import Lanes, any_below, if_below, least, load, spread, store, total
from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner


class Tree(NamedTuple):
    """The paths of a sweep, by node."""

    parent: Array  # The open node before it, or -1.
    depth: Array  # How many come before it.
    soonest: Array  # The first node that may be its parent.
    seen: Array  # The last node that listed it.
    tailed: Array  # The place in the guide that its tail was worked out for.
    listed: Array  # The nodes that matter to the current one, latest first.
    behind: Array  # [block, node] The earliest last line of any item before it.
    value: Array  # lanes: one block's cost on the path through it.
    score: Array  # lanes: the same, summed over the blocks.


@inner
def _list_nodes(tree: Tree, low: int, high: int, node: int, floor: int) -> int:
    """List the candidate parents, from `low` to `high`, and their ancestors from `floor` on."""
    count, waiting, a = 0, 0, high
    while a >= low or (waiting > 0 and a >= floor):
        if a >= low or tree.seen[a] == node:
            waiting -= a < low
            tree.listed[count] = a
            count += 1
            store(tree.score, a, spread(0.0))
            parent = tree.parent[a]
            if 0 <= parent < low and tree.seen[parent] != node:
                tree.seen[parent] = node
                waiting += 1
        a -= 1
    return count


@inner
def _tail(grid: Grid, guide: Array, row: int, place: int, day: float) -> Lanes:
    """The cost of the days from a line on `day`, if the next line is on the guide from `place` on."""
    best = spread(NEVER)
    for k in range(place, grid.ahead[np.uint64(row + place)] + 1):
        node = guide[np.uint64(k)]
        span = spread(grid.day[np.uint64(node)] - day)
        best = least(best, span * load(grid.held, row + node) + load(grid.after, row + k))
    return best


@inner
def _score(grid: Grid, tree: Tree, shape: tuple[int, int], guide: Array, step: tuple[int, int, int, int]) -> None:
    """Score each path into a node, followed by the guide from `place` on. With place 0, all items order at the node."""
    (blocks, nodes), (low, high, node, place) = shape, step
    day, floor = grid.day[node], low
    # Paths hardly ever cross, so the earliest candidate looks back the furthest.
    for block in range(blocks):
        floor = min(floor, tree.behind[block * nodes + low])
    count = _list_nodes(tree, low, high, node, floor)
    for block in range(blocks):
        row, reach = block * nodes, count
        oldest = tree.behind[row + low]
        while tree.listed[reach - 1] < oldest:
            reach -= 1
        held, first, onward = load(grid.held, row + node), load(grid.first, block), spread(0.0)
        if place > 0:
            onward = _tail(grid, guide, row, place, day) + load(grid.line, block)
        for entry in range(reach - 1, -1, -1):
            a = np.uint64(tree.listed[np.uint64(entry)])
            slot, start = row + np.int64(a), grid.day[a]
            value, parent = spread(day - start) * held, tree.parent[a]
            if place > 0:
                if tree.tailed[np.uint64(slot)] != place:
                    tree.tailed[np.uint64(slot)] = place
                    store(grid.extra, slot, _tail(grid, guide, row, place, start))
                value = least(value + onward, load(grid.extra, slot))
            value = value + load(grid.before, slot)
            if parent >= oldest:
                value = least(value, load(tree.value, parent))
            store(tree.value, a, value)
            store(tree.score, a, load(tree.score, a) + if_below(first, spread(day), value))


@inner
def _attach(grid: Grid, tree: Tree, shape: tuple[int, int], node: int, parent: int) -> float:
    """Extend the path through `parent` to `node`, and return what its items cost before that day."""
    blocks, nodes = shape
    tree.parent[node], tree.depth[node], tree.seen[node] = parent, tree.depth[parent] + 1, 0
    day, cost = grid.day[node], spread(0.0)
    for block in range(blocks):
        row, a, earliest, best = block * nodes, parent, parent, spread(NEVER)
        held, oldest = load(grid.held, row + node), tree.behind[row + parent]
        while a >= oldest:
            value = load(grid.before, row + a) + spread(day - grid.day[np.uint64(a)]) * held
            earliest = a if any_below(value, best) else earliest
            best, a = least(value, best), tree.parent[np.uint64(a)]
        best = if_below(load(grid.first, block), spread(day), best + load(grid.line, block))
        store(grid.before, row + node, best)
        tree.behind[row + node], tree.tailed[row + node] = earliest, -1
        cost = cost + best
    return total(cost)


@inner
def sweep(grid: Grid, tree: Tree, shape: tuple[int, int], guide: Array, terms: tuple[float, float, int]) -> float:
    """Grow the tree, and return the cost of the path to the last node. `label_back` has labelled the guide.

    The terms are K, `lean` and `slack`. A node stands in for the guide's next day once it is more than `lean` of
    the way there; if `lean` is negative there is no guide. `slack` widens the range of parents.
    """
    (blocks, nodes), (delivery_cost, lean, slack) = shape, terms
    tree.parent[0], tree.depth[0], tree.seen[0] = -1, 0, 0
    for block in range(blocks):
        store(grid.before, block * nodes, spread(0.0))
        tree.behind[block * nodes], tree.tailed[block * nodes] = 0, -1
    k, cost = 1, 0.0
    for node in range(1, nodes):
        k += guide[k] < node
        last = max(tree.parent[node - 1], 0)
        width = slack + (node - last) * slack // 16
        low, high, place = last - width, last + 2 * width + 1, 0
        if lean >= 0:
            if guide[k] == node:
                low, high = min(low, guide[k - 1]), max(high, guide[k - 1])
            if node < nodes - 1:
                near = node == guide[k] or node - guide[k - 1] > lean * (guide[k] - guide[k - 1])
                place = k + (near and guide[k] < nodes - 1)
        low = max(low, tree.soonest[node])
        high = min(max(high, low), node - 1)
        _score(grid, tree, shape, guide, (low, high, node, place))
        parent, best = high, np.inf
        for a in range(high, low - 1, -1):
            value = total(load(tree.score, a)) + delivery_cost * tree.depth[np.uint64(a)]
            if value < best:
                parent, best = a, value
        cost = _attach(grid, tree, shape, node, parent)
    return cost + delivery_cost * tree.depth[nodes - 1]
