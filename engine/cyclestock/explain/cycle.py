"""Why a group has its cycle."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cyclestock.explain.rerun import Rerun
from cyclestock.explain.text import days_text, paragraph, section, table
from cyclestock.methods.sizing import size_lots_for
from cyclestock.methods.solve import choose_cycles, solve
from cyclestock.model.records import Schedule
from cyclestock.planning.bill import has_tariff
from cyclestock.planning.plan import Plan, price
from cyclestock.planning.problem import Problem, linear_cycle
from cyclestock.rules.shelf_life import longest_cycles

_NEIGHBOURS = range(-2, 3)
_METHODS = {
    "linear": "The linear method takes the closed form's cycle, rounded to the better whole step.",
    "equal_cycle": "Every cycle was priced on exact quantities, and the cheapest won.",
    "dynamic": "The dynamic method takes the cheapest days at any intervals, so this is their average.",
}


def cycle_section(rerun: Rerun, stored: dict[str, Any]) -> str:
    """`stored` is the group's row of the output."""
    basis, cycle, size = rerun.basis, stored["cycle_days"], rerun.shared["size"]
    if cycle is None:
        return section("Cycle", "Its order group has no cycle: it needs no delivery, or its stock costs nothing.")
    who = "The item is ordered alone, with" if size == 1 else f"The {size:,} items of its order group share"
    opening = paragraph(f"{who} a cycle of {days_text(cycle)}.", *_reasons(rerun, cycle))
    if basis.settings.method == "dynamic" and not basis.groups["fixed_cycle"][0]:
        plans = _neighbours(basis, int(choose_cycles(basis)[0])) | {"dynamic": solve(basis)}
        chosen = "dynamic"
    else:
        plans, chosen = _neighbours(basis, cycle), days_text(cycle)
    discounted = any(plan.discount[0] for plan in plans.values())
    figures = ["ordering", "holding", "shortage", "total", *(["discount"] if discounted else [])]
    rows: list[list[Any]] = [["cycle", "deliveries", *figures, ""]]
    for name, plan in plans.items():
        costs = [f"{cost[0]:,.2f}" for cost in (*plan.costs.values(), plan.total, plan.discount)[: len(figures)]]
        rows.append([name, np.count_nonzero(plan.lots.units), *costs, "← chosen" if name == chosen else ""])
    notes = [
        f"These are the group's true costs over {days_text(basis.horizon)}, after rounding to packs and minimums,",
        "which can make a neighbour cheaper.",
    ]
    if rerun.levelled:
        notes.append(f"Levelling the dock then made it {stored['cost_total']:,.2f}.")
    if np.isfinite(best := float(linear_cycle(basis)[0])):
        notes.append(f"The closed form √(2K/R), which takes demand as steady, gives {days_text(best)}.")
    return section("Cycle", opening, table(rows), paragraph(*notes))


def _reasons(rerun: Rerun, cycle: float) -> Iterator[str]:
    basis = rerun.basis
    if fixed := basis.groups["fixed_cycle"][0]:
        yield f"cycle_days is given as {fixed}, so there was no search."
    else:
        yield _METHODS[basis.settings.method]
    longest = basis.profile.needs["longest_cycle"][0]
    if longest < basis.horizon and longest <= cycle + max(_NEIGHBOURS):
        limit = "Shelf life" if longest >= longest_cycles(basis.inputs, np.inf)[0] else "A stock_cap"
        yield f"{limit} allows no more than {days_text(longest)}."
    if has_tariff(basis.inputs):
        yield "The supplier's minimum, freight, trucks and price breaks were weighed too."


def _neighbours(basis: Problem, cycle: float) -> dict[str, Plan]:
    horizon, group = basis.horizon, basis.groups[0]
    if basis.settings.continuous and not group["fixed_cycle"]:
        counts = [count for step in _NEIGHBOURS if (count := round(horizon / cycle) - step) > 0]
        return {days_text(horizon / count): _in_equal_parts(basis, count) for count in counts}
    longest = max(min(horizon, basis.profile.needs["longest_cycle"][0]), cycle)
    cycles = [days for step in _NEIGHBOURS if 1 <= (days := int(cycle) + step) <= longest]
    return {days_text(days): solve(basis.with_groups(fixed_cycle=days)) for days in cycles}


def _in_equal_parts(basis: Problem, count: int) -> Plan:
    schedule = Schedule(np.linspace(0, basis.horizon, count + 1)[None], np.array([count]))
    return price(basis, size_lots_for(basis, schedule), np.array([basis.horizon / count]), np.zeros(1, np.int64))
