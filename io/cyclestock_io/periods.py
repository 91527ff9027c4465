"""Days, weeks and months, as day numbers."""

from typing import Literal

import numpy as np

from cyclestock_io.arrays import Array

Period = Literal["day", "week", "month"]


def period_starts(first: int, period: Period, count: int) -> Array:
    """The first days of `count` periods, from the one that starts on `first`."""
    steps = np.arange(count)
    if period == "month":
        return (np.datetime64(first, "D").astype("M8[M]") + steps).astype("M8[D]").astype(np.int32)
    return (first + steps * (7 if period == "week" else 1)).astype(np.int32)


def month_start(days: Array) -> Array:
    return days.astype("M8[D]").astype("M8[M]").astype("M8[D]").astype(np.int32)
