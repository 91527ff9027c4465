"""Stock on hand that will expire unsold. Lots sell in the order of their `expiry_date`, and the rest is written off."""

import numpy as np

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.demand import DemandSource, curves_of, demand_until
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.model.inputs import PlanningInputs, places_in
from cyclestock.numerics.fields import NOISE
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.problem import Problem
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.scheduler.pool import runs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

_CELLS_AT_ONCE = 1 << 18  # Of demand curves: 2 MB.

WILL_EXPIRE = ExceptionKind(
    "will_expire",
    "Stock on hand won't sell by its `expiry_date`, or else within `max_cover_days`.",
    "{quantity} units on hand will expire unsold, the first after {date}: mark them down, move or return them.",
)


class Expiry(Rule):
    name = "expiry"
    kinds = (WILL_EXPIRE,)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        if "expiry_date" not in chunk.tables:
            return RuleInputs()
        lots = chunk.matched_rows("expiry_date", "expiry_date")
        edges = np.searchsorted(lots["item"].to_numpy(), np.arange(chunk.items.height + 1))
        # Stock rows below zero count against the lots that expire first.
        left = chunk.numbers("on_hand")[lots["item"].to_numpy()] - lots["later"].to_numpy()
        expiring = np.minimum(lots["by_then"].to_numpy(), left)
        rows = {"lot_expiry": lots["expiry_date"].to_physical().to_numpy(), "expiring_by_then": expiring}
        return RuleInputs(terms={"lot_from": edges[:-1], "lot_to": edges[1:]}, rows=rows)

    def prepare(self, inputs: PlanningInputs, demand: DemandSource) -> PlanningInputs:
        """What expires is the most by which the lots up to any date exceed the demand up to it."""
        if "lot_from" not in inputs.terms or "written_off" in inputs.terms:
            return inputs
        first, last, on_hand = inputs.terms["lot_from"], inputs.terms["lot_to"], inputs.items["on_hand"]
        lots, item = places_in(first, last), np.repeat(np.arange(len(first)), last - first)
        end = inputs.rows["lot_expiry"][lots].astype(np.int64) + 1 - inputs.start
        lots, item, end = (column[end <= inputs.days] for column in (lots, item, end))
        unsold = inputs.rows["expiring_by_then"][lots] - _sold_before(inputs, demand, item, end.clip(0))
        wasted = unsold > on_hand[item].clip(0) * NOISE
        units, day = np.zeros(len(first)), np.full(len(first), inputs.days)
        np.maximum.at(units, item[wasted], unsold[wasted])
        np.minimum.at(day, item[wasted], end[wasted] - 1)
        return inputs.with_items(on_hand=on_hand - units).with_terms(written_off=units, first_expiry=day)

    def exceptions(self, audit: Audit) -> Found:
        items, terms = audit.problem.items, audit.problem.inputs.terms
        if not items["shelf_life_days"].any() and "written_off" not in terms:
            return
        units, day = unsold_within_life(audit.problem), items["shelf_life_days"] - 1
        if "written_off" in terms:
            units, day = units + terms["written_off"], np.where(terms["written_off"] > 0, terms["first_expiry"], day)
        cost = units * np.where(items["unit_cost"] > 0, items["unit_cost"], np.nan)
        yield audit.flag(WILL_EXPIRE, (units >= WHOLE_UNIT) & audit.worth_acting(cost), date=day, quantity=units)


def unsold_within_life(problem: Problem) -> Array:
    """[item] The stock that outlasts `max_cover_days` even if it is fresh today. Expiry dates know better."""
    life, terms, units = problem.items["shelf_life_days"], problem.inputs.terms, np.zeros(len(problem.items))
    undated = terms["lot_from"] == terms["lot_to"] if "lot_from" in terms else True
    at = np.flatnonzero((life > 0) & (life <= problem.horizon) & undated)
    units[at] = problem.items["on_hand"][at] - demand_until(problem.demand, at, life[at])
    return units


def _sold_before(inputs: PlanningInputs, demand: DemandSource, items: Array, days: Array) -> Array:
    """The demand of each of these items, which are in order, before its day."""
    sold, distinct, longest = np.zeros(len(items)), np.unique(items), int(days.max(initial=1))
    for run in runs(len(distinct), max(_CELLS_AT_ONCE // longest, 1)):
        own = distinct[run]
        curves = curves_of(demand, inputs.places[own], longest)
        rows = slice(*np.searchsorted(items, [own[0], own[-1] + 1]))
        sold[rows] = curves[np.searchsorted(own, items[rows]), days[rows]]
    return sold
