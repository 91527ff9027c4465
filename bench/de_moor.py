"""The 12 first-in-first-out cases of De Moor, Gijsbrechts and Boute (2022), against optima by value iteration.

Demand is a rounded gamma with a mean of 4 and a deviation of 2. A unit costs 3, a lost one 5, a night in stock 1, and
an expired one 7 or 10. No order is above 10. A state has the units of each age, the oldest first, and those on order.
"""

from itertools import product

import numpy as np
from scipy import stats

from cyclestock.model.demand import listed_curves
from cyclestock.model.inputs import with_fields
from cyclestock.model.records import ITEM
from cyclestock.night.fresh import FRESH, resize_lines
from cyclestock.night.records import LINE, SERVICE
from cyclestock.night.shelf import Curves
from cyclestock.rules.expiry import IN_STOCK, dated
from cyclestock_io.arrays import Array

COST, SHORTAGE, HOLDING, MOST = 3, 5, 1, 10
CASES = list(product((2, 3, 4), (1, 2), (7, 10)))  # Life, lead time, and the cost of disposal.
_DEMANDS = np.arange(20)
_CHANCES = np.diff(stats.gamma(4).cdf(_DEMANDS[:-1] + 0.5), prepend=0, append=1)


def _states(digits: int) -> Array:
    """[state, digit] The first digit counts slowest."""
    return np.indices((MOST + 1,) * digits).reshape(digits, -1).T


def _days(life: int, disposal: int) -> tuple[Array, Array]:
    """For each stock by age: the chances of what is carried over, and the day's expected cost."""
    stock = _states(life)
    carried, costs = np.zeros((len(stock), (MOST + 1) ** (life - 1))), np.zeros(len(stock))
    for demand, chance in zip(_DEMANDS, _CHANCES, strict=True):
        left = np.diff((stock.cumsum(axis=1) - demand).clip(0), axis=1, prepend=0)
        lost = (demand - stock.sum(axis=1)).clip(0)
        costs += chance * (SHORTAGE * lost + disposal * left[:, 0] + HOLDING * left[:, 1:].sum(axis=1))
        carried[np.arange(len(stock)), np.ravel_multi_index(left[:, 1:].T, (MOST + 1,) * (life - 1))] += chance
    return carried, costs


def mean_cost(life: int, lead: int, disposal: int, orders: Array | None = None) -> float:
    """A day, with these orders for each state, or else with the best."""
    carried, costs = _days(life, disposal)
    values = np.zeros((MOST + 1) ** (life + lead - 1))
    while True:
        ahead = (carried @ values.reshape(carried.shape[1], -1)).reshape(-1, MOST + 1) + COST * np.arange(MOST + 1)
        chosen = ahead.min(axis=1) if orders is None else ahead[np.arange(len(ahead)), orders]
        rise = chosen + costs.repeat((MOST + 1) ** (lead - 1)) - values
        if np.ptp(rise) < 1e-4:
            return float(rise.mean())
        values += 0.8 * (rise - rise[0])  # A whole step could go round in circles.


def our_orders(life: int, lead: int, disposal: int) -> Array:
    """[state] The night's kernel, given the true mean and variance."""
    states, days = _states(life + lead - 1), np.arange(12)
    count, mean = len(states), _CHANCES @ _DEMANDS
    means, variances = listed_curves(mean * days[None]), (_CHANCES @ _DEMANDS**2 - mean**2) * days[None]
    rows, unused = np.zeros(count, np.int64), np.zeros(len(days))
    curves = Curves(means.days, means, rows, unused, unused, unused, 0.0, variances, days, days.clip(0, days[-2]))
    item, digit = np.nonzero(states)
    lots = dated(item, np.where(digit < life, IN_STOCK, digit + 1 - life), digit + 1, states[item, digit])
    items = with_fields(np.zeros(count, ITEM), holding_cost=HOLDING, theta=1, pack_size=1, shelf_life_days=life)
    services, goods, lines = (np.zeros(count, kind) for kind in (SERVICE, FRESH, LINE))
    services["perishable"], services["cap"] = True, np.inf
    goods["item"], goods["price"], goods["waste_cost"] = np.arange(count), SHORTAGE - COST, COST + disposal
    lines["item"], lines["day"], lines["following"], lines["until"] = np.arange(count), lead, lead + 1, lead + 1
    resize_lines(lines, items, services, curves, goods, lots, True)
    return lines["quantity"].clip(0, MOST).astype(np.int64)


def gaps(cases: list[tuple[int, int, int]] = CASES) -> Array:
    """In percent above the optimum."""
    return np.array([100 * (mean_cost(*case, our_orders(*case)) / mean_cost(*case) - 1) for case in cases])
