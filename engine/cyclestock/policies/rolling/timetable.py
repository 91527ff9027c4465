"""The delivery days that each group's cycle and phase give."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.calendar import next_allowed
from cyclestock.model.inputs import places_in
from cyclestock.policies.protocol import Review
from cyclestock.policies.rolling.forecast import WarehouseForecast
from cyclestock.rules.calendars import order_days
from cyclestock_io.arrays import Array


class Timetable(NamedTuple):
    days: Array  # [group, day] Whether it has a delivery. For items ordered alone, the allowed [calendar, day].
    arrivals: Array  # [item] The first of these days that it can be ordered for.


def timetable_of(forecast: WarehouseForecast, stages: Array) -> Timetable:
    """anchor + k × cycle, each moved back to an allowed day. An item ordered alone may take any allowed day."""
    inputs = forecast.inputs
    if forecast.ordered_alone:
        return Timetable(inputs.allowed, inputs.items["earliest_arrival"])
    cycles = stages["cycle"].clip(1)
    first = (stages["anchor"] - inputs.start) % cycles
    counts = (inputs.days - 1 - first) // cycles + 1
    groups = np.repeat(np.arange(len(stages)), counts)
    slots = first[groups] + cycles[groups] * places_in(np.zeros_like(counts), counts)
    grid = np.zeros((len(stages), inputs.days + 1), bool)
    grid[groups, inputs.latest[inputs.groups["calendar"][groups], slots]] = True
    days = grid[:, :-1]  # A slot with no allowed day before it went to the spare column.
    return Timetable(days, next_allowed(days)[inputs.items["group"], inputs.items["earliest_arrival"]])


def ordering(review: Review, timetable: Timetable) -> Array:
    """[group] Whether it has an order day before the next run."""
    inputs = review.inputs
    soon = order_days(inputs, slice(None), timetable.arrivals) < review.next_day
    return np.bincount(inputs.items["group"], soon, len(inputs.groups)) > 0
