"""The policy for known demand: the days of the chosen `method`, with lots that keep to every rule."""

from dataclasses import dataclass, replace

from cyclestock.kernels.records import Lots
from cyclestock.model.inputs import Orders
from cyclestock.model.plan import Plan, lines_before
from cyclestock.model.problem import Problem, pose
from cyclestock.policies.paper.holds import around_holds
from cyclestock.policies.paper.lots import size_lots_for
from cyclestock.policies.paper.solve import solve
from cyclestock.policies.protocol import Review
from cyclestock.rules.apply import adjust_plan, prepared
from cyclestock.rules.calendars import last_due_day, order_days
from cyclestock.rules.commitments import with_commitments
from cyclestock.rules.overrides import as_written


@dataclass(frozen=True)
class Solution:
    problem: Problem
    proposed: Plan  # Before the rules that weigh a whole plan, such as the dock.
    plan: Plan
    sized: Lots | None = None  # Where the plan has firm lines: its lots without them.

    def orders_to_send(self) -> Orders:
        """The lines that can't wait for the next review."""
        inputs, next_day = self.problem.inputs, self.problem.settings.run_every_days
        lines = lines_before(self.problem, self.plan.lots, last_due_day(inputs, next_day) + 1)[0]
        due = order_days(inputs, lines.item, lines.day) < next_day
        return Orders(*(column[due] for column in lines))

    def in_review(self, lines: Orders) -> Orders:
        """With each item at its place in the review that its groups were chosen from."""
        return lines._replace(item=self.problem.inputs.places[lines.item])


@dataclass(frozen=True)
class PaperMethod:
    recorded_days: int = 0  # Rules note what they change in the deliveries before this day.

    def propose(self, review: Review) -> Solution:
        assert review.demand is not None
        inputs = prepared(review.inputs, review.demand, review.settings)
        demand = with_commitments(review.demand, inputs, review.settings)
        problem = pose(inputs, demand, review.settings, review.workspace)
        return solution_of(replace(problem, recorded_days=self.recorded_days))


def solution_of(problem: Problem) -> Solution:
    problem, proposed = around_holds(problem, solve(problem))
    return _with_firm_lines(problem, proposed, adjust_plan(problem, proposed, size_lots_for))


def _with_firm_lines(problem: Problem, proposed: Plan, plan: Plan) -> Solution:
    true, written = as_written(problem, plan)
    if written is plan:
        return Solution(problem, proposed, plan)
    return Solution(true, written if proposed is plan else as_written(problem, proposed)[1], written, plan.lots)
