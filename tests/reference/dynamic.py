"""Unequal cycles and line costs, by trying every pair of delivery days. Lots are unrounded."""

from dataclasses import replace
from itertools import combinations, pairwise

from tests.reference.demand import cumulative
from tests.reference.methods import NOISE, TIE
from tests.reference.position import replay_position
from tests.reference.replay import replay


def stocked(item, begin, end, unmet_demand):
    """The demand of a cycle that is served from stock."""
    theta = 1.0 if unmet_demand == "backorder" and end == len(item.daily) else item.theta
    return cumulative(item.daily, begin + theta * (end - begin)) - cumulative(item.daily, begin)


def span_cost(items, begin, end, lots):
    spans = [replace(item, daily=item.daily[begin:end]) for item in items]
    return replay(spans, [{0: lot} for lot in lots], 0).cost_total


def cheapest_days(items, days, fixed_cost, unmet_demand, firsts, reach=None):
    """The cheapest of `days`, beginning at one of `firsts`. On a tie, the latest last day, and so on backwards."""
    horizon, reach = len(items[0].daily), reach or [0] * len(items)
    best = {}
    for end in [*days, horizon]:
        options = [(span_cost(items, 0, end, [0.0] * len(items)), [])] if end in firsts else []
        for begin, (cost, path) in best.items():
            lots = [stocked(item, begin, end, unmet_demand) for item in items]
            empty = max(lots) <= NOISE and unmet_demand == "lost"
            if not empty and all(begin >= day or lot <= NOISE for day, lot in zip(reach, lots, strict=True)):
                options.append((cost + fixed_cost + span_cost(items, begin, end, lots), [*path, begin]))
        if options:
            lowest = min(cost for cost, _ in options)
            best[end] = next(option for option in options[::-1] if option[0] <= lowest * (1 + TIE))
    return best[horizon][1] if horizon in best else None


def lots_on(item, days, unmet_demand):
    lots, served = {}, 0.0
    for begin, end in pairwise([*days, len(item.daily)]):
        backlog = cumulative(item.daily, begin) - served if unmet_demand == "backorder" else 0.0
        if (lot := backlog + stocked(item, begin, end, unmet_demand)) > NOISE:
            lots[begin], served = lot, served + lot
    return lots


def first_demand(items):
    return min(day for item in items for day, quantity in enumerate(item.daily) if quantity > NOISE)


def dynamic(items, delivery_cost, unmet_demand="lost", allowed=None, reach=None):
    """Each item's {day: quantity}. `reach` is the first day on which each item can arrive."""
    allowed = allowed or range(len(items[0].daily))
    first = max(day for day in allowed if day <= first_demand(items))
    days = cheapest_days(items, allowed, delivery_cost, unmet_demand, [first], reach)
    return [lots_on(item, days, unmet_demand) for item in items]


def cheapest_subset(item, days, line_cost, unmet_demand="lost"):
    """One item's lots on the cheapest subset of `days`, or None if no subset serves it."""
    firsts = [day for day in days if item.shortage is not None or day <= first_demand([item])]
    if item.shortage is not None and unmet_demand == "lost":
        firsts.append(len(item.daily))
    taken = cheapest_days([item], days, line_cost, unmet_demand, firsts)
    return None if taken is None else lots_on(item, taken, unmet_demand)


def true_cost(items, orders, delivery_cost, line_costs, unmet_demand="lost"):
    placed = set().union(*orders)
    return delivery_cost * len(placed) + sum(
        replay_position(item, lots, placed, unmet_demand=unmet_demand, line_cost=line_cost).cost_total
        for item, lots, line_cost in zip(items, orders, line_costs, strict=True)
    )


def cheapest_grid(items, grids, delivery_cost, line_costs, unmet_demand="lost"):
    """The lowest true cost over lists of days, of which each item takes its cheapest subset."""
    plans = (
        [cheapest_subset(item, days, cost, unmet_demand) for item, cost in zip(items, line_costs, strict=True)]
        for days in grids
    )
    return min(true_cost(items, plan, delivery_cost, line_costs, unmet_demand) for plan in plans if None not in plan)


def subsets(days):
    return (subset for size in range(len(days) + 1) for subset in combinations(days, size))
