"""A supplier's minimum order value: a delivery below it joins the one before, or draws on later ones."""

import numpy as np
import polars as pl

from cyclestock.kernels.records import TIE, Lots
from cyclestock.kernels.rules.min_order_value import SUPPLY, reach_minimums, value_deliveries
from cyclestock.model.audit import Audit, Found
from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.horizon import Horizon
from cyclestock.model.inputs import PlanningInputs
from cyclestock.model.plan import add_up
from cyclestock.model.problem import Problem
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS

BELOW_MINIMUM = ExceptionKind(
    "below_min_order_value",
    "No merging or pulling forward brings a delivery to `min_order_value`. Value: what is missing.",
    "The delivery of {date} is {value} below the minimum of {minimum}, and no other demand can join it: "
    "top it up or ask for a waiver.",
)


class MinOrderValue(Rule):
    name = "min_order_value"
    columns = ("min_order_value",)
    kinds = (BELOW_MINIMUM,)
    purpose = "to reach min_order_value"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        if not chunk.items["min_order_value"].max():
            return RuleInputs()
        minimums, groups = chunk.numbers("min_order_value"), chunk.numbers("group")
        first = chunk.items.select(pl.struct("group", "supplier").is_first_distinct()).to_series().to_numpy()
        return RuleInputs(
            groups={"min_order_value": np.bincount(groups - groups[0], minimums * first)},
            terms={"min_order_value": minimums, "first_of_supplier": first},
        )

    def applies(self, inputs: PlanningInputs) -> bool:
        return "min_order_value" in inputs.terms

    def adjust_lots(self, problem: Problem, lots: Lots) -> None:
        reach_minimums(problem.items, problem.demand.needs, _supplies(problem.inputs), lots)
        add_up(problem, lots)

    def exceptions(self, audit: Audit) -> Found:
        problem, lots = audit.problem, audit.plan.lots
        if not self.applies(problem.inputs):
            return
        supplies = _supplies(problem.inputs)
        values = np.empty((len(supplies), lots.quantities.shape[1]))
        value_deliveries(problem.items, supplies, lots, values)
        supply, delivery = np.nonzero(values < supplies["minimum"][:, None] * (1 - TIE))
        first, minimum = supplies["item_from"][supply], supplies["minimum"][supply]
        yield audit.flag(
            BELOW_MINIMUM,
            np.ones(len(supply), bool),
            first,
            OUTPUT_KEYS if "sku" in audit.group_keys else OUTPUT_KEYS[:2],
            date=lots.schedule.days[problem.items["group"][first], delivery],
            value=minimum - values[supply, delivery],
            minimum=minimum,
        )


def _supplies(inputs: PlanningInputs) -> Array:
    """A SUPPLY record for each supplier of a group that has a minimum."""
    starts = np.flatnonzero(inputs.terms["first_of_supplier"])
    supplies = np.zeros(len(starts), SUPPLY)
    supplies["item_from"] = starts
    supplies["item_to"] = np.append(starts[1:], len(inputs.items))
    supplies["minimum"] = inputs.terms["min_order_value"][starts]
    supplies["delivery_cost"] = inputs.groups["delivery_cost"][inputs.items["group"][starts]]
    return supplies[supplies["minimum"] > 0]
