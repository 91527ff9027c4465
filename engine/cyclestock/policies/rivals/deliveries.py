"""The delivery days of a periodic rival."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.inputs import PlanningInputs
from cyclestock.policies.protocol import Night
from cyclestock.policies.rivals.calendar import Calendar
from cyclestock.policies.rivals.formulas import LONGEST
from cyclestock.rules.calendars import ready_days
from cyclestock.rules.shelf_life import longest_cycles
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array

_OUTGROWN = 0.8


class Due(NamedTuple):
    """The items that must be ordered tonight, or miss a delivery."""

    item: Array
    arrival: Array
    following: Array  # The delivery that a later review can reach.


class _Reach(NamedTuple):
    """When the lead times of orders from a day on end, or `never`."""

    day: int
    items: Array
    groups: Array  # The latest of its items'.


class Deliveries:
    """Days are booked a lead time ahead, so that items with different lead times share them."""

    def __init__(self, inputs: PlanningInputs, workspace: Workspace) -> None:
        self._calendar, groups = Calendar(inputs), inputs.groups
        self._inputs, self._group = inputs, inputs.items["group"].copy()
        self._reach = self._reach_from(0)
        self._fixed_cycle = groups["fixed_cycle"]
        self._longest_cycle = longest_cycles(inputs, LONGEST)
        shortest_lead = np.minimum.reduceat(self._reach.items, groups["item_from"])
        self._last = self._calendar.first_from(np.arange(len(groups)), shortest_lead)
        self._before_last = self._last.copy()
        self._after = workspace.empty(self._calendar.never + 1, len(groups), dtype=np.int32)
        self._next = self._last[self._group]  # The first delivery that each item has yet to decide on.

    def due(self, night: Night, cycles: Array) -> Due:
        """`cycles` has the days that each group would like between deliveries."""
        tonight = self._reach if self._reach.day == night.day else self._reach_from(night.day)
        self._reach = later = self._reach_from(night.next_day)
        self._book(tonight, later, cycles)
        self._advance(tonight, np.flatnonzero(self._next < tonight.items))
        item = np.flatnonzero(self._next < later.items)
        arrival = self._next[item]
        self._advance(later, item)
        release(self._after)
        return Due(item, arrival, self._next[item])

    def _reach_from(self, day: int) -> _Reach:
        ready = np.minimum(ready_days(self._inputs, day), self._calendar.never)
        return _Reach(day, ready, np.maximum.reduceat(ready, self._inputs.groups["item_from"]))

    def _book(self, tonight: _Reach, later: _Reach, cycles: Array) -> None:
        """Extend each group's deliveries past all that this review can order for."""
        cycle = np.maximum(np.minimum(np.round(cycles), self._longest_cycle), later.day - tonight.day)
        cycle = np.where(self._fixed_cycle > 0, self._fixed_cycle, cycle).astype(np.int64)
        self._bring_forward(tonight, cycle)
        while len(group := np.flatnonzero(self._last < later.groups)):
            day = self._calendar.first_from(group, self._last[group] + cycle[group])
            self._after[self._last[group], group] = day
            self._before_last[group] = self._last[group]
            self._last[group] = day

    def _bring_forward(self, tonight: _Reach, cycle: Array) -> None:
        """Where demand has clearly outgrown the booked cycle, the last booked delivery comes sooner."""
        wanted = np.maximum(self._before_last + cycle, tonight.groups)
        day = self._calendar.first_from(np.arange(len(cycle)), wanted)
        moved = (cycle < _OUTGROWN * (self._last - self._before_last)) & (day < self._last)
        if moved.any():
            item = np.flatnonzero(moved[self._group])
            item = item[self._next[item] == self._last[self._group[item]]]
            self._next[item] = day[self._group[item]]
            self._after[self._before_last[moved], moved] = day[moved]
            self._last[moved] = day[moved]

    def _advance(self, reach: _Reach, item: Array) -> None:
        """Move these items, which are behind, on to the first delivery within reach."""
        while len(item):
            self._next[item] = self._after[self._next[item], self._group[item]]
            item = item[self._next[item] < reach.items[item]]
