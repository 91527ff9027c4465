"""From a schedule to lots that can be ordered, and their true cost."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.evaluate import evaluate
from cyclestock.kernels.lots import size_lots, total_lots
from cyclestock.kernels.order_value import reach_minimums
from cyclestock.kernels.postpone import find_needs
from cyclestock.kernels.records import NOISE, OUTCOME, Priced, Schedule, Written
from cyclestock.planning.line_costs import mark_lines
from cyclestock.planning.problem import Problem, tiles
from cyclestock_io.arrays import Array


class Plan(NamedTuple):
    written: Written
    cycles: Array  # [group]
    outcomes: Array  # [item] OUTCOME records
    stock_value: Array  # [warehouse, day]
    costs: dict[str, Array]  # [group] Ordering, holding and shortage.
    bounds: Array | None = None  # [group]

    @property
    def total(self) -> Array:
        return np.sum(list(self.costs.values()), axis=0)


def write_lots(problem: Problem, schedule: Schedule, width: int = 0, *, postpone: bool = False) -> Written:
    """`width` makes room for that many deliveries."""
    items, width = problem.items, max(int(schedule.counts.max(initial=0)), width)
    lots = problem.workspace.empty(len(items), width)
    written = Written(schedule, lots, np.zeros((len(problem.groups), width)))
    if problem.groups["lined"].any():
        mark_lines(problem, written)
    for tile in problem.tiles(lots):
        size_lots(items[tile], problem.demand, problem.opens, schedule, problem.rules, lots[tile])
    if postpone:
        _postpone(problem, written)
    add_up(problem, written)
    if len(problem.supplies):
        reach_minimums(items, problem.supplies, written)
        add_up(problem, written)
    return written


def _postpone(problem: Problem, written: Written) -> None:
    (days, counts), groups, width = written.schedule, problem.groups, written.lots.shape[1]
    used = np.arange(width) < counts[:, None]
    free = used & (groups["cycle"] == 0)[:, None]
    needed = np.where(free, days[:, 1 : width + 1] - 1, days[:, :width] * used)
    for tile in problem.tiles(written.lots):
        own = written._replace(lots=written.lots[tile])
        find_needs(problem.items[tile], problem.demand, problem.opens, own, problem.rules.backorder, needed)
    np.copyto(days[:, :width], problem.latest[groups["calendar"][:, None], needed], where=free)


def add_up(problem: Problem, written: Written) -> None:
    written.units[:] = 0
    for tile in problem.tiles(written.lots):
        total_lots(problem.items[tile], written.schedule, written.lots[tile], written.units)


def evaluate_items(problem: Problem, items: Array, written: Written) -> tuple[Array, Array]:
    """The OUTCOME records of the items whose lots these are, and the value of their stock by warehouse and day."""
    outcomes = np.zeros(len(items), OUTCOME)
    steps, rest = np.zeros((2, items["warehouse"].max(initial=0) + 1, problem.horizon + 1))
    for tile in tiles((len(items), problem.horizon + 1), problem.workspace, problem.demand, written.lots):
        own, priced = written._replace(lots=written.lots[tile]), Priced(outcomes[tile], steps, rest)
        evaluate(items[tile], problem.demand, problem.opens, own, problem.rules.backorder, priced)
    supplied = steps.cumsum(axis=1)
    return outcomes, np.where(supplied + rest > NOISE * np.abs(supplied), supplied + rest, 0)[:, :-1]


def price(problem: Problem, written: Written, cycles: Array) -> Plan:
    items, groups = problem.items, problem.groups
    outcomes, stock_value = evaluate_items(problem, items, written)

    def by_group(costs: Array) -> Array:
        return np.bincount(items["group"], costs, len(groups))

    deliveries = (written.units > 0).sum(axis=1) * groups["delivery_cost"]
    costs = {"cost_ordering": deliveries + by_group(outcomes["lines"] * items["line_cost"])}
    costs |= {name: by_group(outcomes[name]) for name in ("cost_holding", "cost_shortage")}
    return Plan(written, cycles, outcomes, stock_value, costs)
