"""The delivery days that each group's cycle and phase give, where it keeps to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cyclestock.model.calendar import next_allowed
from cyclestock.model.inputs import PlanningInputs, places_in
from cyclestock.rules.calendars import first_order_days, order_days, ready_days
from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class Timetable:
    kept: Array  # [group] Whether it keeps to one.
    days: Array  # [group, day] Whether it has a delivery. Any other group may take all its allowed days.

    @cached_property
    def following(self) -> Array:
        """[group, day + 1] Its first delivery from that day on, or T."""
        return next_allowed(self.days)

    def arrivals(self, inputs: PlanningInputs) -> Array:
        """[item] The first delivery that it can be ordered for."""
        return self.following[inputs.items["group"], inputs.items["earliest_arrival"]]

    def ordering(self, inputs: PlanningInputs, next_run: int) -> Array:
        """[group] Whether it has an order day before the next run."""
        soon = order_days(inputs, slice(None), self.arrivals(inputs)) < next_run
        return np.bincount(inputs.items["group"], soon, len(inputs.groups)) > 0


def timetable_of(inputs: PlanningInputs, stages: Array, kept: Array) -> Timetable:
    """anchor + k × cycle, each moved back to an allowed day."""
    cycles = stages["cycle"].clip(1)
    first = (stages["anchor"] - inputs.start) % cycles
    counts = ((inputs.days - 1 - first) // cycles + 1) * kept
    groups = np.repeat(np.arange(len(stages)), counts)
    slots = first[groups] + cycles[groups] * places_in(np.zeros_like(counts), counts)
    grid = np.zeros((len(stages), inputs.days + 1), bool)
    grid[groups, inputs.latest[inputs.groups["calendar"][groups], slots]] = True
    days = grid[:, :-1]  # A slot with no allowed day before it went to the spare column.
    days[~kept] = inputs.allowed[inputs.groups["calendar"][~kept]]
    return Timetable(kept, days)


def missed_order_day(inputs: PlanningInputs, next_run: int, stages: Array, last_run: Array) -> Array:
    """[group] Whether an item's order day fell on a night without a run."""
    owners, ready = inputs.items["group"], ready_days(inputs, 0)
    since = (inputs.start + ready - stages["anchor"][owners] - 1) % stages["cycle"][owners].clip(1) + 1
    order_day = inputs.start + order_days(inputs, slice(None), ready - since)
    return np.bincount(owners, (order_day >= last_run[owners] + next_run) & inputs.bought) > 0


def last_runs(inputs: PlanningInputs, next_run: int, missed: Array, last_run: Array) -> Array:
    """[group] Tonight, unless it has a missed order to make up and no order day on which to send it."""
    waiting = np.broadcast_to(first_order_days(inputs, 0) >= next_run, len(inputs.items)) | ~inputs.bought
    return np.where(missed & np.logical_and.reduceat(waiting, inputs.groups["item_from"]), last_run, inputs.start)
