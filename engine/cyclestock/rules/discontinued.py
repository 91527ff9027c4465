"""Items that leave the range: `discontinued` ones are never ordered, and others not after `no_orders_after`.

The last order is an ordinary lot. Once none can follow, the item is selling down, and nothing is planned around it.
"""

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.demand import DemandSource
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.records import Lots
from cyclestock.planning.plan import add_up
from cyclestock.planning.problem import Problem
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.rules.calendars import order_days
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array


class Discontinued(Rule):
    name = "discontinued"
    purpose = "to order nothing after no_orders_after"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        stopped, last = chunk.items["discontinued"], chunk.items["no_orders_after"]
        if not stopped.any() and not last.count():
            return RuleInputs()
        days = last.to_physical().cast(pl.Float64).fill_null(np.inf).to_numpy()
        return RuleInputs(terms={"last_order_day": np.where(stopped.fill_null(False).to_numpy(), -np.inf, days)})

    def prepare(self, inputs: PlanningInputs, demand: DemandSource) -> PlanningInputs:
        if not self.applies(inputs):
            return inputs
        items = inputs.items
        over = ~in_time(inputs, np.arange(len(items)), np.minimum(items["earliest_arrival"], inputs.days - 1))
        over |= inputs.terms["last_order_day"] < inputs.start
        return without_arrivals(inputs, over).with_terms(selling_down=over)

    def applies(self, inputs: PlanningInputs) -> bool:
        return "last_order_day" in inputs.terms

    def adjust_lots(self, problem: Problem, lots: Lots) -> None:
        for tile in problem.tiles(lots.quantities):
            own = lots.quantities[tile]
            own[np.arange(own.shape[1]) >= open_deliveries(problem, lots, tile)[:, None]] = 0
        add_up(problem, lots)


def without_arrivals(inputs: PlanningInputs, over: Array) -> PlanningInputs:
    """No new order can reach the items that are `over`, so they have no safety stock to keep."""
    if not over.any():
        return inputs
    never = {
        name: np.where(over, inputs.days, inputs.items[name]) for name in ("earliest_arrival", "earliest_off_cycle")
    }
    return inputs.with_items(**never, safety_stock=np.where(over, 0, inputs.items["safety_stock"]))


def short_for_good(problem: Problem, short: Array) -> Array:
    """[item] Of its units short, those that come after it has left the range."""
    inputs = problem.inputs
    ending = (inputs.terms["last_order_day"] < inputs.start + inputs.days) & (problem.items["theta"] == 1)
    return np.where(inputs.bought, (short - problem.demand.needs["unreachable"]).clip(0) * ending, short)


def in_time(inputs: PlanningInputs, items: Array, delivery_days: Array) -> Array:
    """Whether each of these items may still be ordered for its delivery."""
    return inputs.start + order_days(inputs, items, delivery_days) <= inputs.terms["last_order_day"][items]


def open_deliveries(problem: Problem, lots: Lots, tile: slice) -> Array:
    """[item] How many of its group's deliveries come before it can no longer be ordered."""
    inputs, groups = problem.inputs, problem.items["group"][tile]
    counts = lots.schedule.counts[groups]
    if "last_order_day" in inputs.terms:
        ending = inputs.terms["last_order_day"][tile] < inputs.start + inputs.days
        item, k = np.nonzero(ending[:, None] & (np.arange(lots.quantities.shape[1]) < counts[:, None]))
        late = ~in_time(inputs, item + tile.start, lots.schedule.days[groups[item], k])
        counts -= np.bincount(item[late], minlength=len(counts))
    return counts


def still_allowed(inputs: PlanningInputs, lines: Orders, day: int) -> Orders:
    """Those of the lines that may be ordered on this day."""
    if "last_order_day" not in inputs.terms:
        return lines
    allowed = inputs.start + day <= inputs.terms["last_order_day"][lines.item]
    return Orders(*(column[allowed] for column in lines))
