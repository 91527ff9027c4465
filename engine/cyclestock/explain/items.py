"""What `explain` and the report say of an item: why it has no line tonight, and what is particular to it."""

from datetime import date

import polars as pl

from cyclestock.explain.text import each_worded, shown
from cyclestock.night.idle import Idle
from cyclestock.outputs.facts import Fact

_NOT_TONIGHT = "It is not ordered tonight"
_NO_LINE = "It has no line in tonight's order of its group"
_IDLE = {
    Idle.UNKNOWN: f"{_NOT_TONIGHT}. An earlier version ran this night, and recorded no reason.",
    Idle.OTHER_DAY: f"{_NO_LINE}: it would come on another day, and a delivery for that day would not yet pay.",
    Idle.COVERED: f"{_NO_LINE}: beside its stock and open orders, not even the least line would repay its holding.",
    Idle.LIMITED: f"{_NO_LINE}: no line would repay its holding, or a stock_cap, truck or dock leaves no room.",
    Idle.SENT: f"{_NOT_TONIGHT}: an open order of it is dated tonight, so more waits for the next run.",
    Idle.NOT_YET: f"{_NOT_TONIGHT}: the next run can order for the same delivery.",
    Idle.LASTS: "It is not ordered: its stock and open orders last the horizon.",
    Idle.NO_DAY: "It is not ordered: no delivery can arrive within the horizon.",
    Idle.NO_DEMAND: "It is not ordered: no demand is forecast.",
    Idle.HELD: f"{_NOT_TONIGHT}: an override bars it, either its own or a whole_order of its supplier.",
    Idle.UNSTOCKED: "It is not ordered: more of a pack would expire than its sales repay.",
    Idle.ENDED: "It is not ordered: it has left the range.",
}
STAGE = ("load", "waiting_cost", "daily_delivery_cost")


def why_none(idle: int, grouping: str, load: float = 0, waiting: float | None = 0, bar: float | None = 0) -> str:
    """An item that waits needs the STAGE figures of its group."""
    if idle != Idle.WAITS:
        return _IDLE[Idle(idle)]
    if load and grouping != "sku":
        return f"{_NOT_TONIGHT}: it needs no scheduled delivery yet, and an extra one would not pay."
    if not waiting or bar is None:
        return f"{_NOT_TONIGHT}: the next run can order soon enough."
    lost = f"would lose {waiting:,.2f} a day in sales, and its deliveries cost {bar:,.2f} a day."
    unpaid = " But an order would not yet pay for its delivery." if waiting > bar else ""
    return f"{_NOT_TONIGHT}. By waiting, its order group {lost}{unpaid}"


def from_source(supplier: str, day: date, units: float, reason: str | None) -> str:
    why = "as an override says" if reason == "override" else "since its own supplier can't deliver in time"
    return f"{shown(units)} units are ordered from {supplier} for {day}, {why}."


BOOKINGS = "A week's demand is the greater of its forecast and its customer orders, which fall on their own day."
PROMISED = "By its receipts it comes on other days than it is promised for. Stock is drawn on the expected days."
_FACTS = {
    Fact.BOOKING: "Customers have booked {units} for {date}.",
    Fact.SET: "An adjustment sets its demand to {units} from {date} to {end}{reason}.",
    Fact.ADD: "An adjustment adds {units} from {date} to {end}{reason}.",
    Fact.EXPIRING_STOCK: "{units} of the units on hand will expire unsold after {end}, and are not counted on.",
    Fact.EXPIRING_ORDER: "{units} of the units due on {date} will expire unsold after {end}, and are not counted on.",
    Fact.DISCONTINUED: "It is discontinued, so its stock sells down.",
    Fact.LAST_ORDER: "It is not ordered after {date}, and its stock then sells down.",
    Fact.LAUNCH: "It has no demand before its launch_date, {date}.",
    Fact.IN_KITS: "Its demand includes what kits take of it, once the assembled ones are used up.",
    Fact.SUPPLIES_STORES: "Its demand includes the orders that its stores are planned to send.",
    Fact.KIT: "It is a kit, which is never bought. Its components are.",
    Fact.REPLACED: "It is not ordered: {text} replaces it, and has taken over its sales, stock and open orders.",
    Fact.INHERITED_STOCK: "{units} of the units on hand are of {text}, which it replaces.",
    Fact.INHERITED_ORDERS: "{units} of the units on order are of {text}, which it replaces.",
    Fact.INHERITED_SALES: "{units} of the units sold of late are of {text}, which it replaces.",
}
WORDED = list(_FACTS)


def fact_text(
    kind: str, day: date | None = None, end: date | None = None, units: float | None = None, text: str | None = None
) -> str:
    return _FACTS[Fact(kind)].format(date=day, end=end, units=shown(units), text=text, reason=f": {text}" * bool(text))


def fact_texts(facts: pl.DataFrame) -> pl.Series:
    """[row of `facts`]"""
    return each_worded(facts, fact_text, "kind", "date", "end", "quantity", "text")


def transfer_out(taker: str, units: float) -> str:
    return f"By a transfer, {shown(units)} of the units on hand leave tonight for {taker}."


def transfer_in(giver: str, units: float, day: date) -> str:
    return f"By a transfer, {shown(units)} units come from {giver} on {day}."


def uncounted(given: float, counted: float) -> str:
    return (
        f"Of the {shown(given)} on order, {shown(counted)} are counted on. The rest may not come, or not sell in time."
    )
