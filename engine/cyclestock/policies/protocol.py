"""What every policy is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cyclestock.forecasting.fit import Fit, Forecaster
from cyclestock.model.demand import DemandSource
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.period_sales import OwnSales
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class Review:
    """All that a policy may know when it decides. Day 0 of its inputs is today."""

    inputs: PlanningInputs
    settings: Settings
    workspace: Workspace
    demand: DemandSource | None = None  # Known, or the user's own forecast.
    forecaster: Forecaster | None = None
    carried: Callable[[Array | None], Fit] | None = None  # In a backtest: the forecast, given each item's last cycle.

    @property
    def next_day(self) -> int:
        """Of the next review."""
        return self.settings.run_every_days


class Night(NamedTuple):
    """All that a replayed policy may know when it decides. Days count from the first replayed day."""

    day: int
    next_day: int  # Of the next review.
    on_hand: Array
    pending: Orders
    record: OwnSales

    def positions(self) -> Array:
        """[item] Stock plus open orders."""
        return self.on_hand + np.bincount(self.pending.item, self.pending.quantity, len(self.on_hand))


class Replayed(Protocol):
    def orders(self, night: Night) -> Orders:
        """The lines that can't wait for the next review."""
