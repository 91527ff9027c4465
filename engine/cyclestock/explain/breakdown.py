"""Why each line of a `plan` has its quantity."""

import numpy as np
import polars as pl

from cyclestock.kernels.breakdown import STEP, break_down
from cyclestock.kernels.records import Lots
from cyclestock.model.chunk import Chunk
from cyclestock.model.inputs import Orders
from cyclestock.model.plan import Plan
from cyclestock.model.problem import Problem
from cyclestock.outputs.reasons import line_rows, with_change
from cyclestock.policies.paper.method import Solution
from cyclestock.rules.overrides import moved_to_join
from cyclestock_io.arrays import Array


def with_reasons(chunk: Chunk, solution: Solution, lines: Orders, deliveries: Array) -> pl.DataFrame:
    """The lines as rows for `sums`. Each item's must be its first ones, in order."""
    problem, plan = solution.problem, solution.plan
    inputs, steps = problem.inputs, _steps(problem, plan.lots, lines.item, deliveries)
    if solution.sized is not None:  # A delivery that an override adds cuts no other item's cycle short.
        others = ~inputs.terms["overridden"][lines.item] & ~np.isin(lines.item, moved_to_join(plan))
        items, (schedule, counts) = lines.item[others], solution.sized.schedule
        groups = problem.items["group"][items]
        earlier = (schedule[groups] < lines.day[others, None]) & (np.arange(schedule.shape[1]) < counts[groups, None])
        steps[others] = _steps(problem, solution.sized, items, earlier.sum(axis=1))
    figures = {
        "forecast": steps["covered"],
        "safety_stock": problem.items["safety_stock"][lines.item],
        "projected": steps["stock"],
        "need": steps["need"],
        "rounded": steps["least"],
    }
    return line_rows(chunk, inputs, lines, steps["until"], figures).hstack([_changes(plan, lines)])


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
        texts = with_change(texts, rule, ours, changed.quantity[theirs])
    return texts
