"""Calendars, as masks of the allowed days: [calendar, day]."""

import numpy as np

from cyclestock_io.arrays import Array


def latest_allowed(allowed: Array) -> Array:
    """The last allowed day on or before each day, or -1."""
    return np.maximum.accumulate(np.where(allowed, np.arange(allowed.shape[1]), -1), axis=1)


def next_allowed(allowed: Array) -> Array:
    """The first allowed day on or after each of the days 0 to T, or T."""
    calendars, horizon = allowed.shape
    days = np.full((calendars, horizon + 1), horizon)
    np.copyto(days[:, :-1], np.arange(horizon), where=allowed)
    return np.minimum.accumulate(days[:, ::-1], axis=1)[:, ::-1]
