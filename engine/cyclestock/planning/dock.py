"""Levelling a warehouse's inflow to its receiving capacity.

Three steps, the cheapest first: shift each group's phase, move single deliveries, and move single packs.
Each step raises the price of a unit over capacity in stages, so that cheap repairs come before dear ones.
"""

import numpy as np

from cyclestock.kernels.dock.days import Dock, reroute, shift_phases
from cyclestock.kernels.dock.overflow import move_overflow
from cyclestock.kernels.records import TIE, Schedule, Written
from cyclestock.planning.lots import Plan, add_up, price, write_lots
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array

# As multiples of the plan's cost per unit.
_PHASE_PRICES = (0.05, 0.15, 0.3)
_PRICES = (0.03, 0.1, 0.3, 1, 3, 10, 100, 10_000)
_ROUNDS = 3  # Rounding makes lots differ from their estimates, so deliveries are moved again.


def inflow(problem: Problem, written: Written, groups: slice = slice(None)) -> Array:
    """The units that arrive on each day for a run of groups, open orders included."""
    units, ranges, horizon = written.units[groups], problem.groups[groups], problem.horizon
    used = np.arange(units.shape[1]) < written.schedule.counts[groups, None]
    days = written.schedule.days[groups, : units.shape[1]][used].astype(np.int64, copy=False)
    orders = slice(
        problem.items["open_from"][ranges["item_from"][0]], problem.items["open_to"][ranges["item_to"][-1] - 1]
    )
    due, quantities = (column[orders] for column in problem.opens)
    ordered = np.bincount(due[due < horizon], quantities[due < horizon], horizon)
    return 0.0 + np.bincount(days, units[used], horizon) + ordered


def overflow(load: Array, capacity: float) -> Array:
    return np.where(load > capacity * (1 + TIE), load - capacity, 0)


def level(problem: Problem, plan: Plan) -> Plan:
    """The levelled plan, or the given one if it fits or can't be bettered."""
    capacity = problem.capacity
    if capacity is None:
        return plan
    if problem.dock_days is not None:
        problem = problem.on_days(problem.dock_days)
    load = inflow(problem, plan.written)
    before = overflow(load, capacity).sum()
    if not before or not plan.written.units.any():
        return plan
    unit = max(plan.total.sum(), TIE) / plan.written.units.sum()
    dock = Dock(capacity, load, _flow(problem), 0.0)
    written = _move_deliveries(problem, plan, dock, unit)
    for factor in _PRICES:
        move_overflow(problem.items, problem.groups, problem.latest, written, dock._replace(price=factor * unit))
    add_up(problem, written)
    if overflow(inflow(problem, written), capacity).sum() >= before * (1 - TIE):
        return plan
    return price(problem, written, plan.cycles)


def _move_deliveries(problem: Problem, plan: Plan, dock: Dock, unit: float) -> Written:
    profile, groups, rules = problem.profile, problem.groups, problem.rules
    schedule = Schedule(*(array.copy() for array in plan.written.schedule))
    scratch = np.empty((3, problem.horizon + 2), np.int64)
    for factor in _PHASE_PRICES:
        shift_phases(profile, groups, rules, schedule, dock._replace(price=factor * unit), scratch[0])
    for left in range(_ROUNDS, -1, -1):
        written = write_lots(problem, schedule, problem.horizon)
        dock.load[:] = inflow(problem, written)
        if not left or not overflow(dock.load, dock.capacity).any():
            break
        for factor in _PRICES:
            reroute(profile, groups, rules, schedule, dock._replace(price=factor * unit), scratch)
    return written


def _flow(problem: Problem) -> Array:
    flow = np.zeros((len(problem.groups), problem.horizon + 1))
    for tile in problem.tiles():
        items, nets = problem.items[tile], problem.net_demand(tile)
        if not problem.rules.backorder:
            nets *= items["theta"][:, None]
        for group, rows in zip(
            np.unique(items["group"]), np.split(nets, np.flatnonzero(np.diff(items["group"])) + 1), strict=True
        ):
            flow[group] += rows.sum(axis=0)
    return flow


def effect(problem: Problem, free: Plan, levelled: Plan, capacity: float) -> dict[str, float]:
    before, after = inflow(problem, free.written), inflow(problem, levelled.written)
    return {
        "capacity": capacity,
        "peak_before": float(before.max()),
        "peak_after": float(after.max()),
        "days_over": int(np.count_nonzero(overflow(after, capacity))),
        "cost": float(levelled.total.sum() - free.total.sum()),
    }
