"""A problem: some order groups with their demand, ready to be solved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cyclestock.model.demand import DemandSource, Totals, cumulate, demand_of, listed_curves, new_demand
from cyclestock.model.inputs import PlanningInputs
from cyclestock.model.records import GROUP, Assumptions, Demand, OpenOrders, Profile, Schedule
from cyclestock.numerics.fields import TIE
from cyclestock.planning.net import net_rows
from cyclestock.planning.profile import ProfileBuilder
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.pool import runs
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

_CACHED_CELLS = 1 << 18  # 2 MB of curves, which a core's own cache holds between two kernels.


def tiles(shape: tuple[int, ...], workspace: Workspace, *arrays: Array, cached: bool = False) -> Iterator[slice]:
    """Runs of the rows of `shape` that fit in memory. Only a huge group has several; its arrays live on disk.

    `cached` ones fit the processor's cache, for two kernels that read the same rows in turn.
    """
    cells = min(workspace.chunk_cells, _CACHED_CELLS) if cached else workspace.chunk_cells
    for tile in runs(max(shape[0], 1), max(cells // shape[1], 1)):
        workspace.check()
        yield tile
        release(*arrays)


@dataclass(frozen=True)
class Problem:
    inputs: PlanningInputs
    demand: Demand
    profile: Profile
    settings: Settings
    workspace: Workspace
    recorded_days: int = 0  # Rules note what they change in the deliveries before this day.

    @property
    def items(self) -> Array:
        return self.inputs.items

    @property
    def groups(self) -> Array:
        return self.inputs.groups

    @property
    def open_orders(self) -> OpenOrders:
        return self.inputs.open_orders

    @property
    def horizon(self) -> int:
        return self.inputs.days

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(self.settings.unmet_demand == "backorder", self.settings.method == "linear")

    def tiles(self, *arrays: Array) -> Iterator[slice]:
        return tiles((len(self.items), self.horizon + 1), self.workspace, self.demand.curves.listed, *arrays)

    def tile(self, items: slice) -> tuple[Array, Demand, OpenOrders]:
        """The first arguments of a kernel that walks these items."""
        return self.items[items], demand_of(self.demand, items), self.open_orders

    def new_schedule(self) -> Schedule:
        days = self.workspace.empty(len(self.groups), self.horizon + 1, dtype=np.int64)
        return Schedule(days, np.empty(len(self.groups), np.int64))

    def by_method(self, method: str) -> "Problem":
        return replace(self, settings=self.settings.model_copy(update={"method": method}))

    def with_groups(self, **fields: object) -> "Problem":
        """For costs and cycles, which the profile does not depend on."""
        return replace(self, inputs=self.inputs.with_groups(**fields))

    def with_inputs(self, inputs: PlanningInputs, items: Array | slice = slice(None)) -> "Problem":
        """The demand of these items, on other terms."""
        demand = Demand(self.demand.curves, self.demand.needs[items].copy())
        return replace(posed(inputs, demand, self.settings, self.workspace), recorded_days=self.recorded_days)

    def only(self, g: int) -> "Problem":
        group = np.array([g])
        return self.with_inputs(self.inputs.select(group), self.inputs.items_of(group))

    def alone(self, items: slice | Array) -> "Problem":
        """These items, each as a group of its own whose delivery cost is its line cost."""
        chosen = np.arange(len(self.items))[items]
        groups = np.zeros(len(chosen), GROUP)
        groups["item_to"] = 1
        groups["calendar"] = self.groups["calendar"][self.items["group"][chosen]]
        groups["delivery_cost"] = self.items["line_cost"][chosen]
        inputs = replace(self.inputs, terms={}).regrouped(chosen, groups)
        return self.with_inputs(inputs.with_items(line_cost=0), chosen)

    @cached_property
    def all_alone(self) -> "Problem":
        return self.alone(slice(None))

    def net_demand(self, items: slice) -> Array:
        nets = self.workspace.empty(len(self.items[items]), self.horizon + 1)
        net_rows(*self.tile(items), self.assumptions.backorder, nets)
        return nets


def posed(inputs: PlanningInputs, demand: Demand, settings: Settings, workspace: Workspace) -> Problem:
    """On curves that are made already."""
    builder = ProfileBuilder(inputs, demand, settings.unmet_demand == "backorder", workspace)
    for tile in tiles((len(inputs.items), inputs.days + 1), workspace, demand.curves.listed):
        builder.add(tile)
    return Problem(inputs, demand, builder.finish(), settings, workspace)


def pose(inputs: PlanningInputs, source: DemandSource, settings: Settings, workspace: Workspace) -> Problem:
    """Each tile's curves are added up as soon as they are made, while they are in the cache."""
    shape = (len(inputs.items), inputs.days + 1)
    if isinstance(source, Totals) and source.expendable:
        curves, rows = source.quantities, source.rows[inputs.places] % np.int64(len(source.quantities))
    else:
        curves, rows = workspace.empty(*shape), np.arange(len(inputs.items))
    demand = new_demand(listed_curves(curves), rows)
    builder = ProfileBuilder(inputs, demand, settings.unmet_demand == "backorder", workspace)
    for tile in tiles(shape, workspace, curves, cached=True):
        cumulate(source.totals(inputs.places[tile], inputs.days), curves, rows[tile])
        builder.add(tile)
    return Problem(inputs, demand, builder.finish(), settings, workspace)


def linear_cycle(problem: Problem) -> Array:
    """c*, or infinity where stock costs nothing."""
    load = problem.profile.needs["load"]
    ratio = np.full(len(load), np.inf)
    return np.sqrt(np.divide(2 * problem.groups["delivery_cost"], load, out=ratio, where=load > 0))


def linear_cost(problem: Problem) -> Array:
    return problem.horizon * np.sqrt(2 * problem.groups["delivery_cost"] * problem.profile.needs["load"])


def better_cycle(problem: Problem, shorter: Array, longer: Array) -> Array:
    """Whichever has the lower K/c + cR/2, and the shorter on a tie."""

    def daily_cost(cycle: Array) -> Array:
        return problem.groups["delivery_cost"] / cycle + cycle * problem.profile.needs["load"] / 2

    return np.where(daily_cost(shorter) <= daily_cost(longer) * (1 + TIE), shorter, longer)


def whole_cycle(problem: Problem) -> Array:
    """The cycle of the `linear` method, unless the group has its own. Neither passes the longest allowed."""
    fixed, longest = problem.groups["fixed_cycle"], problem.profile.needs["longest_cycle"]
    best = linear_cycle(problem).clip(1, problem.horizon)
    cycles = better_cycle(problem, np.floor(best), np.ceil(best)).astype(np.int64)
    cycles = np.where(fixed > 0, fixed, cycles)
    return np.where(longest < problem.horizon, np.minimum(cycles, longest), cycles)
