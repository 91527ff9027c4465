"""`stock_floor`: a floor under the safety stock, be that given or computed."""

import numpy as np

from cyclestock.model.chunk import Chunk
from cyclestock.model.horizon import Horizon
from cyclestock.model.inputs import PlanningInputs
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array


class StockFloor(Rule):
    name = "stock_floor"
    columns = ("stock_floor",)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        if not chunk.numbers("stock_floor").any():
            return RuleInputs()
        floor = chunk.numbers("stock_floor")
        floor = np.where(floor > 0, floor, -np.inf)
        safety_stock = np.maximum(chunk.numbers("safety_stock"), floor)
        return RuleInputs(items={"safety_stock": safety_stock}, terms={"stock_floor": floor})


def floored(inputs: PlanningInputs, stock: Array, held_back: Array) -> tuple[Array, Array]:
    """[item] Safety stock that is at least the floor, and what a first lot may leave out: none of the floor."""
    if "stock_floor" not in inputs.terms:
        return stock, held_back
    stock = np.maximum(stock, inputs.terms["stock_floor"])
    return stock, np.minimum(held_back, stock - inputs.terms["stock_floor"])
