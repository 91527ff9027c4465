"""Each order as a sum that a buyer can follow."""

import math
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from cyclestock.explain.rerun import Rerun
from cyclestock.explain.text import paragraph, section, table
from cyclestock.kernels.breakdown import STEP, break_down
from cyclestock_io.arrays import day_of
from cyclestock_io.schema import InputError

_HEADS = (
    ("order", "delivery", "covers", "demand", "+ safety", "− projected", "− open", "", "+ to", "+ to", "", ""),
    ("date", "date", "until", "covered", "stock", "stock", "orders", "= need", "minimum", "pack", "+ moved", "= order"),
)


def orders_section(rerun: Rerun, stored: pl.DataFrame) -> str:
    """An InputError if the rerun's orders are not the `stored` ones."""
    problem, item, start, i = rerun.problem, rerun.item, rerun.context.inputs.horizon.start, rerun.place
    (all_days, counts), all_lots, _ = rerun.plan.written
    days, lots = all_days[item["group"]], all_lots[i, : counts[item["group"]]]
    placed = np.flatnonzero(lots)
    dates = [day_of(start + int(day)) for day in days[placed]]
    if dates != stored["delivery_date"].to_list() or not np.allclose(lots[placed], stored["quantity"], 1e-9, 0):
        raise InputError(
            "Planning it again gives other orders than the stored ones. "
            f"{'previous or ' * (rerun.context.inputs.previous is not None)}cyclestock's version may have changed."
        )
    if not dates:
        return section("Orders", _why_none(rerun))
    steps = np.zeros(len(lots), STEP)
    break_down(problem.items[i : i + 1], problem.demand, problem.opens, days, problem.rules, lots, steps)
    places = _places(item, lots[placed])
    sums = [_sum(item, steps[k], lots[k], places) for k in placed]
    rows = [
        (sent, due, day_of(start + math.ceil(steps["until"][k]) - 1), *(f"{term + 0:,}" for term in terms))
        for sent, due, k, terms in zip(stored["order_date"], dates, placed, sums, strict=True)
    ]
    notes = paragraph(
        "Projected stock is that on the morning of the delivery, with the open orders due by then.",
        "Open orders are those due later that come in time to help.",
        f"Class B is stocked for {item['theta']:.0%} of each cycle, so only that demand is covered."
        * bool(item["theta"] < 1),
        f"Moved is what was shifted between deliveries {_causes(rerun)}." * any(terms[-2] for terms in sums),
        _to_send(rerun, days[placed]),
    )
    return section("Orders", table([*_HEADS, *rows], left=(0, 1, 2)), notes)


def _places(item: Any, lots: Any) -> int:
    """The decimals that show packs, minimums and small lots."""
    exact = next((n for n in range(2, 9) if all(round(item[name], n) == item[name] for name in ("pack", "minimum"))), 8)
    return max(exact, 1 - math.floor(math.log10(lots.max())))


def _sum(item: Any, step: Any, lot: float, places: int) -> list[Decimal]:
    """The terms, rounded so that they add up as printed."""
    opened = step["covered"] + item["safety"] - step["stock"] - step["need"]
    wanted = max(step["need"], item["minimum"]) if step["least"] else step["need"]
    packed = step["least"] or wanted
    safety, stock, due, need, raised, least, quantity = (
        Decimal(f"{value:.{places}f}")
        for value in (item["safety"], step["stock"], opened, step["need"], min(wanted, packed), packed, lot)
    )
    need = min(need, raised)
    covered = need - safety + stock + due
    return [covered, safety, stock, due, need, raised - need, least - raised, quantity - least, quantity]


def _causes(rerun: Rerun) -> str:
    causes = {
        "to reach min_order_value": rerun.terms["min_order_value"],
        "to fit the dock": rerun.levelled,
        "when deliveries were postponed after sizing": rerun.context.settings.method == "dynamic"
        and rerun.item["theta"] < 1,
    }
    return " or ".join(cause for cause, applies in causes.items() if applies) or "after sizing"


def _to_send(rerun: Rerun, days: Any) -> str:
    if rerun.stage is None:
        return ""
    due = int((days - rerun.item["lead"] < rerun.context.settings.run_every_days).sum())
    if not due:
        return "None is to be sent tonight: each is planned again before its order date."
    return f"The first {'is' if due == 1 else f'{due} are'} to be sent tonight. Any others are planned again."


def _why_none(rerun: Rerun) -> str:
    item, horizon = rerun.item, rerun.problem.horizon
    if item["reach"] >= horizon:
        return "None: no delivery can arrive within the horizon."
    if item["first_need"] < horizon:
        return "None: being short costs less than ordering."
    return "None: stock and open orders cover its demand." if item["demand"] else "None: it has no demand."
