"""A lower bound on each group's cost.

It keeps lead times, calendars, stock and class A's safety stock. It leaves out what can only add cost: packs,
minimums, shelf life, fixed cycles and the dock. It also leaves out class B items with stock, open orders or a
lead time, since they could do better than their net demand suggests.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cyclestock.kernels.paths import cheapest_days, new_paths
from cyclestock.planning import joint
from cyclestock.planning.line_costs import SAMPLE, as_alone
from cyclestock.planning.lots import Plan, price, write_lots
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array


def lower_bounds(problem: Problem, plan: Plan) -> Array:
    loose = _relaxed(problem)
    items, groups = loose.items, loose.groups
    rules = loose.rules._replace(may_wait=True, relaxed=True)
    cheapest_days(loose.profile, groups, rules, loose.new_schedule(), new_paths(loose.horizon))
    one_line = items["line_cost"] * (items["theta"] == 1) * (items["first_need"] < loose.horizon)
    bounds = groups["cost"] + np.bincount(items["group"], one_line, len(groups))
    unavoidable, by_lines = np.zeros((2, len(groups)))
    for tile in _whole_blocks(loose):
        single, owners = loose.alone(tile), items["group"][tile]
        unavoidable += np.bincount(owners, _unavoidable(single), len(groups))
        if groups["lined"].any():
            by_lines += _with_lines(loose, single, tile.start, plan.total)
    bounds = np.maximum(bounds, by_lines) + unavoidable
    return np.where(np.isclose(bounds, plan.total, 1e-9, 1e-9), np.minimum(bounds, plan.total), bounds).clip(0)


def _whole_blocks(problem: Problem) -> Iterator[slice]:
    """Tiles that end where a group or a block of its items does, so that `memory` can't change the bound."""
    places, begin = np.arange(len(problem.items)), 0
    ends = np.append(places[(places - problem.groups["item_from"][problem.items["group"]]) % SAMPLE == 0], len(places))
    for tile in problem.tiles():
        if (end := int(ends[np.searchsorted(ends, min(tile.stop, len(places)))])) > begin:
            yield slice(begin, end)
            begin = end


def _relaxed(problem: Problem) -> Problem:
    items, groups = problem.items.copy(), problem.groups.copy()
    items["pack"] = items["minimum"] = items["cover"] = groups["cycle"] = 0
    short = items["theta"] < 1
    items["safety"][short] = 0
    left_out = short & ((items["on_hand"] != 0) | (items["reach"] > 0) | (items["open_from"] < items["open_to"]))
    items["reach"][left_out] = problem.horizon
    settings = problem.settings.model_copy(update={"method": "equal_cycle"})
    return replace(problem, items=items, groups=groups, supplies=problem.supplies[:0], settings=settings)


def _unavoidable(single: Problem) -> Array:
    """The holding cost of class A's stock, open orders and safety stock, which no schedule changes.

    That is the true cost of one delivery, less what the search would charge for it.
    """
    first, schedule, profile = single.groups["first_day"], single.new_schedule(), single.profile
    schedule.days[:, 0], schedule.days[:, 1], schedule.counts[:] = first, single.horizon, first < single.horizon
    true = price(single, write_lots(single, schedule), first).costs["cost_holding"]
    searched = (single.horizon - first) * profile.held[:, -1] - profile.held_area[:, -1]
    return (true - searched) * (single.items["theta"] == 1)


def _least_costs(single: Problem) -> Array:
    """What each item would cost if every allowed day had a delivery."""
    profile, groups, rules, paths = as_alone(single)
    cheapest_days(profile, groups, rules._replace(relaxed=True), single.new_schedule(), paths)
    return np.array(groups["cost"])


def _with_lines(loose: Problem, single: Problem, offset: int, upper: Array) -> Array:
    """Class A by dual ascent, on blocks of items that each bear their share of K; class B with lines alone."""
    count, short = len(single.items), single.items["theta"] < 1
    owners = loose.items["group"][offset : offset + count]
    starts = np.flatnonzero(
        ((np.arange(count) + offset - loose.groups["item_from"][owners]) % SAMPLE == 0) | (np.arange(count) == 0)
    )
    blocks, ends = loose.groups[owners[starts]], np.append(starts[1:], count)
    share = (ends - starts) / (blocks["item_to"] - blocks["item_from"])
    blocks["delivery_cost"] *= share
    blocks["item_from"], blocks["item_to"], blocks["window"] = starts, np.where(blocks["lined"], ends, starts), 0
    first = np.where(short, loose.horizon, single.groups["first_day"])
    blocks["first_day"] = np.minimum.reduceat(first, starts)
    curves = joint.Joint(
        single.profile.held, np.array(single.groups["delivery_cost"]), first, loose.latest, single.profile.earliest
    )
    duals = joint.dual_bounds(curves, blocks, np.where(share < 1, 2 * share, 1) * upper[owners[starts]])
    own = _least_costs(single)
    sole = (ends - starts == 1) & (share == 1)
    if sole.any():  # One item bears all of K, so its own optimum is the group's.
        single.groups["delivery_cost"][starts] += blocks["delivery_cost"]
        duals = np.where(sole, (_least_costs(single) - own * short)[starts], duals)
    size = len(loose.groups)
    return np.bincount(owners[starts], duals, size) + np.bincount(owners, own * short, size)
