"""Each order as a sum that a buyer can follow."""

import math
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from cyclestock.explain.replay import Replay
from cyclestock.explain.text import paragraph, section, table
from cyclestock.kernels.breakdown import STEP, break_down
from cyclestock_io.arrays import day_of
from cyclestock_io.schema import InputError

_HEADS = (
    ("order", "delivery", "covers", "demand", "+ safety", "− projected", "− open", "", "+ to", "+ to", "", ""),
    ("date", "date", "until", "covered", "stock", "stock", "orders", "= need", "minimum", "pack", "+ moved", "= order"),
)


def orders_section(replay: Replay, stored: pl.DataFrame) -> str:
    """An InputError if the replay's orders are not the `stored` ones."""
    problem, item, start, i = replay.problem, replay.item, replay.context.inputs.horizon.start, replay.place
    (all_days, counts), all_lots, _ = replay.plan.written
    days, lots = all_days[item["group"]], all_lots[i, : counts[item["group"]]]
    placed = np.flatnonzero(lots)
    dates = [day_of(start + int(day)) for day in days[placed]]
    if dates != stored["delivery_date"].to_list() or not np.allclose(lots[placed], stored["quantity"], 1e-9, 0):
        raise InputError(
            "Planning it again gives other orders than the stored ones. "
            f"{'previous or ' * (replay.context.inputs.previous is not None)}cyclestock's version may have changed."
        )
    if not dates:
        return section("Orders", _why_none(replay))
    steps = np.zeros(len(lots), STEP)
    break_down(problem.items[i : i + 1], problem.demand[i], problem.opens, days, problem.rules, lots, steps)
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
        f"Moved is what was shifted between deliveries {_causes(replay)}." * any(terms[-2] for terms in sums),
        _to_send(replay, days[placed]),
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


def _causes(replay: Replay) -> str:
    causes = {
        "to reach min_order_value": replay.terms["min_order_value"],
        "to fit the dock": replay.levelled,
        "when deliveries were postponed after sizing": replay.context.settings.method == "dynamic"
        and replay.item["theta"] < 1,
    }
    return " or ".join(cause for cause, applies in causes.items() if applies) or "after sizing"


def _to_send(replay: Replay, days: Any) -> str:
    if replay.stage is None:
        return ""
    due = int((days - replay.item["lead"] < replay.context.settings.run_every_days).sum())
    if not due:
        return "None is to be sent tonight: each is planned again before its order date."
    return f"The first {'is' if due == 1 else f'{due} are'} to be sent tonight. Any others are planned again."


def _why_none(replay: Replay) -> str:
    item, horizon = replay.item, replay.problem.horizon
    if item["reach"] >= horizon:
        return "None: no delivery can arrive within the horizon."
    if item["first_need"] < horizon:
        return "None: being short costs less than ordering."
    return "None: stock and open orders cover its demand." if item["demand"] else "None: it has no demand."
