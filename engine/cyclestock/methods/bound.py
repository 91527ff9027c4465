"""A lower bound on each group's cost.

It keeps lead times, calendars, stock and class A's safety stock. It leaves out what can only add cost: packs,
minimums, shelf life, fixed cycles and the dock. It also leaves out class B items with stock, open orders or a
lead time, since they could do better than their net demand suggests. For that reason it buys nothing for items
with a `stock_cap` or a last order day.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cyclestock.methods.dynamic import cheapest_days, new_paths
from cyclestock.methods.joint import search
from cyclestock.methods.line_costs import SAMPLE
from cyclestock.methods.sizing import size_lots_for
from cyclestock.model.inputs import with_fields
from cyclestock.numerics.fields import TIE
from cyclestock.planning.firm import as_searched
from cyclestock.planning.plan import Plan, price
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array


def lower_bounds(problem: Problem, plan: Plan) -> Array:
    loose = _relaxed(as_searched(problem))
    items, count = loose.items, len(loose.groups)
    must_order = (items["theta"] == 1) & (loose.demand.needs["first_day"] < loose.horizon)
    bounds: Array = _least_costs(loose) + np.bincount(items["group"], items["line_cost"] * must_order, count)
    unavoidable, by_lines = np.zeros((2, count))
    for tile in _whole_blocks(loose):
        single = loose.alone(tile)
        unavoidable += np.bincount(items["group"][tile], _unavoidable(single), count)
        if loose.groups["has_line_cost"].any():
            by_lines += _with_lines(loose, single, tile.start, plan.total)
    bounds = np.maximum(bounds, by_lines) + unavoidable
    return np.where(np.isclose(bounds, plan.total, TIE, TIE), np.minimum(bounds, plan.total), bounds).clip(0)


def _whole_blocks(problem: Problem) -> Iterator[slice]:
    """Tiles that end where a group or a block of its items does, so that `memory` can't change the bound."""
    places = np.arange(len(problem.items))
    within_group = places - problem.groups["item_from"][problem.items["group"]]
    ends = np.append(places[within_group % SAMPLE == 0], len(places))
    begin = 0
    for tile in problem.tiles():
        end = int(ends[np.searchsorted(ends, min(tile.stop, len(places)))])
        if end > begin:
            yield slice(begin, end)
            begin = end


def _relaxed(problem: Problem) -> Problem:
    items = problem.items
    class_b = items["theta"] < 1
    placed = (items["on_hand"] != 0) | (items["earliest_arrival"] > 0) | (items["open_from"] < items["open_to"])
    terms, end = problem.inputs.terms, problem.inputs.start + problem.horizon
    unserved = np.isfinite(terms.get("stock_cap", np.inf)) | (terms.get("last_order_day", np.inf) < end)
    inputs = replace(problem.inputs, terms={}).with_groups(fixed_cycle=0)
    inputs = inputs.with_items(
        pack_size=0,
        min_order_quantity=0,
        shelf_life_days=0,
        safety_stock=np.where(class_b, 0, items["safety_stock"]),
        earliest_arrival=np.where(class_b & placed | unserved, problem.horizon, items["earliest_arrival"]),
    )
    return problem.by_method("equal_cycle").with_inputs(inputs)


def _unavoidable(single: Problem) -> Array:
    """The holding cost of class A's stock, open orders and safety stock, which no schedule changes.

    That is the true cost of one delivery, less what the search would charge for it.
    """
    profile, horizon = single.profile, single.horizon
    first = profile.needs["first_day"]
    schedule = single.new_schedule()
    schedule.days[:, 0] = first
    schedule.days[:, 1] = horizon
    schedule.counts[:] = first < horizon
    true = price(single, size_lots_for(single, schedule), first, first).costs["cost_holding"]
    searched = (horizon - first) * profile.held[:, -1] - profile.held_area[:, -1]
    return (true - searched) * (single.items["theta"] == 1)


def _least_costs(problem: Problem) -> Array:
    """[group] Its cost on the cheapest of the allowed days, without line costs."""
    assumptions = problem.assumptions._replace(may_wait=True, relaxed=True)
    costs = np.zeros(len(problem.groups))
    cheapest_days(
        problem.profile, problem.groups, assumptions, problem.new_schedule(), new_paths(problem.horizon), costs
    )
    return costs


def _with_lines(loose: Problem, single: Problem, offset: int, upper: Array) -> Array:
    """Class A by dual ascent, on blocks of items that each bear their share of K; class B with lines alone."""
    places = np.arange(len(single.items))
    class_b = single.items["theta"] < 1
    owners = loose.items["group"][offset + places]
    starts = np.flatnonzero(((places + offset - loose.groups["item_from"][owners]) % SAMPLE == 0) | (places == 0))
    ends = np.append(starts[1:], len(places))
    groups = loose.groups[owners[starts]]
    share = (ends - starts) / (groups["item_to"] - groups["item_from"])
    searched_to = np.where(groups["has_line_cost"], ends, starts)
    blocks = with_fields(groups, item_from=starts, item_to=searched_to, delivery_cost=groups["delivery_cost"] * share)
    first = np.where(class_b, loose.horizon, single.profile.needs["first_day"])
    needs = loose.profile.needs[owners[starts]]
    needs["window_end"] = 0
    needs["first_day"] = np.minimum.reduceat(first, starts)
    line_costs = np.array(single.groups["delivery_cost"])
    curves = search.Joint(single.profile.held, line_costs, first, loose.profile.latest, single.profile.earliest, needs)
    duals = search.dual_bounds(curves, blocks, np.where(share < 1, 2 * share, 1) * upper[owners[starts]])
    own = _least_costs(single) * class_b
    lone = (ends - starts == 1) & (share == 1)
    if lone.any():  # One item bears all of K, so its own optimum is the group's.
        line_costs[starts] += blocks["delivery_cost"]
        duals = np.where(lone, (_least_costs(single.with_groups(delivery_cost=line_costs)) - own)[starts], duals)
    count = len(loose.groups)
    return np.bincount(owners[starts], duals, count) + np.bincount(owners, own, count)
