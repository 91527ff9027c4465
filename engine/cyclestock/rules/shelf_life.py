"""Shelf life: no lot is planned to last longer than `max_cover_days`.

The search knows it, as the days within which each day's demand must be delivered.
"""

import numpy as np

from cyclestock.model.chunk import Chunk, numbers
from cyclestock.model.days import Horizon
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import PlanningInputs
from cyclestock.planning.audit import Audit, Found
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

EXCEEDED = ExceptionKind(
    "shelf_life_exceeded",
    "A pack, a minimum or closed days make a lot outlast `max_cover_days`. The worst lot is shown.",
    "{quantity} units delivered by {date} will outlast the shelf life of {days} days: "
    "ask for a smaller pack or minimum, or more delivery days.",
)
CYCLE_BEYOND = ExceptionKind(
    "cycle_beyond_shelf_life",
    "A fixed `cycle_days` is cut to an item's `max_cover_days`. Value: what would have expired.",
    "The fixed cycle of {cycle} days was shortened to this item's shelf life of {days}: correct one of them.",
)


class ShelfLife(Rule):
    name = "shelf_life"
    kinds = (EXCEEDED, CYCLE_BEYOND)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        lives = chunk.numbers("max_cover_days")
        terms = {name: chunk.numbers(name) for name in ("unit_margin", "disposal_cost")} if lives.any() else {}
        return RuleInputs(items={"shelf_life_days": lives}, terms=terms)

    def exceptions(self, audit: Audit) -> Found:
        problem, outcomes = audit.problem, audit.plan.outcomes
        life = problem.items["shelf_life_days"]
        if not life.any():
            return
        expiring = outcomes["expiring"]
        cost = expiring * np.where(problem.items["unit_cost"] > 0, problem.items["unit_cost"], np.nan)
        listed = (expiring > 0) & audit.worth_acting(cost)
        yield audit.flag(EXCEEDED, listed, date=outcomes["expiring_day"], quantity=expiring, days=life)
        needs = problem.demand.needs
        cycle = numbers(audit.chunk.groups["cycle_days"])[problem.items["group"]]
        capped = (life > 0) & (cycle > life) & (needs["first_day"] < problem.horizon)
        saved = needs["total"] * (1 - life / cycle.clip(1))
        yield audit.flag(CYCLE_BEYOND, capped, days=life, cycle=cycle, quantity=saved)


def longest_lots(items: Array, otherwise: float) -> Array:
    """[item] The most days that one lot may last."""
    return np.where(items["shelf_life_days"] > 0, items["shelf_life_days"], otherwise)


def longest_cycles(inputs: PlanningInputs, otherwise: float) -> Array:
    """[group]"""
    return np.minimum.reduceat(
        np.where(inputs.bought, longest_lots(inputs.items, otherwise), otherwise), inputs.groups["item_from"]
    )
