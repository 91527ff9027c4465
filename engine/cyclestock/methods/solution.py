"""A problem's solution: the days of the chosen `method`, with lots that keep to every rule."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cyclestock.forecasting.fit import Fit, Forecaster
from cyclestock.methods.sizing import size_lots_for
from cyclestock.methods.solve import solve
from cyclestock.model.demand import DemandSource
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.records import Lots, Schedule
from cyclestock.planning.plan import Change, Draft, Plan, add_up, lines_before, price
from cyclestock.planning.problem import Problem, pose
from cyclestock.rules.apply import fit_to_dock, prepared, with_commitments
from cyclestock.rules.calendars import last_due_day, order_days
from cyclestock.rules.overrides import as_written, past_next_holds
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array


def around_holds(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """After each hold, its item's lots are sized again for the same deliveries. Other items keep theirs."""
    while (found := past_next_holds(problem, plan.lots)) is not None:
        (inputs, held), lots = found, plan.lots
        problem, width = problem.with_inputs(inputs), lots.quantities.shape[1]
        again = size_lots_for(problem, Schedule(*(array.copy() for array in lots.schedule)), width)
        _copy_lots(again.lots, lots, held, problem.items["group"][held])
        add_up(problem, lots)
        since = np.full(len(problem.items), problem.horizon)
        since[held] = problem.items["earliest_arrival"][held]
        changes = [
            Change(rule, Orders(*(column[(lines.day >= since[lines.item]) == resized] for column in lines)))
            for resized, own in ((False, plan.changes), (True, again.changes))
            for rule, lines in own
        ]
        plan = price(problem, Draft(lots, tuple(changes)), plan.cycles, plan.equal_cycles)
    return problem, plan


def _copy_lots(source: Lots, target: Lots, items: Array, groups: Array) -> None:
    """By day, since under line costs `source` lacks the deliveries that no item takes."""
    target.quantities[items] = 0
    for g in np.unique(groups):
        own = items[groups == g]
        taken, days = (lots.schedule.days[g, : lots.schedule.counts[g]] for lots in (source, target))
        target.quantities[own[:, None], np.searchsorted(days, taken)] = source.quantities[own, : len(taken)]


@dataclass(frozen=True)
class Situation:
    """All that a policy may know when it decides. Day 0 of its inputs is today."""

    inputs: PlanningInputs
    settings: Settings
    workspace: Workspace
    demand: DemandSource | None = None  # Known, or the user's own forecast.
    forecaster: Forecaster | None = None
    carried: Callable[[Array | None], Fit] | None = None  # In a backtest: the forecast, given each item's last cycle.

    @property
    def next_day(self) -> int:
        """Of the next run."""
        return self.settings.run_every_days


@dataclass(frozen=True)
class Solution:
    problem: Problem
    proposed: Plan  # Before it was fitted to the dock.
    plan: Plan
    sized: Lots | None = None  # Where the plan has firm lines: its lots without them.

    def orders_to_send(self) -> Orders:
        """The lines that can't wait for the next run."""
        inputs, next_day = self.problem.inputs, self.problem.settings.run_every_days
        lines = lines_before(self.problem, self.plan.lots, last_due_day(inputs, next_day) + 1)[0]
        due = order_days(inputs, lines.item, lines.day) < next_day
        return Orders(*(column[due] for column in lines))

    def in_situation(self, lines: Orders) -> Orders:
        """With each item at its place in the situation that its groups were chosen from."""
        return lines._replace(item=self.problem.inputs.places[lines.item])


def plan_known_demand(situation: Situation, recorded_days: int = 0) -> Solution:
    """Rules note what they change in the deliveries of the first `recorded_days`."""
    assert situation.demand is not None
    inputs = prepared(situation.inputs, situation.demand, situation.settings)
    demand = with_commitments(situation.demand, inputs, situation.settings)
    problem = pose(inputs, demand, situation.settings, situation.workspace)
    return solution_of(replace(problem, recorded_days=recorded_days))


def solution_of(problem: Problem) -> Solution:
    problem, proposed = around_holds(problem, solve(problem))
    return _with_firm_lines(problem, proposed, fit_to_dock(problem, proposed, size_lots_for))


def _with_firm_lines(problem: Problem, proposed: Plan, plan: Plan) -> Solution:
    true, written = as_written(problem, plan)
    if written is plan:
        return Solution(problem, proposed, plan)
    return Solution(true, written if proposed is plan else as_written(problem, proposed)[1], written, plan.lots)
