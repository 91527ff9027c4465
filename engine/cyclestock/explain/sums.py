"""Order lines as sums that a buyer can follow, from their reasons."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import polars as pl

from cyclestock.explain.text import paragraph, shown, table
from cyclestock.outputs.reasons import changes_in
from cyclestock.rules import RULES
from cyclestock.rules.overrides import Overrides
from cyclestock_io.weekdays import spell_weekdays

_HEADS = (
    ("order", "delivery", "covers", "demand", "+ safety", "− projected", "− open", "", "+ to", "+ to", ""),
    ("date", "date", "until", "covered", "stock", "stock", "orders", "= need", "minimum", "pack", "+ moved"),
)
_MOST_DECIMALS = 8
PUT_OFF = "put_off"
_SETTLING = {
    "transfer": "taken off, as a transfer brings them",
    "rationing": "taken off, as its centre has too little tonight",
    "budget": "taken off to keep to the budget",
    PUT_OFF: "added, which were cut from the line before",
}
_PURPOSES = {rule.name: rule.purpose for rule in RULES} | {"min_order_value": "to reach min_order_value"}  # As stored.


def sums(reasons: pl.DataFrame, *notes: str) -> list[str]:
    """A table of one item's lines, and the notes on it."""
    lines = reasons.to_dicts()
    places = _decimals(lines)
    terms = [_sum(line, places) for line in lines]
    moves, settled = [own[-3] for own in terms], any(_planned(line) != line["quantity"] for line in lines)
    heads = [(*_HEADS[0], *[""] * settled, ""), (*_HEADS[1], *["+ settled"] * settled, "= order")]
    rows = [
        (line["order_date"], line["delivery_date"], line["covers_until"], *(f"{term + 0:,}" for term in own))
        for line, own in zip(lines, terms if settled else (own[:-2] + own[-1:] for own in terms), strict=True)
    ]
    theta = lines[0]["theta"]
    rules = dict.fromkeys(rule for line in lines for rule, _ in changes_in(line["changes"]))
    shifts = [_PURPOSES[rule] for rule in rules if rule != Overrides.name and rule not in _SETTLING]
    causes = " or ".join(shifts) or "when deliveries were postponed after sizing"
    shifted = any(moved and not _overridden(line) for line, moved in zip(lines, moves, strict=True))
    legend = paragraph(
        "Projected stock is that on the morning of the delivery, with the open orders due by then.",
        "Open orders are those due later that come in time to help.",
        f"Class B is stocked for {theta:.0%} of each cycle, so only that demand is covered." * (theta < 1),
        "The first order finds the shelf nearly empty, so it brings only one cycle's safety stock."
        * bool(lines[0].get("held_back")),
        "A need below zero is raised to zero, under minimum." * any(own[4] < 0 for own in terms),
        f"Moved is what was shifted between deliveries {causes}." * shifted,
        "On an override's line, moved is its difference from the sum." * (Overrides.name in rules),
        "Settled is what transfers, rationing or the budget changed. The other terms are as planned before." * settled,
        _dating(lines[0]),
        *notes,
    )
    changes = (
        f"{line['delivery_date']}: {text}."
        for line, moved in zip(lines, moves, strict=True)
        for text in _changes(line, moved)
    )
    return [table([*heads, *rows], left=(0, 1, 2)), legend, "\n".join(changes)]


def _dating(line: dict[str, Any]) -> str:
    weekdays, working = line.get("order_days"), line.get("lead_time_working_days")
    if not weekdays and not working:
        return ""
    days = f"of the order_days ({spell_weekdays(int(weekdays))})" if weekdays else "day"
    lead = f"{shown(working)} working days, Monday to Friday less closures," if working else "the lead time"
    return f"An order is dated on the last {days} that leaves {lead} until its delivery."


def _changes(line: dict[str, Any], moved: Decimal) -> Iterator[str]:
    """A rule also changes the stock that later lines find, so its units are given as `moved` has them."""
    changes = dict(changes_in(line["changes"]))
    purposes = " and ".join(_PURPOSES[rule] for rule in changes if rule in _PURPOSES)
    if Overrides.name in changes:
        yield f"{shown(changes[Overrides.name])} ordered {Overrides.purpose}"
    elif purposes and moved:
        yield f"{shown(abs(float(moved)))} {'added' if moved > 0 else 'taken off'} {purposes}"
    yield from (f"{shown(abs(units))} {_SETTLING[step]}" for step, units in changes.items() if step in _SETTLING)


def _planned(line: dict[str, Any]) -> float:
    """Its quantity before the settling."""
    return float(line["quantity"] - sum(units for step, units in changes_in(line["changes"]) if step in _SETTLING))


def _overridden(line: dict[str, Any]) -> bool:
    return Overrides.name in dict(changes_in(line["changes"]))


def _decimals(lines: list[dict[str, Any]]) -> int:
    """Enough to show packs, minimums and small lots."""
    terms = lines[0]["pack_size"], lines[0]["min_order_quantity"]
    exact = (n for n in range(2, _MOST_DECIMALS) if all(round(term, n) == term for term in terms))
    return max(next(exact, _MOST_DECIMALS), 1 - math.floor(math.log10(max(map(_planned, lines)))))


def _sum(line: dict[str, Any], places: int) -> list[Decimal]:
    """The terms, rounded so that they add up as printed."""

    def printed(value: float) -> Decimal:
        return Decimal(f"{value:.{places}f}")

    wanted = max(line["need"], line["min_order_quantity"]) if line["rounded"] else max(line["need"], 0)
    packed = line["rounded"] or wanted
    safety = printed(line["safety_stock"])
    stock = printed(line["projected"])
    due = printed(line["forecast"] + line["safety_stock"] - line["projected"] - line["need"])
    raised = printed(min(wanted, packed))
    need = min(printed(line["need"]), raised)
    least = printed(packed)
    planned, quantity = printed(_planned(line)), printed(line["quantity"])
    covered = need - safety + stock + due
    return [
        covered,
        safety,
        stock,
        due,
        need,
        raised - need,
        least - raised,
        planned - least,
        quantity - planned,
        quantity,
    ]
