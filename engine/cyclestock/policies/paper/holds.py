"""Keeping a plan's lines out of the days that overrides hold."""

import numpy as np

from cyclestock.kernels.records import Lots, Schedule
from cyclestock.model.inputs import Orders
from cyclestock.model.plan import Change, Draft, Plan, add_up, price
from cyclestock.model.problem import Problem
from cyclestock.policies.paper.lots import size_lots_for
from cyclestock.rules.overrides import past_next_holds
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
