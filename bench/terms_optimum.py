"""Plans under price breaks, freight and trucks against the proven optimum, from HiGHS, on small seeded groups.

A gap is the excess of `cost_total` less `discount`, as a share of the optimum's `cost_total`.
"""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import highspy
import numpy as np
import polars as pl

import cyclestock
from bench.measure import BenchmarkError, Target, print_table, print_targets
from bench.terms import START
from cyclestock_io.arrays import Array

SEEDS = range(1000, 1080)  # The search was tuned on seeds below 1000.
KINDS = ("breaks", "freight", "trucks", "all")
TIME_LIMIT = 60.0
_EXACT = 1e-6


@dataclass(frozen=True)
class Group:
    demand: Array  # [item, day]
    unit_cost: Array
    holding: Array  # For a unit and a day.
    weight: Array
    breaks: list[list[tuple[int, float]]]  # [item] From which quantity each price holds.
    delivery_cost: float
    freight: float
    free_from: float
    truck: float  # 0 for none.


def generate(seed: int) -> Group:
    """1 to 4 items over 10 to 16 days. Thresholds lie around what an ordinary delivery brings."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    items, days, cycle = int(rng.integers(1, 5)), int(rng.integers(10, 17)), rng.uniform(2, 5)
    demand = np.ceil(rng.uniform(4, 20, (items, 1)) * rng.gamma(3, 1 / 3, (items, days)))
    unit_cost, weight = rng.integers(4, 20, items).astype(float), rng.integers(1, 5, items).astype(float)
    holding, lots = unit_cost * rng.uniform(0.005, 0.02, items), demand.mean(axis=1) * cycle
    delivery_cost = float(holding @ lots * cycle / 2)
    breaks: list[list[tuple[int, float]]] = [[] for _ in lots]
    for i in range(items if kind in ("breaks", "all") else 0):
        least, price = lots[i] * rng.uniform(0.8, 2), unit_cost[i]
        for _ in range(rng.integers(1, 3)):
            price *= rng.uniform(0.95, 0.995)
            breaks[i].append((math.ceil(least), price))
            least *= 1.6
    freight = delivery_cost * rng.uniform(0.3, 2) * (kind in ("freight", "all"))
    free_from = float(round(unit_cost @ lots * rng.uniform(0.8, 2)))
    truck = float(round(weight @ lots * rng.uniform(0.5, 1.5))) * (kind in ("trucks", "all"))
    return Group(demand, unit_cost, holding, weight, breaks, delivery_cost, freight, free_from, truck)


def planned(group: Group, method: str, terms: bool = True) -> cyclestock.Result:
    items, days = group.demand.shape
    skus, dates = np.arange(items).astype(str), [START + timedelta(day) for day in range(days)]
    demand = pl.DataFrame({"sku": skus.repeat(days), "date": dates * items, "quantity": group.demand.ravel()})
    rows = {"sku": skus, "unit_cost": group.unit_cost, "holding_cost_per_year": group.holding * 365}
    given: dict[str, Any] = {"delivery_cost": group.delivery_cost, "method": method}
    if terms:
        breaks = [(str(i), *each) for i, own in enumerate(group.breaks) for each in own]
        if breaks:
            given["price_breaks"] = pl.DataFrame(breaks, ["sku", "from_quantity", "unit_cost"], orient="row")
        given |= {"freight_cost": group.freight, "free_freight_value": group.free_from}
        given |= {"truck_weight": group.truck or None}
    return cyclestock.plan(demand, pl.DataFrame(rows | {"unit_weight": group.weight}), **given)


def paid(group: Group, orders: pl.DataFrame) -> float:
    """What these orders cost under all the terms, less their discount, worked out without the engine."""
    lots, prices = np.zeros(group.demand.shape), np.zeros(group.demand.shape)
    for sku, day, quantity in orders.select("sku", "delivery_date", "quantity").rows():
        i, t = int(sku), (day - START).days
        reached = [price for least, price in group.breaks[i] if quantity >= least]
        lots[i, t], prices[i, t] = quantity, [group.unit_cost[i], *reached][-1]
    stock = (lots - group.demand).cumsum(axis=1)
    if stock.min() < -_EXACT:
        raise BenchmarkError("A plan runs short.")
    placed, values = lots.any(axis=0), (lots * prices).sum(axis=0)
    trucks = np.ceil(group.weight @ lots / group.truck - _EXACT) if group.truck else placed
    cost = group.holding @ (stock + group.demand / 2).sum(axis=1) + group.delivery_cost * trucks.sum()
    cost += group.freight * (placed & (values < group.free_from - _EXACT)).sum()
    return float(cost + values.sum() - group.unit_cost @ lots.sum(axis=1))


def optimum(group: Group) -> tuple[float, float]:
    """The proven bound on cost less discount, and the cost of the best plan found."""
    model = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "time_limit": TIME_LIMIT}.items():
        model.setOptionValue(option, value)
    days = group.demand.shape[1]
    placed = [model.addBinary() for _ in range(days)]
    cost = discount = 0.0 * placed[0]
    values, weights = [0.0 * placed[0] for _ in placed], [0.0 * placed[0] for _ in placed]
    for i, demand in enumerate(group.demand):
        served = {(a, t): model.addVariable(0, demand[t]) for t in range(days) for a in range(t + 1)}
        for t in range(days):
            model.addConstr(sum(served[a, t] for a in range(t + 1)) == demand[t])
        for (a, t), units in served.items():
            model.addConstr(units <= demand[t] * placed[a])
            cost = cost + group.holding[i] * (t - a + 0.5) * units
        tiers = [(0, group.unit_cost[i]), *group.breaks[i]]
        for a in range(days):
            ends = [least - 1 for least, _ in tiers[1:]] + [demand[a:].sum()]
            parts, chosen = [model.addIntegral() for _ in tiers], [model.addBinary() for _ in tiers]
            model.addConstr(sum(chosen) <= placed[a])
            model.addConstr(sum(parts) == sum(served[a, t] for t in range(a, days)))
            for (least, price), end, part, used in zip(tiers, ends, parts, chosen, strict=True):
                model.addConstr(part >= least * used)
                model.addConstr(part <= end * used)
                values[a], weights[a] = values[a] + price * part, weights[a] + group.weight[i] * part
                discount = discount + (group.unit_cost[i] - price) * part
    for a in range(days):
        trucks, free = model.addIntegral(), model.addBinary()
        model.addConstr(trucks >= placed[a])
        model.addConstr(free <= placed[a])
        model.addConstr(values[a] >= group.free_from * free)
        if group.truck:
            model.addConstr(weights[a] <= group.truck * trucks)
        cost = cost + group.delivery_cost * trucks + group.freight * (placed[a] - free)
    model.minimize(cost - discount)
    return model.getInfo().mip_dual_bound, float(model.val(cost))


def gaps(seed: int) -> dict[str, float]:
    """In percent, for each method, and for a plan that ignores the terms and pays them."""
    group = generate(seed)
    bound, cost = optimum(group)
    plans = {method: planned(group, method) for method in ("dynamic", "equal_cycle")}
    plans |= {f"{method}, ignoring": planned(group, method, terms=False) for method in plans}
    return {name: 100 * (paid(group, plan.orders) - bound) / cost for name, plan in plans.items()}


def report(workload: object, repeats: int) -> None:
    """The groups are seeded, so the workload is not used."""
    found = pl.DataFrame({"kind": KINDS[seed % len(KINDS)]} | gaps(seed) for seed in SEEDS)
    if found["dynamic"].to_numpy().min() < -1e-3:
        raise BenchmarkError("A plan costs less than the bound of HiGHS.")
    means = found.group_by("kind", maintain_order=True).mean()
    print_table(("Terms", *means.columns[1:]), [(kind, *(f"{gap:.2f}%" for gap in own)) for kind, *own in means.rows()])
    dearer = sum((found[name] > found[f"{name}, ignoring"] + _EXACT).sum() for name in ("dynamic", "equal_cycle"))
    print(f"\nThe worst gap of `dynamic` is {found['dynamic'].to_numpy().max():.2f}%.")
    print_targets(
        (
            Target("Mean gap of dynamic", found["dynamic"].to_numpy().mean(), 1, "%"),
            Target("Plans dearer than ignoring the terms", dearer, 0, ""),
        )
    )
