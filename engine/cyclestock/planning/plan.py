"""A plan: lots that can be ordered, what the rules did to them, and their true cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cyclestock.model.demand import demand_of
from cyclestock.model.inputs import Orders
from cyclestock.model.records import OUTCOME, Demand, Lots, Priced, Schedule
from cyclestock.numerics.fields import NOISE
from cyclestock.planning.bill import PENALTY, bill
from cyclestock.planning.evaluate import evaluate
from cyclestock.planning.lots import total_lots
from cyclestock.planning.problem import Problem, tiles
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel

SPARE = 8  # Places at the end of each array of lines, so that the loops need no branch.


class Lines(NamedTuple):
    """The dates are int32 day numbers."""

    delivered: Array
    sent: Array  # The lead time before.
    quantity: Array
    value: Array


@kernel
def count_lines(items: Array, schedule: Schedule, quantities: Array, counts: Array) -> None:
    """Each item's lots above zero. Ours. items, counts: [item]. quantities: [item, delivery]."""
    for i in range(len(items)):
        own, count = quantities[i], 0
        for k in range(schedule.counts[items[i].group]):
            count += own[k] > 0
        counts[i] = count


@kernel
def list_lines(items: Array, schedule: Schedule, quantities: Array, start: int, lines: Lines) -> None:
    """One line for each lot above zero, by item and then day, worth quantity · unit cost. Ours.

    items: [item]. quantities: [item, delivery]. start: the number of day 0. lines: [line + SPARE] each.
    """
    n = np.uint64(0)
    for i in range(len(items)):
        g, unit_cost, lead = items[i].group, items[i].unit_cost, items[i].lead_time_days
        days, own = schedule.days[g], quantities[i]
        for k in range(schedule.counts[g]):
            lot, day = own[k], start + int(days[k])
            lines.delivered[n], lines.sent[n] = day, day - lead
            lines.quantity[n], lines.value[n] = lot, lot * unit_cost
            n += np.uint64(lot > 0)


@kernel
def repeat_places(places: Array, counts: Array, repeated: Array) -> None:
    """Each place as often as its count says, a run of equal ones at once. repeated: [Σ counts + SPARE], out."""
    at = i = 0
    while i < len(places):
        place, count = places[i], 0
        while i < len(places) and places[i] == place:
            i, count = i + 1, count + counts[i]
        for begin in range(at, at + count, SPARE):
            for n in range(SPARE):
                repeated[np.uint64(begin + n)] = place
        at += count


class Change(NamedTuple):
    """The units that a rule added to these lines or, below zero, took from them."""

    rule: str
    lines: Orders


class Draft(NamedTuple):
    """Lots before they are priced."""

    lots: Lots
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True)
class Plan:
    """It is priced when its figures are first asked for, so a plan that only leads to another never is."""

    lots: Lots
    changes: tuple[Change, ...]
    cycles: Array  # [group] Days between deliveries, on average if they are not equal.
    equal_cycles: Array  # [group] The same in whole days, or 0 if they are not equal.
    figures: Callable[[], "_Figures"]

    @property
    def outcomes(self) -> Array:
        """[item] OUTCOME records"""
        return self.figures().outcomes

    @property
    def stock_value(self) -> Array:
        """[warehouse, day]"""
        return self.figures().stock_value

    @property
    def costs(self) -> dict[str, Array]:
        """[group] Ordering, holding and shortage."""
        return self.figures().costs

    @property
    def discount(self) -> Array:
        """[group]"""
        return self.figures().discount

    @property
    def below_minimum(self) -> Array:
        """[group] The value of the deliveries that miss a minimum order value."""
        return self.figures().below_minimum

    @property
    def total(self) -> Array:
        return np.sum(list(self.costs.values()), axis=0)

    @property
    def objective(self) -> Array:
        """What plans are compared by."""
        return self.total - self.discount + PENALTY * self.below_minimum


def lots_of(lots: Lots, items: slice) -> Lots:
    return lots._replace(quantities=lots.quantities[items])


def lines_before(problem: Problem, lots: Lots, day: int) -> tuple[Orders, Array]:
    """The lines that arrive before this day, by item and day, and each one's delivery."""
    days, counts = lots.schedule
    width = lots.quantities.shape[1]
    early = (np.arange(width) < counts[:, None]) & (days[:, :width] < day)
    width = int(early.sum(axis=1).max(initial=0))
    groups, found = problem.items["group"], []
    for tile in problem.tiles(lots.quantities):
        quantities = lots.quantities[tile, :width]
        item, delivery = np.nonzero(early[groups[tile], :width] & (quantities > 0))
        found.append((item + tile.start, delivery, quantities[item, delivery]))
    item, delivery, quantity = map(np.concatenate, zip(*found, strict=True))
    return Orders(item, days[groups[item], delivery], quantity), delivery


def lines_of(problem: Problem, plan: Plan, items: slice = slice(None)) -> tuple[Lines, Array]:
    """These items' lines, by item and day, and how many each has."""
    counts = np.empty(len(problem.items[items]), np.int64)
    count_lines(problem.items[items], plan.lots.schedule, plan.lots.quantities[items], counts)
    total, kinds = int(counts.sum()), (np.int32, np.int32, np.float64, np.float64)
    lines = Lines(*(problem.workspace.empty(total + SPARE, dtype=kind) for kind in kinds))
    list_lines(problem.items[items], plan.lots.schedule, plan.lots.quantities[items], problem.inputs.start, lines)
    return Lines(*(column[:total] for column in lines)), counts


def add_up(problem: Problem, lots: Lots) -> None:
    """Bring `lots.units` up to date."""
    lots.units[:] = 0
    for tile in problem.tiles(lots.quantities):
        total_lots(problem.items[tile], lots.schedule, lots.quantities[tile], lots.units)


def inflow(problem: Problem, lots: Lots, groups: slice = slice(None)) -> Array:
    """The units that arrive on each day for a run of groups, open orders included."""
    horizon, units = problem.horizon, lots.units[groups]
    used = np.arange(units.shape[1]) < lots.schedule.counts[groups, None]
    days = lots.schedule.days[groups, : units.shape[1]][used].astype(np.int64, copy=False)
    first, last = problem.groups["item_from"][groups][0], problem.groups["item_to"][groups][-1] - 1
    orders = slice(problem.items["open_from"][first], problem.items["open_to"][last])
    due, quantities = (column[orders] for column in problem.open_orders)
    on_order = np.bincount(due[due < horizon], quantities[due < horizon], horizon)
    return 0.0 + np.bincount(days, units[used], horizon) + on_order


def evaluate_items(problem: Problem, items: Array, demand: Demand, lots: Lots) -> tuple[Array, Array]:
    """The OUTCOME records of the items whose lots these are, and the value of their stock by warehouse and day."""
    outcomes = np.zeros(len(items), OUTCOME)
    steps, rest = np.zeros((2, items["warehouse"].max(initial=0) + 1, problem.horizon + 1))
    backorder = problem.assumptions.backorder
    for tile in tiles((len(items), problem.horizon + 1), problem.workspace, demand.curves.listed, lots.quantities):
        priced = Priced(outcomes[tile], steps, rest)
        evaluate(items[tile], demand_of(demand, tile), problem.open_orders, lots_of(lots, tile), backorder, priced)
    supplied = steps.cumsum(axis=1)
    stock_value = np.where(supplied + rest > NOISE * np.abs(supplied), supplied + rest, 0)
    first = items["warehouse"][0] if len(items) else 0  # A night's chunk may begin at a later warehouse of its batch.
    return outcomes, stock_value[first:, :-1]


class _Figures(NamedTuple):
    outcomes: Array
    stock_value: Array
    costs: dict[str, Array]
    discount: Array
    below_minimum: Array


def price(problem: Problem, draft: Draft, cycles: Array, equal_cycles: Array) -> Plan:
    return Plan(*draft, cycles, equal_cycles, cache(partial(_figures, problem, draft.lots)))


def _figures(problem: Problem, lots: Lots) -> _Figures:
    items, groups = problem.items, problem.groups
    outcomes, stock_value = evaluate_items(problem, items, problem.demand, lots)
    owners = items["group"].copy()

    def by_group(costs: Array) -> Array:
        return np.bincount(owners, costs, len(groups))

    deliveries, discount, below_minimum = bill(problem.inputs, lots)
    lines = by_group(outcomes["lines"] * items["line_cost"]) if groups["has_line_cost"].any() else 0.0
    costs = {
        "cost_ordering": deliveries + lines,
        "cost_holding": by_group(outcomes["cost_holding"]),
        "cost_shortage": by_group(outcomes["cost_shortage"]),
    }
    return _Figures(outcomes, stock_value, costs, discount, below_minimum)
