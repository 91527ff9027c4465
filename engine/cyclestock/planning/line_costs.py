"""Searches that count line costs. They see each item on its own, and a huge group through a fixed sample."""

import numpy as np

from cyclestock.kernels.joint.cycles import Trial, best_lined_cycles
from cyclestock.kernels.line_costs import Alone, choose_lines, strike_untaken
from cyclestock.kernels.paths import new_paths
from cyclestock.kernels.records import Schedule, Written
from cyclestock.planning import joint
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array

SAMPLE = 2_000
"""The most items of one group that the search for its days looks at. Every item still chooses its own lines."""


def as_alone(single: Problem) -> Alone:
    return Alone(single.profile, single.groups, single.rules._replace(may_wait=True), new_paths(single.horizon))


def _sampled(problem: Problem) -> tuple[Problem, Array]:
    """The sample's items, and the groups with their ranges in it and their share of the delivery cost."""
    groups = problem.groups.copy()
    sizes = groups["item_to"] - groups["item_from"]
    if sizes.max() <= SAMPLE:
        return problem.all_alone, groups
    kept = sizes.clip(0, SAMPLE)
    rows = [
        first + np.arange(few) * size // few for first, size, few in zip(groups["item_from"], sizes, kept, strict=True)
    ]
    groups["item_to"] = np.cumsum(kept)
    groups["item_from"] = groups["item_to"] - kept
    groups["delivery_cost"] *= kept / sizes
    return problem.alone(np.concatenate(rows)), groups


def _as_joint(problem: Problem, single: Problem, held: Array) -> joint.Joint:
    costs, first = (np.array(single.groups[name]) for name in ("delivery_cost", "first_day"))
    return joint.Joint(held, costs, first, problem.latest, problem.profile.earliest)


def choose_cycles(problem: Problem, costs: Array, tolerance: float) -> None:
    single, groups = _sampled(problem)
    groups["item_to"] = np.where(groups["lined"], groups["item_to"], groups["item_from"])
    lanes, places = _as_joint(problem, single, single.profile.held), problem.horizon + 2
    trial = Trial(lanes, joint.new_grid(lanes, groups), np.empty(places), np.empty(places), np.empty(places, np.int64))
    best_lined_cycles(problem.profile, groups, as_alone(single), trial, costs, tolerance)
    problem.groups["chosen"] = groups["chosen"]


def improve_days(problem: Problem, schedule: Schedule, chosen: Array) -> None:
    """Joint replenishment for the `chosen` groups. It sees class B as class A with the holding cost hθ."""
    single, groups = _sampled(problem)
    groups["item_to"] = np.where(chosen, groups["item_to"], groups["item_from"])
    profile, held = single.profile, single.profile.held
    if len(profile.theta):
        held = held.copy()
        held[single.items["curve"] >= 0] = profile.weighted * (profile.theta * (1 - profile.theta))[:, None]
    joint.improve_days(_as_joint(problem, single, held), groups, schedule)


def mark_lines(problem: Problem, written: Written) -> None:
    """Mark each item's deliveries in `lots`, and strike out those that no item takes."""
    for tile in problem.tiles(written.lots):
        single = problem.all_alone if tile.start == 0 and tile.stop >= len(problem.items) else problem.alone(tile)
        choose_lines(problem.items[tile], problem.groups, as_alone(single), written._replace(lots=written.lots[tile]))
    strike_untaken(problem.groups, written)
