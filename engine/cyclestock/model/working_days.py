"""Counting working days: Monday to Friday, less closures. Days are day numbers."""

from typing import NamedTuple

import numpy as np

from cyclestock_io.arrays import Array
from cyclestock_io.weekdays import weekday_of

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
