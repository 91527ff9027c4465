"""Order lines as sums that a buyer can follow, from their reasons."""

import math
from decimal import Decimal
from typing import Any

import polars as pl

from cyclestock.explain.text import paragraph, shown, table
from cyclestock.outputs.reasons import changes_in
from cyclestock.rules import RULES
from cyclestock.rules.overrides import Overrides
from cyclestock_io.weekdays import spell_weekdays

_HEADS = (
    ("order", "delivery", "covers", "demand", "+ safety", "− projected", "− open", "", "+ to", "+ to", "", ""),
    ("date", "date", "until", "covered", "stock", "stock", "orders", "= need", "minimum", "pack", "+ moved", "= order"),
)
_MOST_DECIMALS = 8
_PURPOSES = {rule.name: rule.purpose for rule in RULES} | {"min_order_value": "to reach min_order_value"}  # As stored.


def sums(reasons: pl.DataFrame, *notes: str) -> list[str]:
    """A table of one item's lines, and the notes on it."""
    lines = reasons.to_dicts()
    places = _decimals(lines)
    terms = [_sum(line, places) for line in lines]
    rows = [
        (line["order_date"], line["delivery_date"], line["covers_until"], *(f"{term + 0:,}" for term in own))
        for line, own in zip(lines, terms, strict=True)
    ]
    theta = lines[0]["theta"]
    rules = dict.fromkeys(rule for line in lines for rule, _ in changes_in(line["changes"]))
    shifts = [_PURPOSES[rule] for rule in rules if rule != Overrides.name]
    causes = " or ".join(shifts) or "when deliveries were postponed after sizing"
    shifted = any(own[-2] and not _overridden(line) for line, own in zip(lines, terms, strict=True))
    legend = paragraph(
        "Projected stock is that on the morning of the delivery, with the open orders due by then.",
        "Open orders are those due later that come in time to help.",
        f"Class B is stocked for {theta:.0%} of each cycle, so only that demand is covered." * (theta < 1),
        "The first order finds the shelf nearly empty, so it brings only one cycle's safety stock."
        * bool(lines[0].get("held_back")),
        f"Moved is what was shifted between deliveries {causes}." * shifted,
        "On an override's line, moved is its difference from the sum." * (Overrides.name in rules),
        _dating(lines[0]),
        *notes,
    )
    return [table([*_HEADS, *rows], left=(0, 1, 2)), legend, "\n".join(_changes(lines))]


def _dating(line: dict[str, Any]) -> str:
    weekdays, working = line.get("order_days"), line.get("lead_time_working_days")
    if not weekdays and not working:
        return ""
    days = f"of the order_days ({spell_weekdays(int(weekdays))})" if weekdays else "day"
    lead = f"{shown(working)} working days, Monday to Friday less closures," if working else "the lead time"
    return f"An order is dated on the last {days} that leaves {lead} until its delivery."


def _changes(lines: list[dict[str, Any]]) -> list[str]:
    return [
        f"{line['delivery_date']}: {shown(abs(units))} {_verb(rule, units)} {_PURPOSES[rule]}."
        for line in lines
        for rule, units in changes_in(line["changes"])
    ]


def _verb(rule: str, units: float) -> str:
    if rule == Overrides.name:
        return "ordered"
    return "added" if units > 0 else "taken off"


def _overridden(line: dict[str, Any]) -> bool:
    return Overrides.name in dict(changes_in(line["changes"]))


def _decimals(lines: list[dict[str, Any]]) -> int:
    """Enough to show packs, minimums and small lots."""
    terms = lines[0]["pack_size"], lines[0]["min_order_quantity"]
    exact = (n for n in range(2, _MOST_DECIMALS) if all(round(term, n) == term for term in terms))
    return max(next(exact, _MOST_DECIMALS), 1 - math.floor(math.log10(max(line["quantity"] for line in lines))))


def _sum(line: dict[str, Any], places: int) -> list[Decimal]:
    """The terms, rounded so that they add up as printed."""

    def printed(value: float) -> Decimal:
        return Decimal(f"{value:.{places}f}")

    wanted = max(line["need"], line["min_order_quantity"]) if line["rounded"] else line["need"]
    packed = line["rounded"] or wanted
    safety = printed(line["safety_stock"])
    stock = printed(line["projected"])
    due = printed(line["forecast"] + line["safety_stock"] - line["projected"] - line["need"])
    raised = printed(min(wanted, packed))
    need = min(printed(line["need"]), raised)
    least = printed(packed)
    quantity = printed(line["quantity"])
    covered = need - safety + stock + due
    return [covered, safety, stock, due, need, raised - need, least - raised, quantity - least, quantity]
