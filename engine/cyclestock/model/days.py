"""Days: a horizon and its periods, calendars as masks of [calendar, day], and working days."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cyclestock_io.arrays import Array, day_of
from cyclestock_io.periods import Period, period_starts
from cyclestock_io.weekdays import EVERY_DAY, weekday_of

LONGEST = 10_000  # Days. Every item's arrays grow with the horizon, and one past 27 years is most likely a wrong date.
# [set of weekdays, weekday] The days until the next of them, and since the last.
_UNTIL, _SINCE = (
    (np.arange(EVERY_DAY + 1)[:, None, None] >> (np.arange(7)[:, None] + way * np.arange(7)) % 7 & 1).argmax(axis=2)
    for way in (1, -1)
)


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


def booking_weeks(horizon: Horizon) -> Array:
    """Their edges. They begin on Mondays, unless the data's own weeks begin on another day."""
    first = horizon.first_period - horizon.start if horizon.period == "week" else -weekday_of(horizon.start)
    return np.unique(np.arange(first, horizon.days + 7, 7).clip(0, horizon.days))


def until_weekday(weekdays: Array, days: Array | int) -> Array:
    """The days from each day number to the next of its weekdays."""
    return _UNTIL[weekdays, weekday_of(days)]


def since_weekday(weekdays: Array, days: Array) -> Array:
    return _SINCE[weekdays, weekday_of(days)]


def latest_allowed(allowed: Array) -> Array:
    """The last allowed day on or before each day, or -1."""
    return np.maximum.accumulate(np.where(allowed, np.arange(allowed.shape[1]), -1), axis=1)


def next_allowed(allowed: Array) -> Array:
    """The first allowed day on or after each of the days 0 to T, or T."""
    calendars, horizon = allowed.shape
    days = np.full((calendars, horizon + 1), horizon)
    np.copyto(days[:, :-1], np.arange(horizon), where=allowed)
    return np.minimum.accumulate(days[:, ::-1], axis=1)[:, ::-1]


WORKING_WEEK = 5
_MONDAY = -3  # A day number.
_STRETCH = 1 << 32  # All owners' weekdays are numbered along one line, on which each has this many.


class WorkingDays(NamedTuple):
    closed: Array  # The numbers of the closed weekdays, in order.

    @classmethod
    def without(cls, owners: Array, days: Array) -> "WorkingDays":
        """Each of these days is closed for its owner."""
        return cls(np.unique(_number(owners, days)[weekday_of(days) < WORKING_WEEK]))

    def after(self, owners: Array, days: Array, counts: Array) -> Array:
        """The first working day after each day for a count of 1, the last up to it for 0, and so on either way."""
        numbers = _number(owners, days)
        wanted = numbers - np.searchsorted(self.closed, numbers, "right") + counts
        numbers = wanted + np.searchsorted(self.closed - np.arange(len(self.closed)), wanted, "right")
        weeks, weekdays = np.divmod(numbers - owners * _STRETCH, WORKING_WEEK)
        return _MONDAY + 7 * weeks + weekdays


def calendar_days(working_days: Array | float) -> Array:
    """What so many working days take on average, closures aside, rounded up."""
    return np.ceil(np.multiply(working_days, 7) / WORKING_WEEK)


def _number(owners: Array, days: Array) -> Array:
    """A weekend has the number of its Friday."""
    weeks, weekdays = np.divmod(days - _MONDAY, 7)
    return owners * _STRETCH + WORKING_WEEK * weeks + np.minimum(weekdays, WORKING_WEEK - 1)
