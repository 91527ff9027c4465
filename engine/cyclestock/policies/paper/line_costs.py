"""Searches that count line costs. They see each item on its own, and a huge group through a fixed sample."""

import numpy as np

from cyclestock.kernels.joint.cycles import Trial, best_cycles_with_lines
from cyclestock.kernels.line_costs import Alone, choose_lines, strike_untaken
from cyclestock.kernels.paths import new_paths
from cyclestock.kernels.records import Lots, Schedule
from cyclestock.model.inputs import ranges, with_fields
from cyclestock.model.plan import lots_of
from cyclestock.model.problem import Problem
from cyclestock.policies.paper import joint
from cyclestock_io.arrays import Array

SAMPLE = 2_000
"""The most items of one group that the search for its days looks at. Every item still chooses its own lines."""


def as_alone(single: Problem) -> Alone:
    assumptions = single.assumptions._replace(may_wait=True)
    return Alone(single.profile, single.groups, assumptions, new_paths(single.horizon))


def _sampled(problem: Problem, searched: Array) -> tuple[Problem, Array]:
    """The sample's items, and the groups with their ranges in it and their share of the delivery cost.

    A group that is not `searched` has an empty range.
    """
    groups = problem.groups
    sizes = groups["item_to"] - groups["item_from"]
    kept = sizes.clip(0, SAMPLE)
    if sizes.max() <= SAMPLE:
        single = problem.all_alone
    else:
        spreads = zip(groups["item_from"], sizes, kept, strict=True)
        single = problem.alone(np.concatenate([first + np.arange(few) * size // few for first, size, few in spreads]))
    item_from, item_to = ranges(kept)
    item_to = np.where(searched, item_to, item_from)
    delivery_cost = groups["delivery_cost"] * (kept / sizes)
    return single, with_fields(groups, item_from=item_from, item_to=item_to, delivery_cost=delivery_cost)


def _as_joint(problem: Problem, single: Problem, held: Array) -> joint.Joint:
    line_costs = np.array(single.groups["delivery_cost"])
    first_days = np.array(single.profile.needs["first_day"])
    profile = problem.profile
    return joint.Joint(held, line_costs, first_days, profile.latest, profile.earliest, profile.needs)


def choose_cycles(problem: Problem, cycles: Array, costs: Array, tolerance: float) -> None:
    """Replace the `cycles` of the groups with line costs by the best."""
    single, groups = _sampled(problem, problem.groups["has_line_cost"])
    lanes = _as_joint(problem, single, single.profile.held)
    places = problem.horizon + 2
    trial = Trial(lanes, joint.new_grid(lanes, groups), np.empty(places), np.empty(places), np.empty(places, np.int64))
    best_cycles_with_lines(problem.profile, groups, as_alone(single), trial, cycles, costs, tolerance)


def improve_days(problem: Problem, schedule: Schedule, chosen: Array) -> None:
    """Joint replenishment for the `chosen` groups. It sees class B as class A with the holding cost hθ."""
    single, groups = _sampled(problem, chosen)
    profile, held = single.profile, single.profile.held
    if len(profile.theta):
        held = held.copy()
        held[single.demand.needs["curve"] >= 0] = profile.weighted * (profile.theta * (1 - profile.theta))[:, None]
    joint.improve_days(_as_joint(problem, single, held), groups, schedule)


def mark_lines(problem: Problem, lots: Lots) -> None:
    """Mark each item's deliveries in `lots`, and strike out those that no item takes."""
    for tile in problem.tiles(lots.quantities):
        whole = tile.start == 0 and tile.stop >= len(problem.items)
        single = problem.all_alone if whole else problem.alone(tile)
        choose_lines(problem.items[tile], problem.groups, as_alone(single), lots_of(lots, tile))
    strike_untaken(problem.groups, lots)
