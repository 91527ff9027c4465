"""Each method by brute force, for one group with unrounded lots."""

import math
from dataclasses import dataclass
from itertools import pairwise

from tests.reference.demand import cumulative
from tests.reference.replay import replay

TIE = 1e-9
NOISE = 1e-9


@dataclass
class Plan:
    cycle: float
    times: list
    orders: list
    cost: float


def item_lots(item, times, unmet_demand, chord):
    """Stock the first theta of each cycle: of its demand with `chord`, else of its time."""
    horizon, lots, backlog = len(item.daily), {}, 0.0
    for begin, end in pairwise([*times, horizon]):
        theta = 1.0 if unmet_demand == "backorder" and end == horizon else item.theta
        before, after = cumulative(item.daily, begin), cumulative(item.daily, end)
        if chord:
            covered = before + theta * (after - before)
        else:
            covered = cumulative(item.daily, begin + theta * (end - begin))
        if (lot := backlog + covered - before) > NOISE:
            lots[begin] = lot
        backlog = after - covered if unmet_demand == "backorder" else 0.0
    return lots


def scheduled(items, cycle, times, delivery_cost, unmet_demand, chord):
    """Strike out the times without a lot, the latest first, and price the rest."""
    while True:
        orders = [item_lots(item, times, unmet_demand, chord) for item in items]
        empty = [time for time in times if not any(time in lots for lots in orders)]
        if not empty:
            return Plan(cycle, times, orders, replay(items, orders, delivery_cost, unmet_demand).cost_total)
        times = [time for time in times if time != empty[-1]]


def first_cheapest(plans):
    lowest = min(plan.cost for plan in plans)
    return next(plan for plan in plans if plan.cost <= lowest * (1 + TIE))


def load(items):
    return sum(item.holding * item.theta * sum(item.daily) / len(item.daily) for item in items)


def linear_optimum(items, delivery_cost):
    """The closed form: (cycle, cost)."""
    horizon = len(items[0].daily)
    return math.sqrt(2 * delivery_cost / load(items)), horizon * math.sqrt(2 * delivery_cost * load(items))


def given_cycle(items, cycle, delivery_cost, unmet_demand="lost", chord=False):
    horizon = len(items[0].daily)
    first = next(day for day in range(horizon) if any(item.daily[day] for item in items))
    return scheduled(items, cycle, list(range(first, horizon, cycle)), delivery_cost, unmet_demand, chord)


def linear(items, delivery_cost, unmet_demand="lost"):
    best, _ = linear_optimum(items, delivery_cost)
    around = [min(max(whole, 1), len(items[0].daily)) for whole in (math.floor(best), math.ceil(best))]
    cycle = min(around, key=lambda cycle: delivery_cost / cycle + cycle * load(items) / 2)
    return given_cycle(items, cycle, delivery_cost, unmet_demand, chord=True)


def equal_cycle(items, delivery_cost, unmet_demand="lost"):
    cycles = range(1, len(items[0].daily) + 1)
    return first_cheapest([given_cycle(items, cycle, delivery_cost, unmet_demand) for cycle in cycles])


def continuous(items, delivery_cost, unmet_demand="lost", method="equal_cycle"):
    """Equal cycles that fill the horizon. Class B items must have demand on every day."""
    horizon = len(items[0].daily)

    def split(n):
        times = [k * horizon / n for k in range(n)]
        return scheduled(items, horizon / n, times, delivery_cost, unmet_demand, method == "linear")

    if method == "linear":
        best = horizon / linear_optimum(items, delivery_cost)[0]
        around = [max(math.floor(best), 1), math.ceil(best)]
        return split(min(around, key=lambda n: n * delivery_cost + load(items) * horizon**2 / (2 * n)))

    # The cycles that are charged span every day with demand, which bounds n.
    busy_share = sum(any(item.daily[day] for item in items) for day in range(horizon)) / horizon
    plans = [split(1)]
    while (n := len(plans) + 1) * busy_share * delivery_cost <= min(plan.cost for plan in plans):
        plans.append(split(n))
    return first_cheapest(plans[::-1])
