"""Days, weeks and months, as day numbers."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cyclestock_io.arrays import Array, day_of

Period = Literal["day", "week", "month"]

_SAMPLE_DAYS = 64  # Next to no work, and enough to show most daily data for what it is.


def period_starts(first: int, period: Period, count: int) -> Array:
    """The first days of `count` periods, from the one that starts on `first`."""
    steps = np.arange(count)
    if period == "month":
        return (np.datetime64(first, "D").astype("M8[M]") + steps).astype("M8[D]").astype(np.int32)
    return (first + steps * (7 if period == "week" else 1)).astype(np.int32)


def month_start(days: Array) -> Array:
    return days.astype("M8[D]").astype("M8[M]").astype("M8[D]").astype(np.int32)


@dataclass(frozen=True)
class Dates:
    """What is known of a table's dates, as day numbers."""

    first: int
    last: int
    monthly: bool = False  # All are a month's first.
    weekly: bool = False  # All share a weekday.

    @classmethod
    def of(cls, days: Array) -> "Dates":
        first = int(days.min())
        last = int(days.max())
        if first == last:
            return cls(first, last, day_of(first).day == 1, True)
        # A few days usually settle it, before all are tried.
        samples = [np.array([first, last]), days[:_SAMPLE_DAYS], days]
        monthly = all((month_start(sample) == sample).all() for sample in samples)
        weekly = not any(((sample - days[0]) % 7).any() for sample in samples)
        return cls(first, last, monthly, weekly)

    def __or__(self, other: "Dates") -> "Dates":
        weekly = self.weekly and other.weekly and (self.first - other.first) % 7 == 0
        monthly = self.monthly and other.monthly
        return Dates(min(self.first, other.first), max(self.last, other.last), monthly, weekly)

    @property
    def period(self) -> Period:
        if self.first == self.last:
            return "day"
        if self.monthly:
            return "month"
        return "week" if self.weekly else "day"
