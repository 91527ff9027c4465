"""One sweep of the joint search: a dynamic programme over the last open day, guided by a whole plan.

Each node keeps one path of open days that leads to it. Paths into a node are compared by the exact cost of the plan
that goes on with the guide's later days. So a sweep weighs adding, dropping and moving days all at once.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.methods.joint.blocks import NEVER, Grid
from cyclestock.numerics.vectors import Vector, any_below, if_below, least, load, spread, store, total
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner

UNGUIDED = -1.0
"""The `lean` of a sweep without a guide."""
WIDENING = 16
"""The range of parents grows by its slack for each this many nodes in a cycle, as long cycles can move further."""


class Tree(NamedTuple):
    """The paths of a sweep, by node."""

    parent: Array  # The open node before it, or -1.
    depth: Array  # How many come before it.
    soonest: Array  # The first node that may be its parent.
    seen: Array  # The last node that listed it.
    tailed: Array  # The place in the guide that its tail was worked out for.
    listed: Array  # The nodes that matter to the current one, latest first.
    behind: Array  # [block, node] The earliest last line of any item before it.
    value: Array  # vectors: one block's cost on the path through it.
    score: Array  # vectors: the same, summed over the blocks.


@inner
def _list_nodes(tree: Tree, low: int, high: int, node: int, floor: int) -> int:
    """List the candidate parents, from `low` to `high`, and their ancestors from `floor` on."""
    count = waiting = 0
    a = high
    while a >= low or (waiting > 0 and a >= floor):
        if a >= low or tree.seen[a] == node:
            if a < low:
                waiting -= 1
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
def _tail(grid: Grid, guide: Array, row: int, place: int, day: float) -> Vector:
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
    blocks, nodes = shape
    low, high, node, place = step
    day = grid.day[node]
    floor = low
    # Paths hardly ever cross, so the earliest candidate looks back the furthest.
    for block in range(blocks):
        floor = min(floor, tree.behind[block * nodes + low])
    count = _list_nodes(tree, low, high, node, floor)
    for block in range(blocks):
        row = block * nodes
        entries = count
        oldest = tree.behind[row + low]
        while tree.listed[entries - 1] < oldest:
            entries -= 1
        held = load(grid.held, row + node)
        first = load(grid.first, block)
        onward = spread(0.0)
        if place > 0:
            onward = _tail(grid, guide, row, place, day) + load(grid.line, block)
        for entry in range(entries - 1, -1, -1):
            a = np.uint64(tree.listed[np.uint64(entry)])
            slot = row + np.int64(a)
            start = grid.day[a]
            value = spread(day - start) * held
            parent = tree.parent[a]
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
    tree.parent[node] = parent
    tree.depth[node] = tree.depth[parent] + 1
    tree.seen[node] = 0
    day = grid.day[node]
    cost = spread(0.0)
    for block in range(blocks):
        row = block * nodes
        a = earliest = parent
        best = spread(NEVER)
        held = load(grid.held, row + node)
        oldest = tree.behind[row + parent]
        while a >= oldest:
            value = load(grid.before, row + a) + spread(day - grid.day[np.uint64(a)]) * held
            earliest = a if any_below(value, best) else earliest
            best = least(value, best)
            a = tree.parent[np.uint64(a)]
        best = if_below(load(grid.first, block), spread(day), best + load(grid.line, block))
        store(grid.before, row + node, best)
        tree.behind[row + node] = earliest
        tree.tailed[row + node] = -1
        cost = cost + best
    return total(cost)


@inner
def sweep(grid: Grid, tree: Tree, shape: tuple[int, int], guide: Array, terms: tuple[float, float, int]) -> float:
    """Grow the tree, and return the cost of the path to the last node. `label_back` has labelled the guide.

    The terms are K, `lean` and `slack`. A node stands in for the guide's next day once it is more than `lean` of
    the way there; if it is UNGUIDED there is no guide. `slack` widens the range of parents.
    """
    blocks, nodes = shape
    delivery_cost, lean, slack = terms
    tree.parent[0] = -1
    tree.depth[0] = 0
    tree.seen[0] = 0
    for block in range(blocks):
        store(grid.before, block * nodes, spread(0.0))
        tree.behind[block * nodes] = 0
        tree.tailed[block * nodes] = -1
    k = 1
    cost = 0.0
    for node in range(1, nodes):
        if guide[k] < node:
            k += 1
        last = max(tree.parent[node - 1], 0)
        width = slack + (node - last) * slack // WIDENING
        low, high = last - width, last + 2 * width + 1
        place = 0
        if lean != UNGUIDED:
            if guide[k] == node:
                low, high = min(low, guide[k - 1]), max(high, guide[k - 1])
            if node < nodes - 1:
                near = node == guide[k] or node - guide[k - 1] > lean * (guide[k] - guide[k - 1])
                place = k + 1 if near and guide[k] < nodes - 1 else k
        low = max(low, tree.soonest[node])
        high = min(max(high, low), node - 1)
        _score(grid, tree, shape, guide, (low, high, node, place))
        parent = high
        best = np.inf
        for a in range(high, low - 1, -1):
            value = total(load(tree.score, a)) + delivery_cost * tree.depth[np.uint64(a)]
            if value < best:
                parent = a
                best = value
        cost = _attach(grid, tree, shape, node, parent)
    return cost + delivery_cost * tree.depth[nodes - 1]
