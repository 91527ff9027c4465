"""An item's orders, planned again and broken down."""

import numpy as np
import polars as pl

from cyclestock.explain.rerun import Rerun
from cyclestock.explain.sums import sums
from cyclestock.explain.terms import booking_note, override_rows, shelf_notes
from cyclestock.explain.text import paragraph, section
from cyclestock.methods.solution import Solution
from cyclestock.model.chunk import Chunk
from cyclestock.model.curves import curve_of, value_at
from cyclestock.model.inputs import Orders
from cyclestock.model.records import Assumptions, Demand, Lots, OpenOrders
from cyclestock.numerics.fields import record
from cyclestock.outputs.reasons import line_rows, with_change
from cyclestock.planning.lots import covered_level, may_lose, next_line, receive, shortfall
from cyclestock.planning.plan import Plan
from cyclestock.planning.problem import Problem
from cyclestock.planning.rounding import decimals, orderable
from cyclestock.rules.overrides import moved_to_join
from cyclestock_io.arrays import Array, day_of
from cyclestock_io.jit import kernel
from cyclestock_io.schema import InputError

STEP = record(
    until="f8",  # The end of the time that the lot covers.
    covered="f8",
    stock="f8",  # Projected, just before the lot arrives.
    need="f8",
    least="f8",  # The least orderable lot that meets the need.
)


@kernel
def break_down(
    items: Array,
    demand: Demand,
    open_orders: OpenOrders,
    lots: Lots,
    assumptions: Assumptions,
    line_items: Array,
    line_deliveries: Array,
    steps: Array,
) -> None:
    """For each line: need = covered demand + safety stock − projected stock − open orders that come in time. Ours.

    Line n is the lot of item line_items[n] in its group's delivery line_deliveries[n]. The lines are sorted by item
    and then delivery, and an item's are its first lots, with none left out.
    With a line cost, a lot covers until the next line, or until an earlier one that surplus then made needless.
    items: [item]. line_items, line_deliveries: [line]. steps: [line] STEP records.
    """
    position = (0.0, 0)
    for n in range(len(line_items)):
        i, k = line_items[n], line_deliveries[n]
        item, need = items[i], demand.needs[i]
        if n == 0 or i != line_items[n - 1]:
            position = (item.on_hand, item.open_from)
        q = curve_of(demand.curves, need.row)
        own = lots.quantities[i]
        days = lots.schedule.days[item.group]
        scale = decimals(item, need.noise)
        a = days[k]
        supplied, o = receive(item, q, open_orders, position, a, may_lose(item, need, assumptions))
        last = next_line(own, k, lots.schedule.counts[item.group]) if item.line_cost > 0 else k + 1
        for end in range(last, k, -1):
            level = covered_level(item, q, a, days[end], assumptions)
            missing = shortfall(item, q, open_orders, (supplied, o), level, days[end])
            covered = level - value_at(q, a)
            least = orderable(item, need.noise, missing, scale)
            if end == last or least == own[k]:
                step = steps[n]
                step.until = days[end]
                step.covered = covered
                step.stock = supplied - value_at(q, a)
                step.need = missing
                step.least = least
            if least == own[k]:
                break
        position = (supplied + own[k], o)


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


def orders_section(rerun: Rerun, stored: pl.DataFrame) -> str:
    """An InputError if the rerun's orders are not the `stored` ones."""
    group = rerun.item["group"]
    (days, counts), quantities, _ = rerun.solution.plan.lots
    placed = np.flatnonzero(quantities[rerun.place, : counts[group]])
    lines = Orders(np.full(len(placed), rerun.place), days[group, placed], quantities[rerun.place, placed])
    if not len(placed):
        _check(stored.clear(), stored)
        return section("Orders", paragraph(_why_none(rerun), *shelf_notes(rerun)))
    reasons = with_reasons(rerun.chunk, rerun.solution, lines, placed)
    _check(reasons, stored)
    return section("Orders", *sums(reasons, booking_note(rerun), *shelf_notes(rerun)))


def _check(lines: pl.DataFrame, stored: pl.DataFrame) -> None:
    same_days = lines["delivery_date"].to_list() == stored["delivery_date"].to_list()
    if not same_days or not np.allclose(lines["quantity"], stored["quantity"], 1e-9, 2e-9):
        raise InputError(
            "Planning it again gives other orders than the stored ones. cyclestock's version may have changed."
        )


def _why_none(rerun: Rerun) -> str:
    need, horizon = rerun.problem.demand.needs[rerun.place], rerun.problem.horizon
    last_day = rerun.terms["no_orders_after"]
    ending = last_day and need["first_day"] < horizon and last_day < day_of(rerun.problem.inputs.start + horizon)
    if ending or not rerun.problem.inputs.bought[rerun.place]:
        return "None."
    if rerun.terms["stock_cap"] == 0:
        return "None: the stock_cap leaves no room."
    if override_rows(rerun) and rerun.problem.inputs.terms["held_from"][rerun.place] < horizon:
        return "None: it needs no line on the days that its overrides leave free."
    if rerun.item["earliest_arrival"] >= horizon:
        return "None: no delivery can arrive within the horizon."
    if need["first_day"] < horizon:
        return "None: being short costs less than ordering."
    return "None: stock and open orders cover its demand." if need["total"] else "None: it has no demand."
