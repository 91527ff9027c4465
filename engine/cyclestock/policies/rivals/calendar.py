"""The delivery days of a whole replay."""

import numpy as np

from cyclestock.model.calendar import next_allowed
from cyclestock.model.inputs import PlanningInputs
from cyclestock_io.arrays import Array


class Calendar:
    def __init__(self, inputs: PlanningInputs) -> None:
        self._next = next_allowed(inputs.allowed)
        self._of_group = inputs.groups["calendar"]
        self.never = inputs.days

    def first_from(self, group: Array, day: Array) -> Array:
        """Each group's first delivery day on or after `day`, or `never`."""
        return np.asarray(self._next[self._of_group[group], np.clip(day, 0, self.never)])
