"""The policy for known demand: the days of the chosen `method`, with lots that keep to every rule."""

from dataclasses import dataclass, replace

from cyclestock.model.inputs import Orders
from cyclestock.model.plan import Plan, lines_before
from cyclestock.model.problem import Problem, pose
from cyclestock.policies.paper.lots import size_lots_for
from cyclestock.policies.paper.solve import solve
from cyclestock.policies.protocol import Review
from cyclestock.rules.apply import adjust_plan
from cyclestock.rules.calendars import last_due_day, order_days
from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class Solution:
    problem: Problem
    proposed: Plan  # Before the rules that weigh a whole plan, such as the dock.
    plan: Plan

    def due_lines(self) -> tuple[Orders, Array]:
        """The lines that can't wait for the next review, and each one's delivery."""
        inputs, next_day = self.problem.inputs, self.problem.settings.run_every_days
        lines, deliveries = lines_before(self.problem, self.plan.lots, last_due_day(inputs, next_day) + 1)
        due = order_days(inputs, lines.item, lines.day) < next_day
        return Orders(*(column[due] for column in lines)), deliveries[due]

    def orders_to_send(self) -> Orders:
        return self.due_lines()[0]


@dataclass(frozen=True)
class PaperMethod:
    recorded_days: int = 0  # Rules note what they change in the deliveries before this day.

    def propose(self, review: Review) -> Solution:
        assert review.demand is not None
        problem = pose(review.inputs, review.demand, review.settings, review.workspace)
        problem = replace(problem, recorded_days=self.recorded_days)
        proposed = solve(problem)
        return Solution(problem, proposed, adjust_plan(problem, proposed, size_lots_for))
