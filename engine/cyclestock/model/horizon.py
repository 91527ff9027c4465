"""A run of days, and the periods that divide it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cyclestock_io.arrays import Array, day_of
from cyclestock_io.periods import Period, period_starts

LONGEST = 10_000  # Days. Every item's arrays grow with the horizon, and one past 27 years is most likely a wrong date.


@dataclass(frozen=True)
class Horizon:
    start: int  # A day number. Inside the planner, this is day 0.
    days: int  # T
    period: Period
    first_period: int  # The first day of the period that holds `start`.

    @cached_property
    def edges(self) -> Array:
        """Where each period begins and the last one ends, in days from `start`."""
        edges = period_starts(self.first_period, self.period, self.days + 2).astype(np.int64) - self.start
        return edges[: np.searchsorted(edges, self.days) + 1]

    @cached_property
    def period_of(self) -> Array:
        """The period of each day from `first_period` on."""
        return np.repeat(np.arange(len(self.edges) - 1, dtype=np.uint32), np.diff(self.edges))

    def recorded(self) -> dict[str, str]:
        end = day_of(self.start + self.days - 1)
        return {"start": str(day_of(self.start)), "end": str(end), "period": self.period}
