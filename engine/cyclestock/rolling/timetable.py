"""The delivery days that each group's cycle and phase give."""

from typing import NamedTuple

import numpy as np

from cyclestock.planning.calendars import next_allowed
from cyclestock.planning.site import Site
from cyclestock.rolling.outlook import Outlook
from cyclestock_io.arrays import Array


class Timetable(NamedTuple):
    days: Array  # [group, day] Whether it has a delivery. For floating items, the site's [calendar, day].
    reach: Array  # [item] The first of these days that it can be ordered for.


def timetable_of(outlook: Outlook, stages: Array) -> Timetable:
    """anchor + k × cycle, each moved back to an allowed day. A floating item may take any allowed day."""
    site = outlook.site
    if outlook.floating:
        return Timetable(site.allowed, site.items["reach"])
    horizon, cycles = site.allowed.shape[1], stages["cycle"].clip(1)
    groups, slots = np.nonzero((site.start + np.arange(horizon) - stages["anchor"][:, None]) % cycles[:, None] == 0)
    grid = np.zeros((len(stages), horizon + 1), bool)
    grid[groups, site.latest()[site.groups["calendar"][groups], slots]] = True
    days = grid[:, :-1]  # A slot with no allowed day before it went to the spare column.
    return Timetable(days, next_allowed(days)[site.items["group"], site.items["reach"]])


def ordering(site: Site, timetable: Timetable, wait: int) -> Array:
    """[group] Whether it has an order day before the next run, which is in `wait` days."""
    soon = timetable.reach - site.items["lead"] < wait
    return np.bincount(site.items["group"], soon, len(site.groups)) > 0
