"""What a buying rule can do. Each overrides only the steps that it takes part in."""

from collections.abc import Mapping
from typing import NamedTuple

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.demand import DemandSource
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import PlanningInputs
from cyclestock.model.records import Lots
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.problem import Problem
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array


class RuleInputs(NamedTuple):
    """What a rule adds to `PlanningInputs`."""

    items: Mapping[str, Array] = {}  # Fields of ITEM, which the search and the sizing of lots read.
    groups: Mapping[str, Array] = {}  # Fields of GROUP.
    terms: Mapping[str, Array] = {}  # [item] For its own later steps.
    rows: Mapping[str, Array] = {}  # Tables with any number of rows for an item, which its `terms` point into.


class Rule:
    name: str  # Under which its changes are recorded.
    kinds: tuple[ExceptionKind, ...] = ()  # The exceptions that it raises.
    purpose = ""  # Ends explain's "12 units were added ...".

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        """Its columns as arrays."""
        return RuleInputs()

    def commit(self, inputs: PlanningInputs) -> PlanningInputs:
        """The inputs with what people have promised or decided, once all rules have read theirs."""
        return inputs

    def prepare(self, inputs: PlanningInputs, demand: DemandSource) -> PlanningInputs:
        """The inputs as they stand on their first day, given the demand to come. A second call changes nothing."""
        return inputs

    def applies(self, inputs: PlanningInputs) -> bool:
        """Whether `adjust_lots` has work to do."""
        return False

    def adjust_lots(self, problem: Problem, lots: Lots) -> None:
        """Change the lots of a schedule that a method is trying, in place."""

    def exceptions(self, audit: Audit) -> Found:
        """Where the finished plan breaks the rule, or what else a planner should know of it."""
        return iter(())
