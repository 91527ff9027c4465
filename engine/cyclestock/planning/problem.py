"""A chunk as the arrays that kernels take."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import InitVar, dataclass, replace
from functools import cached_property

import numpy as np

from cyclestock.kernels.net import net_rows
from cyclestock.kernels.records import GROUP, Opens, Rules, Schedule
from cyclestock.planning.profile import build_profile
from cyclestock.settings import Settings
from cyclestock.workspace import Workspace, release, runs
from cyclestock_io.arrays import Array

_CACHED_CELLS = 1 << 18


def tiles(shape: tuple[int, ...], workspace: Workspace, *arrays: Array, cached: bool = False) -> Iterator[slice]:
    """Runs of the rows of `shape` that fit in memory. Only a huge group has several; its arrays live on disk.

    `cached` ones fit the processor's cache, for two kernels that read the same rows in turn.
    """
    cells = min(workspace.chunk_cells, _CACHED_CELLS) if cached else workspace.chunk_cells
    for tile in runs(max(shape[0], 1), max(cells // shape[1], 1)):
        workspace.check()
        yield tile
        release(*arrays)


def open_owners(items: Array) -> Array:
    """The item of each open order."""
    return np.repeat(np.arange(len(items)), items["open_to"] - items["open_from"])


@dataclass
class Problem:
    items: Array  # ITEM records
    groups: Array  # GROUP records
    supplies: Array  # SUPPLY records, where there is a minimum order value.
    demand: Array  # [item's row, day] q
    opens: Opens
    latest: Array  # [calendar, day] The last allowed day on or before it, or -1.
    capacity: float | None  # Of the dock. The problem is then one whole warehouse.
    settings: Settings
    workspace: Workspace
    dock_days: Array | None = None  # In place of `latest`, where levelling may use more days.
    write_demand: InitVar[Callable[[slice], None] | None] = None  # Fills in `demand` for a run of items, if need be.

    def __post_init__(self, write_demand: Callable[[slice], None] | None) -> None:
        self.profile = build_profile(self, write_demand)

    @property
    def horizon(self) -> int:
        return int(self.demand.shape[1]) - 1

    @property
    def rules(self) -> Rules:
        return Rules(self.settings.unmet_demand == "backorder", self.settings.method == "linear")

    def tiles(self, *arrays: Array, cached: bool = False) -> Iterator[slice]:
        return tiles((len(self.items), self.horizon + 1), self.workspace, self.demand, *arrays, cached=cached)

    def new_schedule(self) -> Schedule:
        days = self.workspace.empty(len(self.groups), self.horizon + 1, dtype=np.int64)
        return Schedule(days, np.empty(len(self.groups), np.int64))

    def alone(self, rows: slice | Array) -> "Problem":
        """These items, each as a group of its own whose delivery cost is its line cost."""
        items = self.items[rows].copy()
        groups, places = np.zeros(len(items), GROUP), np.arange(len(items))
        groups["calendar"], groups["delivery_cost"] = self.groups["calendar"][items["group"]], items["line_cost"]
        groups["item_from"], groups["item_to"], items["group"], items["line_cost"] = places, places + 1, places, 0
        return replace(self, items=items, groups=groups, supplies=self.supplies[:0])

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
        return replace(self, items=items, groups=groups, supplies=supplies, capacity=None)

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
        net_rows(items, self.demand, self.opens, self.rules.backorder, nets)
        return nets
