"""Keeping a plan's lines out of the days that overrides hold."""

import numpy as np

from cyclestock.kernels.records import Schedule
from cyclestock.model.inputs import Orders
from cyclestock.model.plan import Change, Draft, Plan, add_up, price
from cyclestock.model.problem import Problem
from cyclestock.policies.paper.lots import size_lots_for
from cyclestock.rules.overrides import past_next_holds


def around_holds(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """After each hold, its item's lots are sized again for the same deliveries. Other items keep theirs."""
    while (found := past_next_holds(problem, plan.lots)) is not None:
        (inputs, held), lots = found, plan.lots
        problem, width = problem.with_inputs(inputs), lots.quantities.shape[1]
        again = size_lots_for(problem, Schedule(*(array.copy() for array in lots.schedule)), width)
        lots.quantities[held] = again.lots.quantities[held, :width]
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
