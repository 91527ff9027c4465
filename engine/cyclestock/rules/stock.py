"""Stock on hand: too little to last until a delivery, more than will sell, or below zero."""

import numpy as np

from cyclestock.model.audit import Audit, Found
from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.horizon import Horizon
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings

UNREACHABLE = ExceptionKind(
    "unreachable_demand",
    "Demand that stock and open orders can't serve and no new order can reach. Value: its margin, else its cost.",
    "Stock runs out on {date} and {quantity} units are short before any new order can arrive: "
    "find a faster source or warn the customers.",
    lost_sales=True,
)
SHORT_BEFORE_DELIVERY = ExceptionKind(
    "short_before_delivery",
    "`replenish` expects a shortage before the next scheduled delivery, but too small to pay for an extra one.",
    "Stock should run out on {date}, leaving {quantity} units short until the next scheduled delivery: "
    "order off the cycle if this item matters more than its fill_rate says.",
    lost_sales=True,
)
EXCESS = ExceptionKind(
    "excess_stock",
    "Stock on hand is a pack or more beyond the horizon's demand and the safety stock.",
    "{quantity} units on hand are beyond the horizon's demand: sell, return or move them.",
)
NEGATIVE = ExceptionKind(
    "negative_stock",
    "Stock is below zero and unmet demand is lost. It counts as zero.",
    "Stock is booked at -{quantity} and is taken as zero: count it and correct the books.",
)


class Stock(Rule):
    name = "stock"
    columns = ("on_hand", "safety_stock")
    kinds = (UNREACHABLE, SHORT_BEFORE_DELIVERY, EXCESS, NEGATIVE)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        on_hand = chunk.numbers("on_hand")
        if settings.unmet_demand == "lost":
            on_hand = np.maximum(on_hand, 0)
        return RuleInputs(items={"on_hand": on_hand, "safety_stock": chunk.numbers("safety_stock")})

    def exceptions(self, audit: Audit) -> Found:
        items, needs = audit.problem.items, audit.problem.demand.needs
        short = needs["unreachable"]
        avoidable = needs["short_from"] >= items["earliest_off_cycle"]
        yield audit.flag(UNREACHABLE, (short > 0) & ~avoidable, date=needs["short_from"], quantity=short)
        felt = (short >= items["pack_size"]) & (short > 0) & avoidable & (items["theta"] == 1)
        yield audit.flag(SHORT_BEFORE_DELIVERY, felt, date=needs["short_from"], quantity=short)
        excess = items["on_hand"] - items["safety_stock"].clip(0) - needs["total"]
        one_pack = np.maximum(items["pack_size"] - needs["noise"], needs["noise"])
        yield audit.flag(EXCESS, excess > one_pack, quantity=excess)
        booked = audit.chunk.numbers("on_hand")
        yield audit.flag(NEGATIVE, booked < items["on_hand"], quantity=-booked)
