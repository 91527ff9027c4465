"""Open orders: those that are overdue, come too late or too early, or are not needed."""

import numpy as np

from cyclestock.kernels.net import days_needed
from cyclestock.model.audit import Audit, Found
from cyclestock.model.closed_form import linear_cycle
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.rules.base import Rule

_EARLY_DAYS = 14  # An open order that comes no earlier than this, or than two cycles, is ordinary.

EXPEDITE = ExceptionKind(
    "expedite",
    "An open order is due after a shortage or a new order of its item.",
    "The open order of {quantity} due on {date} is needed from {needed}: ask the supplier to bring it forward.",
)
POSTPONE = ExceptionKind(
    "postpone",
    "An open order comes more than 14 days and two cycles before it is needed. Value: the holding cost saved.",
    "The open order of {quantity} due on {date} is not needed until {needed}: ask the supplier to postpone it.",
)
CANCEL = ExceptionKind(
    "cancel",
    "An open order is not needed within the horizon.",
    "The open order of {quantity} due on {date} is not needed within the horizon: cancel it if you can.",
)
OVERDUE = ExceptionKind(
    "overdue_order",
    "An open order was due before `start`. It counts as arriving at `start`.",
    "The open order of {quantity} was due on {date} and is counted on from the first day: confirm or close it.",
)


class OpenOrderChecks(Rule):
    name = "open_orders"
    kinds = (EXPEDITE, POSTPONE, CANCEL, OVERDUE)

    def exceptions(self, audit: Audit) -> Found:
        problem, horizon = audit.problem, audit.problem.horizon
        due, quantity = problem.open_orders
        if not len(due):
            return
        needed = np.empty_like(due)
        for tile in problem.tiles():
            days_needed(*problem.tile(tile), needed)
        item = problem.inputs.open_order_items
        stated = audit.chunk.open_orders["delivery_date"].to_physical().to_numpy() - problem.inputs.start
        fields = {"date": stated, "needed": needed, "quantity": quantity}
        yield audit.flag(OVERDUE, stated < 0, item, **fields)

        felt = np.minimum(audit.plan.outcomes["first_day"], problem.demand.needs["short_from"])[item]
        late = np.maximum(needed, felt) < np.minimum(due, horizon)
        late[1:] &= ~(late[:-1] & (item[1:] == item[:-1]))  # Only an item's first.
        yield audit.flag(EXPEDITE, late, item, **fields)
        yield audit.flag(CANCEL, (needed == horizon) & (due < horizon), item, **fields)

        slack = np.maximum(2 * linear_cycle(problem), problem.groups["fixed_cycle"]).clip(_EARLY_DAYS)
        early = (needed < horizon) & (needed - due > slack[problem.items["group"][item]])
        saving = problem.items["holding_cost"][item] * quantity * (needed - due)
        yield audit.flag(POSTPONE, early, item, **fields, value=saving)
