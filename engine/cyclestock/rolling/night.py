"""One night in one warehouse: forecast, stages, safety stock and delivery days. A backtest runs just this."""

from dataclasses import dataclass

import numpy as np

from cyclestock.planning.problem import Problem
from cyclestock.rolling.off_cycle import add_off_cycle, missed_order_day
from cyclestock.rolling.outlook import Outlook, look_ahead
from cyclestock.rolling.safety import safety_stocks
from cyclestock.rolling.stages import anchor_at_first_need, cycles_tonight, has_stage, next_stages
from cyclestock.rolling.timetable import Timetable, ordering, timetable_of
from cyclestock.rolling.warehouse import Warehouse
from cyclestock.settings import Settings
from cyclestock.workspace import Mapper, Workspace
from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class Night:
    """What a night has decided. It poses the problems that the planning path solves."""

    outlook: Outlook
    stages: Array  # [group] STAGE records, for the next run.
    cycles: Array  # [group] The days that tonight's lots are for.
    safety: Array  # [item]
    timetable: Timetable

    def due(self) -> Array:
        """The groups that may have an order to send."""
        site = self.outlook.site
        if self.outlook.floating or site.capacity is not None:
            return np.arange(len(site.groups))
        return np.flatnonzero(ordering(site, self.timetable, self.outlook.settings.run_every_days))

    def problem(self, groups: Array) -> Problem:
        """A group's calendar is its own delivery days, and each of them is used."""
        site, cyclic = self.outlook.site, self.outlook.settings.method != "dynamic"
        part, items = site.select(groups)
        part.items["safety"] = self.safety[items]
        if self.outlook.floating:
            part.groups["cycle"] = self.cycles[groups] * cyclic
            return self.outlook.pose(part, items)
        part.allowed, part.groups["calendar"] = self.timetable.days[groups], np.arange(len(groups))
        part.groups["cycle"], part.items["reach"] = cyclic, self.timetable.reach[items]
        problem = self.outlook.pose(part, items)
        problem.dock_days = site.latest()[site.groups["calendar"][groups]]
        return problem


def run_night(warehouse: Warehouse, last: Array, settings: Settings, workspace: Workspace, map_: Mapper = map) -> Night:
    """The warehouse's site starts tonight, and `last` has the last run's stages. Neither is changed."""
    outlook = look_ahead(warehouse, last["cycle"], settings, workspace, map_)
    stages = next_stages(outlook, last, map_)
    cycles = cycles_tonight(outlook, stages)
    safety = safety_stocks(outlook, cycles)
    if outlook.floating:
        return Night(outlook, stages, cycles, safety.stock, timetable_of(outlook, stages))
    anchor_at_first_need(outlook, stages, np.flatnonzero(~has_stage(last)), safety.stock)
    missed = has_stage(last) & missed_order_day(outlook, stages, last["last_run"])
    timetable = add_off_cycle(outlook, timetable_of(outlook, stages), safety, missed)
    return Night(outlook, stages, cycles, safety.stock, timetable)
