"""Dynamic joint replenishment by brute force over the subsets of days."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, combinations, pairwise

Item = tuple[Sequence[float], float, int]
"""W at whole days, the line cost, and the day on or before which it needs a line (T if it needs none)."""


def subsets(days: Sequence[int]) -> Iterator[tuple[int, ...]]:
    for size in range(len(days) + 1):
        yield from combinations(days, size)


def item_cost(item: Item, days: Sequence[int]) -> float:
    """The cost of the item's cheapest subset of `days`."""
    held, line_cost, first_day = item
    horizon = len(held) - 1

    def cycle(a: int, b: int) -> float:
        return line_cost + sum(held[b] - (held[t] + held[t + 1]) / 2 for t in range(a, b))

    plans = ((*lines, horizon) for lines in subsets(days))
    return min(sum(cycle(a, b) for a, b in pairwise(plan)) for plan in plans if plan[0] <= first_day)


def plan_cost(items: Sequence[Item], delivery_cost: float, days: Sequence[int]) -> float:
    return delivery_cost * len(days) + sum(item_cost(item, days) for item in items)


def feasible(days: Sequence[int], window: int, earliest: Sequence[int]) -> bool:
    return all(a >= window or earliest[b - 1] <= a for a, b in pairwise((*days, len(earliest))))


def optimum(
    items: Sequence[Item], delivery_cost: float, allowed: Sequence[int], window: int, earliest: Sequence[int]
) -> float:
    """The cost of the cheapest feasible plan that opens the first allowed day."""
    plans = ((allowed[0], *later) for later in subsets(allowed[1:]))
    return min(plan_cost(items, delivery_cost, days) for days in plans if feasible(days, window, earliest))


def long_plan_cost(items: Sequence[Item], delivery_cost: float, days: Sequence[int]) -> float:
    """As `plan_cost`, by Wagner and Whitin's recursion, for more days than subsets can be tried of."""
    total = delivery_cost * len(days)
    for held, line_cost, first_day in items:
        area = [0.0, *accumulate((one + other) / 2 for one, other in pairwise(held))]
        onward = {len(held) - 1: 0.0}
        for a in reversed(days):
            onward[a] = line_cost + min((b - a) * held[b] - area[b] + area[a] + rest for b, rest in onward.items())
        total += min(cost for day, cost in onward.items() if day <= first_day)
    return total
