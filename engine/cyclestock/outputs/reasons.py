"""Why each order line has its quantity. `replenish` stores this for the lines to send, and `explain` prints it."""

import numpy as np
import polars as pl

from cyclestock.kernels.breakdown import STEP, break_down
from cyclestock.kernels.records import Lots
from cyclestock.model.chunk import Chunk
from cyclestock.model.inputs import Orders
from cyclestock.model.plan import Plan
from cyclestock.model.problem import Problem
from cyclestock.model.tariff import prices_paid
from cyclestock.policies.paper.method import Solution
from cyclestock.rules.calendars import order_days
from cyclestock.rules.overrides import moved_to_join
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS

_TERMS = ("on_hand", "safety_stock", "pack_size", "min_order_quantity", "theta")


def with_reasons(chunk: Chunk, solution: Solution, lines: Orders, deliveries: Array) -> pl.DataFrame:
    """The lines as rows of `orders` and of `sent`. Each item's must be its first ones, in order."""
    problem, plan = solution.problem, solution.plan
    inputs, steps = problem.inputs, _steps(problem, plan.lots, lines.item, deliveries)
    if solution.sized is not None:  # A delivery that an override adds cuts no other item's cycle short.
        others = ~inputs.terms["overridden"][lines.item] & ~np.isin(lines.item, moved_to_join(plan))
        items, (schedule, counts) = lines.item[others], solution.sized.schedule
        groups = problem.items["group"][items]
        earlier = (schedule[groups] < lines.day[others, None]) & (np.arange(schedule.shape[1]) < counts[groups, None])
        steps[others] = _steps(problem, solution.sized, items, earlier.sum(axis=1))
    days = {
        "order_date": order_days(inputs, lines.item, lines.day),
        "delivery_date": lines.day,
        "covers_until": np.ceil(steps["until"]) - 1,
    }
    numbers = {
        "quantity": lines.quantity,
        "position": inputs.positions()[lines.item],
        "forecast": steps["covered"],
        "projected": steps["stock"],
        "need": steps["need"],
        "rounded": steps["least"],
        **{name: problem.items[name][lines.item] for name in _TERMS},
    }
    numbers["safety_stock"] -= steps["held_back"]
    numbers["held_back"] = steps["held_back"]
    columns = [pl.Series(name, (day + inputs.start).astype(np.int32)).cast(pl.Date) for name, day in days.items()]
    columns += [pl.Series(name, values) for name, values in numbers.items()]
    rows = chunk.items[[*OUTPUT_KEYS, "unit_cost", "order_days", "lead_time_working_days"]][lines.item].hstack(columns)
    values = pl.Series("value", lines.quantity * prices_paid(inputs, lines))
    return rows.hstack([values.set(rows["unit_cost"].is_null(), None), _changes(plan, lines)])


def _steps(problem: Problem, lots: Lots, items: Array, deliveries: Array) -> Array:
    steps = np.zeros(len(deliveries), STEP)
    for tile in problem.tiles(lots.quantities):
        own = slice(*np.searchsorted(items, [tile.start, tile.stop]))
        places = items[own].copy(), deliveries[own].copy()
        break_down(*problem.tile(slice(None)), lots, problem.assumptions, *places, steps[own])
    return steps


def _changes(plan: Plan, lines: Orders) -> pl.Series:
    """[line] What the rules added, as in "min_order_value=12 dock=-6"; null if nothing."""
    keys = lines.item << 32 | lines.day.astype(np.int64)
    texts = pl.Series("changes", dtype=pl.String).extend_constant(None, len(keys))
    for rule, changed in plan.changes:
        _, ours, theirs = np.intersect1d(keys, changed.item << 32 | changed.day, return_indices=True)
        added = f"{rule}=" + pl.Series(changed.quantity[theirs]).cast(pl.String)
        texts = texts.scatter(ours, (texts.gather(ours) + " ").fill_null("") + added)
    return texts


def changes_in(text: str | None) -> list[tuple[str, float]]:
    """Each rule of a stored `changes`, with the units that it added."""
    pairs = (change.split("=") for change in (text or "").split())
    return [(rule, float(units)) for rule, units in pairs]
