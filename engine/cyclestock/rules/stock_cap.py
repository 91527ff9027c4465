"""`stock_cap`: the most stock that a delivery may leave.

The search knows it, as the days within which each day's demand must be delivered. Lots are then cut to fit.
"""

import numpy as np
import polars as pl

from cyclestock.kernels.records import TIE, Lots
from cyclestock.kernels.rules.stock_cap import CAP_EFFECT, LEAST_SHARE, cap_lots, check_caps
from cyclestock.model.audit import Audit, Found
from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.model.horizon import Horizon
from cyclestock.model.inputs import PlanningInputs, with_fields
from cyclestock.model.plan import add_up, lots_of
from cyclestock.model.problem import Problem
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.rules.discontinued import open_deliveries
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

EXCEEDED = ExceptionKind(
    "stock_cap_exceeded",
    "A pack, a minimum quantity or an override takes stock above `stock_cap`. The worst lot is shown.",
    "The delivery on {date} leaves {quantity} units more than the stock_cap of {cap}: "
    "ask for a smaller pack or minimum, or raise the cap.",
)
SHORT = ExceptionKind(
    "stock_cap_shortage",
    "`stock_cap` holds less than sells between two possible deliveries.",
    "The stock_cap of {cap} leaves {quantity} units short, first after the delivery on {date}: "
    "raise it, or allow more delivery days.",
    lost_sales=True,
)
CROWDED = ExceptionKind(
    "stock_cap_too_low",
    "`stock_cap` leaves too little room for a given `safety_stock` or `stock_floor`.",
    "The stock_cap of {cap} lets stock fall {quantity} units below the safety_stock or stock_floor: "
    "correct one of them.",
)


class StockCap(Rule):
    name = "stock_cap"
    columns = ("stock_cap",)
    kinds = (EXCEEDED, SHORT, CROWDED)
    purpose = "to stay within stock_cap"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        caps = chunk.items["stock_cap"]
        if not caps.count():
            return RuleInputs()
        return RuleInputs(terms={"stock_cap": caps.cast(pl.Float64).fill_null(np.inf).to_numpy(writable=True)})

    def applies(self, inputs: PlanningInputs) -> bool:
        return "stock_cap" in inputs.terms

    def adjust_lots(self, problem: Problem, lots: Lots) -> None:
        caps, backorder = problem.inputs.terms["stock_cap"], problem.assumptions.backorder
        for tile in problem.tiles(lots.quantities):
            counts = open_deliveries(problem, lots, tile)
            cap_lots(*problem.tile(tile), lots_of(lots, tile), caps[tile], counts, backorder)
        add_up(problem, lots)

    def exceptions(self, audit: Audit) -> Found:
        problem, lots = audit.problem, audit.plan.lots
        if not self.applies(problem.inputs):
            return
        caps, effects = problem.inputs.terms["stock_cap"], np.zeros(len(problem.items), CAP_EFFECT)
        backorder = problem.assumptions.backorder
        for tile in problem.tiles(lots.quantities):
            counts = open_deliveries(problem, lots, tile)
            check_caps(*problem.tile(tile), lots_of(lots, tile), caps[tile], counts, backorder, effects[tile])
        over, short = effects["over"], effects["short"]
        yield audit.flag(EXCEEDED, over >= WHOLE_UNIT, date=effects["over_day"], quantity=over, cap=caps)
        lost = short * audit.sale_worth
        listed = (short >= WHOLE_UNIT) & audit.worth_acting(lost)
        yield audit.flag(SHORT, listed, date=effects["short_day"], quantity=short, cap=caps, at_stake=lost)
        firm = np.maximum(audit.chunk.numbers("safety_stock"), audit.chunk.numbers("stock_floor"))
        dip = firm - effects["lowest"].clip(0)
        yield audit.flag(CROWDED, (dip >= WHOLE_UNIT) & ~listed, quantity=dip, cap=caps)


def longest_capped_cycles(inputs: PlanningInputs, rates: Array) -> Array:
    """[group] The most days whose demand, at these daily rates, fits between the items' set levels and their caps."""
    if "stock_cap" not in inputs.terms:
        return np.full(len(inputs.groups), np.inf)
    items, caps = inputs.items, inputs.terms["stock_cap"]
    least = np.maximum.reduce([LEAST_SHARE * caps, items["pack_size"], items["min_order_quantity"]])
    room = np.maximum(caps - items["safety_stock"].clip(0) - items["pack_size"], least)
    days = np.divide(room, rates, out=np.full(len(room), np.inf), where=(rates > 0) & (caps > 0))
    return np.minimum.reduceat(np.floor(days * (1 + TIE)), inputs.groups["item_from"]).clip(1)


def pinned_if_capped(inputs: PlanningInputs, items: Array) -> Array:
    """These records of all the items, but that no lot of a capped one can be moved to an earlier day."""
    if "stock_cap" not in inputs.terms:
        return items
    capped = np.isfinite(inputs.terms["stock_cap"])
    return with_fields(items, earliest_arrival=np.where(capped, inputs.days, items["earliest_arrival"]))
