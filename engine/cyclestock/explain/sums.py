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
from cyclestock_io.weekdays import EVERY_DAY, spell_weekdays

_HEADS = (
    ("order", "date"),
    ("delivery", "date"),
    ("covers", "until"),
    ("demand", "covered"),
    ("+ safety", "stock"),
    ("− projected", "stock"),
    ("− open", "orders"),
    ("", "= need"),
    ("+ to", "minimum"),
    ("+ to", "pack"),
    ("", "+ moved"),
    ("", "+ settled"),
    ("", "= order"),
)
_MOST_DECIMALS = 8
_SETTLING = {
    "transfer": "taken off, as a transfer brings them",
    "rationing": "taken off, as its centre has too little tonight",
    "budget": "taken off to keep to the budget",
}
_PURPOSES = {rule.name: rule.purpose for rule in RULES} | {
    "buy_ahead": "to buy before the price rises",
    "price_break": "to reach a price break",
    "min_order_value": "to reach min_order_value",
    "trucks": "to send full trucks",
    "free_freight": "to reach free freight",
}
_WAITING = "Waiting would lose {waiting_cost:,.2f} a day in sales"
_WHY_TONIGHT = {
    "waiting_costs_more": f"{_WAITING}, and deliveries cost only {{daily_delivery_cost:,.2f}} a day.",
    "running_out": "Waiting would lose over half the sales of the items that share this delivery.",
    "empty_shelf": "One of the main items of this delivery has neither stock nor an order.",
    "below_level": "Waiting would take items of this delivery below the level that is set for them.",
    "joins": "Its supplier delivers on that day anyway.",
    "free": "A delivery costs nothing.",
    "booked": "Booked units would be short before a later order could come.",
    "missed_night": "Its order day fell on a night without a run.",
    "scheduled": "It is the order day of a scheduled delivery.",
    "minimum": "It helps another delivery's order to reach min_order_value.",
    "dock": "The dock has room on that day, and too little later.",
    "price_rise": "It is the last chance at the old price, and the saving pays for the delivery.",
    "launch": "A later order would come after the launch_date of one of its items.",
    "override": "An override says so.",
}
_WHY_SO_MUCH = (
    "It takes each pack that has a chance of over {risk:.1%} to sell by {covers_until}: "
    "below that, holding it costs more than the sale that it may save, at {price} a unit."
)
_WHY_SO_MUCH_FRESH = (
    "It takes each pack that earns more by {covers_until}, at {price} a sale, than it costs in waste. "
    "About {waste:,.1f} of its units are expected to expire."
)
_SENTENCES = {
    "projected": "Projected stock is that expected on the morning of the delivery, with the open orders due by then. "
    "Open orders are those due later that come in time to help.",
    "class_b": "Class B is stocked for {}% of each cycle, so only that demand is covered.",
    "no_need": "A need below zero is raised to zero, under minimum.",
    "moved": "Moved is what was shifted between deliveries {}.",
    "postponed": "when deliveries were postponed after sizing",
    "overridden": "On an override's line, moved is its difference from the sum.",
    "settled": "Settled is what transfers, rationing or the budget changed.",
    "dated": "An order is dated on the last {} that leaves {} until its delivery.",
    "order_days": "of the order_days ({})",
    "working_days": "{} working days, Monday to Friday less closures,",
    "lead_time": "the lead time",
    "ordered": "{} ordered {}",
    "added": "{} added {}",
    "taken_off": "{} taken off {}",
}
WORDS = _SENTENCES | {
    "heads": _HEADS,
    "settling": _SETTLING,
    "purposes": _PURPOSES,
    "override": Overrides.name,
    "weekdays": spell_weekdays(EVERY_DAY).split(","),
}
"""The report's item.js does the same sums in the browser, and takes its wording from here."""


def sums(reasons: pl.DataFrame, *notes: str) -> list[str]:
    """A table of one item's lines, and the notes on it."""
    lines = reasons.to_dicts()
    places = _decimals(lines)
    terms = [_sum(line, places) for line in lines]
    moves, settled = [own[-3] for own in terms], any(_planned(line) != line["quantity"] for line in lines)
    heads = zip(*(_HEADS if settled else _HEADS[:-2] + _HEADS[-1:]), strict=True)
    rows = [
        (line["order_date"], line["delivery_date"], line["covers_until"], *(f"{term + 0:,}" for term in own))
        for line, own in zip(lines, terms if settled else (own[:-2] + own[-1:] for own in terms), strict=True)
    ]
    theta = lines[0]["theta"]
    rules = dict.fromkeys(rule for line in lines for rule, _ in changes_in(line["changes"]))
    shifts = [_PURPOSES[rule] for rule in rules if rule != Overrides.name and rule not in _SETTLING]
    causes = " or ".join(shifts) or _SENTENCES["postponed"]
    shifted = any(moved and not _overridden(line) for line, moved in zip(lines, moves, strict=True))
    legend = [_SENTENCES["projected"]]
    if theta < 1:
        legend.append(_SENTENCES["class_b"].format(round(100 * theta)))
    if any(own[4] < 0 for own in terms):
        legend.append(_SENTENCES["no_need"])
    if shifted:
        legend.append(_SENTENCES["moved"].format(causes))
    if Overrides.name in rules:
        legend.append(_SENTENCES["overridden"])
    if settled:
        legend.append(_SENTENCES["settled"])
    changes = (
        f"{line['delivery_date']}: {text}."
        for line, moved in zip(lines, moves, strict=True)
        for text in _changes(line, moved)
    )
    return [table([*heads, *rows], left=(0, 1, 2)), paragraph(*legend, _dating(lines[0]), *notes), "\n".join(changes)]


def why_sent(reasons: pl.DataFrame) -> list[str]:
    """For each row of `sent`: why it goes tonight and why it is that large, where the run recorded that."""
    return [_why_sent(line) if line["reason"] else "" for line in reasons.iter_rows(named=True)]


def _why_sent(line: dict[str, Any]) -> str:
    tonight = f"The line for {line['delivery_date']} goes tonight. {_WHY_TONIGHT[line['reason']].format(**line)}"
    if line["reason"] == "override":
        return tonight
    if line["risk"] is None:
        return f"{tonight} It covers the forecast until {line['covers_until']}, and the given safety stock."
    why = _WHY_SO_MUCH if line["waste"] is None else _WHY_SO_MUCH_FRESH
    return f"{tonight} {why.format(**line, price=shown(line['lost_sale_price']))}"


def _dating(line: dict[str, Any]) -> str:
    weekdays, working = line["order_days"], line["lead_time_working_days"]
    if not weekdays and not working:
        return ""
    days = _SENTENCES["order_days"].format(spell_weekdays(int(weekdays))) if weekdays else "day"
    lead = _SENTENCES["working_days"].format(shown(working)) if working else _SENTENCES["lead_time"]
    return _SENTENCES["dated"].format(days, lead)


def _changes(line: dict[str, Any], moved: Decimal) -> Iterator[str]:
    """A rule also changes the stock that later lines find, so its units are given as `moved` has them."""
    changes = dict(changes_in(line["changes"]))
    purposes = " and ".join(_PURPOSES[rule] for rule in changes if rule in _PURPOSES)
    if Overrides.name in changes:
        yield _SENTENCES["ordered"].format(shown(changes[Overrides.name]), Overrides.purpose)
    elif purposes and moved:
        yield _SENTENCES["added" if moved > 0 else "taken_off"].format(shown(abs(float(moved))), purposes)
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
