"""What every policy is asked, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from cyclestock.forecasting.fit import Forecaster
from cyclestock.model.demand import DemandSource
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.period_sales import PeriodSales
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings


@dataclass(frozen=True)
class Review:
    """All that a policy may know when it decides. Day 0 of its inputs is today."""

    inputs: PlanningInputs
    settings: Settings
    workspace: Workspace
    demand: DemandSource | None = None  # Known, or the user's own forecast.
    forecaster: Forecaster | None = None
    history: PeriodSales | None = None  # In a backtest, for the rivals' own estimates.

    @property
    def past(self) -> PeriodSales:
        assert self.history is not None
        return self.history

    @property
    def next_day(self) -> int:
        """Of the next review."""
        return self.settings.run_every_days


class Proposal(Protocol):
    def orders_to_send(self) -> Orders:
        """The lines that can't wait for the next review."""


class Decided(NamedTuple):
    """A proposal that is no more than its lines."""

    lines: Orders

    def orders_to_send(self) -> Orders:
        return self.lines


class Policy(Protocol):
    def propose(self, review: Review) -> Proposal: ...
