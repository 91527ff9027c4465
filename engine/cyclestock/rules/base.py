"""What a buying rule can do. Each overrides only the steps that it takes part in."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.demand import DemandSource
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import PlanningInputs
from cyclestock.model.records import Lots, Schedule
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.plan import Draft, Plan
from cyclestock.planning.problem import Problem
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

Sizer = Callable[[Problem, Schedule, int], Draft]
"""Gives a schedule its lots, with room for at least so many deliveries."""


class RuleInputs(NamedTuple):
    """What a rule adds to `PlanningInputs`."""

    items: Mapping[str, Array] = {}  # Fields of ITEM, which the search and the sizing of lots read.
    groups: Mapping[str, Array] = {}  # Fields of GROUP.
    terms: Mapping[str, Array] = {}  # [item] For its own later steps.
    rows: Mapping[str, Array] = {}  # Tables with any number of rows for an item, which its `terms` point into.


class Rule:
    name: str  # Under which its changes are recorded.
    columns: tuple[str, ...] = ()  # The terms that it reads.
    kinds: tuple[ExceptionKind, ...] = ()  # The exceptions that it raises.
    purpose = ""  # Ends explain's "12 units were added ...".

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        """Its columns as arrays."""
        return RuleInputs()

    def commit(self, inputs: PlanningInputs) -> PlanningInputs:
        """The inputs with what people have promised or decided, once all rules have read theirs."""
        return inputs

    def couples(self, chunk: Chunk) -> Array | None:
        """[item] Whether its whole warehouse must be planned at once."""
        return None

    def prepare(self, inputs: PlanningInputs, demand: DemandSource) -> PlanningInputs:
        """The inputs as they stand on their first day, given the demand to come. A second call changes nothing."""
        return inputs

    def applies(self, inputs: PlanningInputs) -> bool:
        """Whether the next three steps have work to do."""
        return False

    def other_cycles(self, problem: Problem, cycles: Array) -> Array:
        """[group] The cycles that suit the rule, where the search, which doesn't know it, found others."""
        return cycles

    def adjust_lots(self, problem: Problem, lots: Lots) -> None:
        """Change the lots of a schedule that a method is trying, in place."""

    def adjust_plan(self, problem: Problem, plan: Plan, size: Sizer) -> Lots | None:
        """Better lots than those of the plan that the method chose, which stays as it is."""
        return None

    def exceptions(self, audit: Audit) -> Found:
        """Where the finished plan breaks the rule, or what else a planner should know of it."""
        return iter(())

    def effect(self, problem: Problem, proposed: Plan, plan: Plan) -> dict[str, Any] | None:
        """Figures on a coupled warehouse, for run.json."""
        return None
