"""Stock on hand: too little to last until a delivery, more than will sell, or below zero."""

import numpy as np

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.demand import demand_until
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.planning.audit import Audit, Found
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.rules.expiry import unsold_within_life
from cyclestock.rules.overrides import short_by_override
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

UNREACHABLE = ExceptionKind(
    "unreachable_demand",
    "Demand that stock and open orders can't serve and no new order can reach. Value: its margin, else its cost.",
    "Stock runs out on {date} and {quantity} units are short before any new order can arrive: "
    "find a faster source or warn the customers.",
    lost_sales=True,
)
SHORT_BEFORE_DELIVERY = ExceptionKind(
    "short_before_delivery",
    "`replenish` expects a shortage before the group's next delivery, but too small to pay for an extra one.",
    "Stock should run out on {date}, leaving {quantity} units short until its group's next delivery: "
    "order sooner if this item matters more than its fill_rate says.",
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
    kinds = (UNREACHABLE, SHORT_BEFORE_DELIVERY, EXCESS, NEGATIVE)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        on_hand = chunk.numbers("on_hand")
        if settings.unmet_demand == "lost":
            on_hand = np.maximum(on_hand, 0)
        return RuleInputs(items={"on_hand": on_hand, "safety_stock": chunk.numbers("safety_stock")})

    def exceptions(self, audit: Audit) -> Found:
        items, needs = audit.problem.items, audit.problem.demand.needs
        if len(at := listed_shortages(audit)):
            yield from _shortages(audit, at)
        excess = items["on_hand"] - items["safety_stock"].clip(0) - needs["total"]
        too_much = excess >= np.maximum(items["pack_size"] - needs["noise"], WHOLE_UNIT)
        too_much &= ~(unsold_within_life(audit.problem) >= WHOLE_UNIT)  # That is `will_expire`.
        if len(at := np.flatnonzero(too_much)):
            held = audit.cost_of_surplus(excess[at], needs["total"][at], at)
            yield audit.flag(EXCESS, audit.worth_acting(held, at), at, quantity=excess[at], at_stake=held)
        booked = audit.chunk.numbers("on_hand")
        yield audit.flag(NEGATIVE, items["on_hand"] - booked >= WHOLE_UNIT, quantity=-booked)


def _shortages(audit: Audit, at: Array) -> Found:
    """A night tells the part that no order can reach from the part that an earlier delivery would save."""
    inputs, needs, worth = audit.problem.inputs, audit.problem.demand.needs, audit.sale_worth[at]
    short, soonest, since = _short_anyway(audit)[at], inputs.items["earliest_off_cycle"][at], needs["short_from"][at]
    early = short * (since < soonest)
    if audit.nightly:
        coming = inputs.on_order(inputs.items["earliest_off_cycle"] - 1)[at]
        lacking = demand_until(audit.problem.demand, at, soonest) - inputs.items["on_hand"][at] - coming
        early = np.where(lacking >= WHOLE_UNIT, np.minimum(lacking, early), early)
    later, reached = short - early, early >= WHOLE_UNIT
    yield audit.flag(UNREACHABLE, reached, at, date=since, quantity=early, at_stake=early * worth)
    listed = ~reached | ((later >= WHOLE_UNIT) & audit.worth_acting(later * worth, at))
    later, since = np.where(reached, later, short), np.maximum(since, soonest)
    yield audit.flag(SHORT_BEFORE_DELIVERY, listed, at, date=since, quantity=later, at_stake=later * worth)


def _short_anyway(audit: Audit) -> Array:
    """[item] Its units short before its next delivery, less those that an override answers for."""
    return audit.problem.demand.needs["unreachable"] - short_by_override(audit.problem)


def listed_shortages(audit: Audit) -> Array:
    """The items that are short before their next delivery, by enough to tell a planner.

    What the user's own safety stock below zero lets go is planned, as is class B's wait for a scheduled delivery.
    """
    inputs, short = audit.problem.inputs, _short_anyway(audit)
    at = np.flatnonzero((short >= WHOLE_UNIT) & inputs.bought)
    at = at[audit.worth_acting(short[at] * audit.sale_worth[at], at)] if len(at) else at
    items = inputs.items.take(at)
    avoidable = audit.problem.demand.needs["short_from"][at] >= items["earliest_off_cycle"]
    planned = (short[at] + items["safety_stock"] < WHOLE_UNIT) & (items["safety_stock"] < 0)
    if audit.nightly:
        planned &= inputs.terms["given_safety_stock"][at] < 0
    return at[~(planned | (avoidable & (items["theta"] < 1)))]


class StockFloor(Rule):
    name = "stock_floor"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        if not chunk.numbers("stock_floor").any():
            return RuleInputs()
        floor = chunk.numbers("stock_floor")
        floor = np.where(floor > 0, floor, -np.inf)
        safety_stock = np.maximum(chunk.numbers("safety_stock"), floor)
        return RuleInputs(items={"safety_stock": safety_stock}, terms={"stock_floor": floor})
