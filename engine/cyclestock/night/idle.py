"""Why an item has no line tonight. `explain` has the words."""

from enum import IntEnum

import numpy as np

from cyclestock.methods.solution import Solution
from cyclestock.model.exceptions import WHOLE_UNIT
from cyclestock.night.project import Projection
from cyclestock.rules.calendars import arrivals_of_orders_on
from cyclestock.rules.dock.levelling import has_dock
from cyclestock.rules.overrides import has_overrides
from cyclestock_io.arrays import Array


class Idle(IntEnum):
    """Outputs store the numbers. Where several hold, the highest counts."""

    UNKNOWN = 0
    WAITS = 1  # Its group orders nothing.
    OTHER_DAY = 2  # Its group orders, but not for the day that it could reach.
    COVERED = 3
    LIMITED = 4
    SENT = 5
    NOT_YET = 6
    LASTS = 7
    NO_DAY = 8
    NO_DEMAND = 9
    HELD = 10
    UNSTOCKED = 11
    ENDED = 12


def idle_tonight(projection: Projection, lines: Array) -> Array:
    """[item] As far as the decision tells. `lines` are tonight's."""
    tonight, inputs = projection.tonight, projection.tonight.inputs
    owners, soonest = inputs.items["group"].copy(), inputs.items["earliest_arrival"].copy()
    going = np.zeros((len(inputs.groups), lines["day"].max(initial=0) + 2), bool)
    going[owners[lines["item"]], lines["day"]] = True
    delivered = going[owners, soonest.clip(0, going.shape[1] - 1)]
    limited = (
        np.isfinite(inputs.terms.get("stock_cap", np.inf)) | inputs.terms.get("has_trucks", False) | has_dock(inputs)
    )
    causes = {
        Idle.OTHER_DAY: np.take(going.any(axis=1), owners),
        Idle.COVERED: delivered,
        Idle.LIMITED: delivered & limited,
        Idle.SENT: inputs.terms.get("sent_tonight", False),
        Idle.NOT_YET: soonest >= tonight.chances.ends,
        Idle.NO_DAY: soonest >= inputs.days,
        Idle.HELD: has_overrides(inputs)
        and arrivals_of_orders_on(inputs, 0) < np.minimum(soonest, tonight.chances.ends),
        Idle.UNSTOCKED: ~projection.inputs.bought,
        Idle.ENDED: ~inputs.bought,
    }
    idle = np.full(len(owners), Idle.WAITS, np.uint8)
    for cause, holds in causes.items():
        np.copyto(idle, np.uint8(cause), where=holds)
    return idle


def idle_for_good(idle: Array, solution: Solution) -> Array:
    """[item] The same for the items of a projection, of which some need no line at all."""
    outcomes = solution.plan.outcomes
    lasts = (outcomes["lines"] == 0) & (outcomes["short"] < WHOLE_UNIT)
    unwanted = solution.problem.demand.needs["total"] == 0
    return np.maximum(idle, np.where(unwanted & lasts, np.uint8(Idle.NO_DEMAND), lasts * np.uint8(Idle.LASTS)))
