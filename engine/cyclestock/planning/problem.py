"""A chunk as the arrays that kernels take."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cyclestock.kernels.net import net_rows
from cyclestock.kernels.records import GROUP, Opens, Rules, Schedule
from cyclestock.planning.profile import build_profile
from cyclestock.settings import Settings
from cyclestock.workspace import Workspace, release
from cyclestock_io.arrays import Array


def tiles(demand: Array, workspace: Workspace, *arrays: Array) -> Iterator[slice]:
    """Runs of items that fit in memory. Only a huge group has several; its arrays live on disk."""
    step = max(workspace.chunk_cells // demand.shape[1], 1)
    for at in range(0, max(len(demand), 1), step):
        workspace.check()
        yield slice(at, at + step)
        release(demand, *arrays)


def open_owners(items: Array) -> Array:
    """The item of each open order."""
    return np.repeat(np.arange(len(items)), items["open_to"] - items["open_from"])


@dataclass
class Problem:
    items: Array  # ITEM records
    groups: Array  # GROUP records
    supplies: Array  # SUPPLY records, where there is a minimum order value.
    demand: Array  # [item, day] q
    opens: Opens
    latest: Array  # [calendar, day] The last allowed day on or before it, or -1.
    capacity: float | None  # Of the dock. The problem is then one whole warehouse.
    settings: Settings
    workspace: Workspace
    dock_days: Array | None = None  # In place of `latest`, where levelling may use more days.

    def __post_init__(self) -> None:
        self.profile = build_profile(self)

    @property
    def horizon(self) -> int:
        return int(self.demand.shape[1]) - 1

    @property
    def rules(self) -> Rules:
        return Rules(self.settings.unmet_demand == "backorder", self.settings.method == "linear")

    def tiles(self, *arrays: Array) -> Iterator[slice]:
        return tiles(self.demand, self.workspace, *arrays)

    def new_schedule(self) -> Schedule:
        days = self.workspace.empty(len(self.groups), self.horizon + 1, dtype=np.int64)
        return Schedule(days, np.empty(len(self.groups), np.int64))

    def alone(self, rows: slice | Array) -> "Problem":
        """These items, each as a group of its own whose delivery cost is its line cost."""
        items = self.items[rows].copy()
        groups, places = np.zeros(len(items), GROUP), np.arange(len(items))
        groups["calendar"], groups["delivery_cost"] = self.groups["calendar"][items["group"]], items["line_cost"]
        groups["item_from"], groups["item_to"], items["group"], items["line_cost"] = places, places + 1, places, 0
        return replace(self, items=items, groups=groups, supplies=self.supplies[:0], demand=self.demand[rows])

    def only(self, g: int) -> "Problem":
        """One group on its own, without the dock. The open orders stay those of all."""
        groups = self.groups[g : g + 1].copy()
        first, end = groups["item_from"][0], groups["item_to"][0]
        items, supplies = (
            self.items[first:end].copy(),
            self.supplies[(self.supplies["item_from"] >= first) & (self.supplies["item_from"] < end)],
        )
        items["group"] = 0
        for ranges in (groups, supplies):
            ranges["item_from"] -= first
            ranges["item_to"] -= first
        return replace(
            self, items=items, groups=groups, supplies=supplies, demand=self.demand[first:end], capacity=None
        )

    def on_days(self, latest: Array) -> "Problem":
        """The same demand and windows on another calendar, where no cycle has a phase to shift."""
        twin = copy.copy(self)
        vars(twin).pop("all_alone", None)
        twin.latest, twin.profile, twin.groups = latest, self.profile._replace(latest=latest), self.groups.copy()
        twin.groups["chosen"] = 0
        return twin

    @cached_property
    def all_alone(self) -> "Problem":
        return self.alone(slice(None))

    def net_demand(self, rows: slice | Array) -> Array:
        items = self.items[rows]
        nets = self.workspace.empty(len(items), self.horizon + 1)
        net_rows(items, self.demand[rows], self.opens, self.rules.backorder, nets)
        return nets
