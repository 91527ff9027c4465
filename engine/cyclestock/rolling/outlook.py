"""Tonight's forecast of one warehouse, as the demand of planning problems."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cyclestock.forecasting.fit import Fit, fit
from cyclestock.forecasting.history import USUAL_CYCLE, History, look_back
from cyclestock.planning.calendars import next_allowed
from cyclestock.planning.demand import Totals, pose
from cyclestock.planning.problem import Problem, tiles
from cyclestock.planning.site import Site
from cyclestock.rolling.warehouse import Warehouse
from cyclestock.settings import Settings
from cyclestock.workspace import Mapper, Workspace
from cyclestock_io.arrays import Array

_ROWS_PER_GROUP = 3  # A group's curves take the memory of this many items.


@dataclass(frozen=True)
class Outlook:
    warehouse: Warehouse
    history: History  # The part of the warehouse's that was fitted.
    fit: Fit
    settings: Settings
    workspace: Workspace

    @property
    def site(self) -> Site:
        return self.warehouse.site

    @property
    def floating(self) -> bool:
        """Whether each item is ordered alone, and so has no shared day to wait for."""
        return self.settings.grouping == "sku"

    @cached_property
    def loads(self) -> Array:
        """Each item's h θ r at its present rate, and never quite zero."""
        items, period = self.site.items, np.diff(self.history.edges[-2:]).sum().clip(1)
        rates, level, season = np.zeros(len(items)), self.fit.level, self.fit.season
        for tile in tiles(level.shape, self.workspace, level, season) if level.shape[1] else ():
            rates[tile] = level[tile, -1] * season[tile, -7:].mean(axis=1)
        return (items["holding"] * items["theta"] * rates / period).clip(1e-12)

    def totals(self, items: Array, days: int) -> Totals:
        """These items' demand over the next days: the user's own forecast if there is one, and else ours."""
        if own := self.warehouse.forecast:
            return Totals(own.totals, own.rows[items], own.edges[: np.searchsorted(own.edges, days) + 1])
        daily = self.workspace.empty(len(items), days)
        self.fit.daily(items, self.site.start, daily)
        return Totals(daily, np.arange(len(items)), np.arange(days + 1))

    def pose(self, part: Site, items: Array) -> Problem:
        """The problem of what `Site.select` gave."""
        return pose(part, lambda tile: self.totals(items[tile], self.warehouse.days), self.settings, self.workspace)

    def bare(self, groups: Array) -> Problem:
        """The forecast alone, without position or lead times: what a cycle is fixed on."""
        part, items = self.site.select(groups)
        for name in ("on_hand", "safety", "lead", "open_from", "open_to"):
            part.items[name] = 0
        part.items["reach"] = next_allowed(part.allowed)[part.groups["calendar"][part.items["group"]], 0]
        if self.floating and self.settings.method != "linear":
            part.groups["delivery_cost"] += part.items["line_cost"]
            part.items["line_cost"] = part.groups["lined"] = 0
        return self.pose(part, items)

    def chunks(self, groups: Array) -> list[Array]:
        """The groups in runs whose problems fit in memory."""
        sizes = self.site.groups["item_to"][groups] - self.site.groups["item_from"][groups] + _ROWS_PER_GROUP
        runs = np.cumsum(sizes) * self.warehouse.days // self.workspace.chunk_cells
        return np.split(groups, np.flatnonzero(np.diff(runs)) + 1) if len(groups) else []


def look_ahead(warehouse: Warehouse, cycles: Array, settings: Settings, workspace: Workspace, map_: Mapper) -> Outlook:
    """`cycles` has each group's so far, or 0."""
    history, last_cycles = look_back(warehouse.history), None
    if settings.selection == "last_cycle":
        last_cycles = np.where(cycles > 0, cycles, USUAL_CYCLE)[warehouse.site.items["group"]]
    return Outlook(warehouse, history, fit(history, workspace, last_cycles, map_), settings, workspace)
