"""A group laid out for the joint search and its bound: blocks of items by nodes, which are its allowed days and T.

A cycle from day a to day b costs an item its line and (b - a) W(b). The integrals of W add up to the same in every
plan, so they are left out until the end.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.numerics.fields import Record
from cyclestock.numerics.vectors import WIDTH, any_below, if_below, least, load, spread, store, total
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner

NEVER = 1e300
"""The cost of the impossible: finite, so that differences are numbers."""
GAP_SHRINK = 3
"""The ratio of the gaps in a Shell sort, which needs no memory of its own."""


class Joint(NamedTuple):
    held: Array  # [item, T + 1] W = h x cumulative net demand. It is 0 up to `first_day`.
    line_cost: Array  # [item]
    first_day: Array  # [item] It needs a line on or before this allowed day; T if it needs none.
    latest: Array  # [calendar, T] The last allowed day on or before it, or -1.
    earliest: Array  # [group, T] The delivery that serves this day comes no earlier. Unset if `window_end` is 0.
    needs: Array  # [group] GROUP_NEED records


class Grid(NamedTuple):
    """Scratch for one group at a time. Arrays of vectors are flat, and [block, node] is slot block * nodes + node."""

    day: Array  # [node] As floats.
    node: Array  # [day] The inverse.
    order: Array  # The items, fastest first.
    pace: Array  # What they are sorted by.
    line: Array  # [block] vectors
    first: Array  # [block] vectors
    held: Array  # [block, node] vectors
    before: Array  # [block, node] vectors: the cost of the days before this one, if a line comes on it.
    after: Array  # [block, node] vectors: the cost of a line on this day, and of all later days.
    extra: Array  # [block, node] vectors: the search's tails, or the bound's prices.
    ahead: Array  # [block, node] The furthest next line of any item that has a line here.


@inner
def _sort_items(joint: Joint, group: Record, grid: Grid) -> int:
    """Order the items that have holding costs by their own best cycle, so that a block's items look equally far."""
    order, pace = grid.order, grid.pace
    count = 0
    for i in range(group.item_from, group.item_to):
        if joint.held[i, -1] > 0:
            order[count] = i
            pace[count] = joint.line_cost[i] / joint.held[i, -1]
            count += 1
    gap = count
    while gap > 1:
        gap = max(gap // GAP_SHRINK, 1)
        for k in range(gap, count):
            item, key = order[k], pace[k]
            place = k
            while place >= gap and pace[place - gap] > key:
                order[place], pace[place] = order[place - gap], pace[place - gap]
                place -= gap
            order[place], pace[place] = item, key
    return count


@inner
def lay_grid(joint: Joint, g: int, group: Record, grid: Grid) -> tuple[int, int]:
    """Fill the grid, and count its blocks and nodes. An item without holding costs takes one line in any plan."""
    horizon = joint.held.shape[1] - 1
    nodes = 0
    first_day = joint.needs[g].first_day
    for day in range(first_day, horizon + 1):
        if day in (first_day, horizon) or joint.latest[group.calendar, day] == day:
            grid.day[nodes] = day
            grid.node[day] = nodes
            nodes += 1
    count = _sort_items(joint, group, grid)
    blocks = (count + WIDTH - 1) // WIDTH
    for k in range(blocks * WIDTH):
        i = grid.order[min(k, count - 1)]
        real = k < count  # The last block is padded with items that cost nothing.
        grid.line[k] = joint.line_cost[i] * real
        grid.first[k] = joint.first_day[i] if real else horizon
        row = k // WIDTH * nodes * WIDTH + k % WIDTH
        for node in range(nodes):
            grid.held[np.uint64(row + node * WIDTH)] = joint.held[i, np.uint64(grid.day[node])] * real
    return blocks, nodes


@inner
def label_back(grid: Grid, shape: tuple[int, int], opened: Array, count: int, priced: bool) -> float:
    """The items' cost if the nodes opened[:count] are open, with the prices in `extra` on their lines if `priced`.

    Fills `after` and `ahead` by place in `opened`. An earlier line never has a later next line, which ends each scan.
    """
    blocks, nodes = shape
    cost = 0.0
    for block in range(blocks):
        row = block * nodes
        furthest = count
        line = load(grid.line, block)
        first = load(grid.first, block)
        whole = spread(NEVER)
        store(grid.after, row + count, spread(0.0))
        grid.ahead[row + count] = count
        for k in range(count - 1, -1, -1):
            day = grid.day[np.uint64(opened[k])]
            best = spread(NEVER)
            stop = furthest
            for later in range(k + 1, stop + 1):
                node = opened[np.uint64(later)]
                span = spread(grid.day[np.uint64(node)] - day)
                value = span * load(grid.held, row + node) + load(grid.after, row + later)
                furthest = later if any_below(value, best) else furthest
                best = least(value, best)
            best = best + line
            if priced:
                best = best + load(grid.extra, row + k)
            store(grid.after, row + k, best)
            grid.ahead[row + k] = furthest
            whole = least(whole, best + if_below(first, spread(day), spread(NEVER)))
        cost += total(whole)
    return cost


@inner
def scan_steps(grid: Grid, shape: tuple[int, int], count: int, power: int) -> float:
    """A measure of work: the lengths of the scans of the last `label_back`, each to this power, added up."""
    blocks, nodes = shape
    steps = 0
    for block in range(blocks):
        for k in range(count):
            steps += (grid.ahead[block * nodes + k] - k) ** power
    return float(steps)
