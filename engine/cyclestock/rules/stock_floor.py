"""`stock_floor`: a floor under the safety stock, be that given or computed."""

import numpy as np

from cyclestock.model.chunk import Chunk
from cyclestock.model.horizon import Horizon
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings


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
