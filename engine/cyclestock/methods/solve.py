"""From a problem to its plan, by the chosen method."""

from dataclasses import replace

import numpy as np

from cyclestock.methods import line_costs
from cyclestock.methods.continuous import continuous_schedule
from cyclestock.methods.dynamic import cheapest_days, new_paths
from cyclestock.methods.sizing import size_lots_for
from cyclestock.model.inputs import Orders, places_in, with_fields
from cyclestock.model.records import Schedule
from cyclestock.numerics.fields import TIE
from cyclestock.planning.bill import groups_of, tariff_of
from cyclestock.planning.cycles import best_cycles, lay_cycles, strike_empty
from cyclestock.planning.plan import Change, Draft, Plan, price
from cyclestock.planning.problem import Problem, whole_cycle
from cyclestock.rules.tariff.rule import BuyingTerms, cycles_for_tariff
from cyclestock_io.arrays import Array

_ANY_COST = 1e100  # As a tolerance, it makes the search price every cycle in full.


def solve(problem: Problem) -> Plan:
    if problem.settings.continuous:
        schedule, lengths = continuous_schedule(problem)
        return price(problem, _draft(problem, schedule), lengths, np.zeros(len(lengths), np.int64))
    cycles = choose_cycles(problem)
    equal = price(problem, _draft(problem, _equal_days(problem, cycles)), cycles, cycles)
    if ((others := cycles_for_tariff(problem, cycles)) != cycles).any():
        draft = _draft(problem, _equal_days(problem, others), equal.lots.quantities.shape[1])
        equal = _cheaper(problem, price(problem, draft, others, others), equal)
    return _dynamic(problem, equal) if problem.settings.method == "dynamic" else equal


def choose_cycles(problem: Problem) -> Array:
    """[group] Its equal cycle."""
    cycles = whole_cycle(problem)
    if problem.settings.method != "linear":
        _search(problem, cycles, TIE)
    return cycles


def cycle_costs(problem: Problem, longest: int) -> Array:
    """For a problem of one group: what the search finds for each cycle from 1 to `longest` days."""
    needs = problem.profile.needs.copy()
    needs["longest_cycle"] = longest = min(needs["longest_cycle"][0], longest)
    problem = replace(problem.with_groups(fixed_cycle=0), profile=problem.profile._replace(needs=needs))
    costs = _search(problem, np.ones(1, np.int64), _ANY_COST)
    costs = costs[1 : min(longest, problem.horizon - needs["first_day"][0]) + 1]
    return costs[np.isfinite(costs)]


def _search(problem: Problem, cycles: Array, tolerance: float) -> Array:
    """Replace the guesses in `cycles` by the best. Returns the last group's cost for each cycle."""
    costs = np.full(problem.horizon + 2, np.nan)
    days = np.empty(problem.horizon + 2, np.int64)
    best_cycles(problem.profile, problem.groups, problem.assumptions, cycles, costs, days, tolerance)
    if problem.groups["has_line_cost"].any():
        line_costs.choose_cycles(problem, cycles, costs, tolerance)
    return costs


def _equal_days(problem: Problem, cycles: Array) -> Schedule:
    schedule = problem.new_schedule()
    lay_cycles(problem.profile, problem.groups, cycles, schedule)
    return schedule


def _draft(problem: Problem, schedule: Schedule, width: int = 0) -> Draft:
    strike_empty(problem.profile, problem.groups, problem.assumptions, schedule)
    return size_lots_for(problem, schedule, width, postpone=problem.settings.method == "dynamic")


def _dynamic(problem: Problem, equal: Plan) -> Plan:
    """The cheapest days before rounding may not be so after it, so each group keeps the cheapest of the plans."""
    free = problem.groups["fixed_cycle"] == 0
    plan = equal
    for find_days in (_cheapest_days, _days_for_terms)[: 1 + BuyingTerms().applies(problem.inputs)]:
        draft = _draft(problem, find_days(problem, equal.equal_cycles), plan.lots.quantities.shape[1])
        plan = _cheaper(problem, price(problem, draft, equal.cycles, equal.equal_cycles), plan)
    placed = np.pad(plan.lots.units > 0, ((0, 0), (0, 1)))
    span = problem.horizon - plan.lots.schedule.days[np.arange(len(free)), placed.argmax(axis=1)]
    cycles = np.where(free, span / placed.sum(axis=1).clip(1), equal.cycles)
    return replace(plan, cycles=cycles, equal_cycles=equal.equal_cycles * ~free)


def _cheaper(problem: Problem, ours: Plan, theirs: Plan) -> Plan:
    """Each group's plan from one of the two, ours on a tie. Their arrays are no wider."""
    better = theirs.objective < ours.objective - TIE * ours.total
    if not better.any():
        return ours
    cycles = np.where(better, theirs.equal_cycles, ours.equal_cycles)
    return price(problem, _adopt(problem, ours, theirs, np.flatnonzero(better)), cycles, cycles)


def _days_for_terms(problem: Problem, cycles: Array) -> Schedule:
    """Suppliers' terms merge daily lots into the deliveries that suit them."""
    inputs, cycles = problem.inputs, cycles.copy()
    groups = groups_of(inputs, tariff_of(inputs).supplies)
    cycles[groups[problem.groups["fixed_cycle"][groups] == 0]] = 1
    (days, counts), _, units = size_lots_for(problem, _equal_days(problem, cycles)).lots
    group, delivery = np.nonzero(units > 0)
    counts[:], placed = np.bincount(group, minlength=len(counts)), days[group, delivery]
    days[:] = problem.horizon
    days[group, places_in(0 * counts, counts)] = placed
    return Schedule(days, counts)


def _cheapest_days(problem: Problem, cycles: Array) -> Schedule:
    """A lone item's line is part of its delivery. Several items with line costs need the joint search."""
    groups, schedule = problem.groups, _equal_days(problem, cycles)
    lone = groups["item_to"] - groups["item_from"] == 1
    jointly = (groups["fixed_cycle"] == 0) & groups["has_line_cost"] & ~lone
    delivery_cost = groups["delivery_cost"] + lone * problem.items["line_cost"][groups["item_from"]]
    simple = with_fields(groups, delivery_cost=delivery_cost, fixed_cycle=groups["fixed_cycle"] + jointly)
    paths = new_paths(problem.horizon)
    cheapest_days(problem.profile, simple, problem.assumptions, schedule, paths, np.empty(len(groups)))
    if jointly.any():
        line_costs.improve_days(problem, schedule, jointly)
    return schedule


def _adopt(problem: Problem, ours: Plan, theirs: Plan, groups: Array) -> Draft:
    """Our lots, with those of these groups overwritten by theirs, whose arrays are no wider."""
    target, source = ours.lots, theirs.lots
    width = source.quantities.shape[1]
    target.units[groups] = 0
    target.units[groups, :width] = source.units[groups]
    target.schedule.days[groups] = source.schedule.days[groups]
    target.schedule.counts[groups] = source.schedule.counts[groups]
    adopted = np.isin(problem.items["group"], groups)
    for tile in problem.tiles(target.quantities, source.quantities):
        target.quantities[tile][adopted[tile], :width] = source.quantities[tile][adopted[tile]]
    return Draft(target, (*_changes_to(ours, ~adopted), *_changes_to(theirs, adopted)))


def _changes_to(plan: Plan, items: Array) -> list[Change]:
    return [Change(rule, Orders(*(column[items[lines.item]] for column in lines))) for rule, lines in plan.changes]
