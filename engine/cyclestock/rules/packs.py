"""Packs and minimum quantities: a lot is raised to the minimum, then to whole packs, and its surplus carries forward.

Lots are rounded as they are sized, since each one's surplus lowers the next.
"""

import numpy as np

from cyclestock.kernels.rules.packs import round_up
from cyclestock.model.chunk import Chunk
from cyclestock.model.horizon import Horizon
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array


class Packs(Rule):
    name = "packs"
    columns = ("pack_size", "min_order_quantity")

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        return RuleInputs(items={} if settings.continuous else {name: chunk.numbers(name) for name in self.columns})


def orderable(items: Array, wanted: Array) -> Array:
    """[item] The least lot that holds what is wanted."""
    quantities = np.empty(len(items))
    round_up(items, np.array(wanted, np.float64), quantities)
    return quantities
