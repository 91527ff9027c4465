"""One night in one warehouse: forecast, stages, safety stock and delivery days. A backtest runs just this."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.fit import fit
from cyclestock.forecasting.window import USUAL_CYCLE, look_back
from cyclestock.ingest.partition import Mapper
from cyclestock.kernels.records import TIE
from cyclestock.planning.calendars import next_allowed
from cyclestock.planning.problem import Problem, open_owners, tiles
from cyclestock.planning.site import Site, Totals, cumulative_demand, pose
from cyclestock.planning.solve import choose_cycles
from cyclestock.rolling.off_cycle import Exposure, urgent_items
from cyclestock.rolling.safety import Timing, safety_stocks
from cyclestock.rolling.sites import Warehouse
from cyclestock.rolling.stages import delivery_grid, excess, holding_of, review
from cyclestock.settings import Settings
from cyclestock.workspace import Workspace
from cyclestock_io.arrays import Array


class Night:
    """The site starts tonight, and gets its safety stocks. `self.stages` follow on from the last run's."""

    def __init__(
        self, warehouse: Warehouse, stages: Array, settings: Settings, workspace: Workspace, map_: Mapper = map
    ):
        self._warehouse, self._settings, self._workspace, self._map = warehouse, settings, workspace, map_
        self._site = site = warehouse.site
        self._owners, self._floating = site.items["group"], settings.grouping == "sku"
        self.stages = stages = stages.copy()
        history = look_back(warehouse.history)
        cycles = np.where(stages["cycle"] > 0, stages["cycle"], USUAL_CYCLE)[self._owners]
        self.fit = fit(history, workspace, cycles if settings.selection == "last_cycle" else None, map_)
        fresh = (stages["cycle"] == 0) | (stages["load"] == 0)
        before = self._schedule()
        stages["replanned"] = review(site, stages, self._ordering(before), (self.fit, history.edges), settings)
        self._begin_stages(np.flatnonzero(stages["replanned"]), before)
        self._cycles = self._cycles_tonight()
        timing = self._timing()
        site.items["safety"], errors = safety_stocks(site.items, timing, warehouse.service, history, self.fit)
        for groups in self._runs(np.flatnonzero(fresh & (not self._floating))):
            first = self._pose(*site.select(groups)).groups["first_day"]
            stages["anchor"][groups] = site.start + first % warehouse.days
        self._scheduled = self._schedule()
        if not self._floating:
            self._add_off_cycle(timing, errors, self._missed() & ~fresh)
        stages["last_run"] = site.start

    @property
    def safety(self) -> Array:
        return self._site.items["safety"]

    def due(self) -> Array:
        """The groups that may have an order to send."""
        return np.flatnonzero(self._ordering(self._scheduled) | self._floating | (self._site.capacity is not None))

    def problem(self, groups: Array) -> Problem:
        """A group's calendar is its own delivery days, and each of them is used."""
        part, items = self._site.select(groups)
        if self._floating:
            part.groups["cycle"] = self._cycles[groups] * (self._settings.method != "dynamic")
            return self._pose(part, items)
        real = part.latest()
        part.allowed, part.groups["calendar"] = self._scheduled.allowed[groups], np.arange(len(groups))
        part.groups["cycle"] = self._settings.method != "dynamic"
        part.items["reach"] = self._scheduled.reach[items]
        problem = self._pose(part, items)
        problem.dock_days = real[self._site.groups["calendar"][groups]]
        return problem

    def bare(self, groups: Array) -> Problem:
        """The forecast alone, without position or lead times: what a cycle is fixed on."""
        part, items = self._site.select(groups)
        for name in ("on_hand", "safety", "lead", "open_from", "open_to"):
            part.items[name] = 0
        part.items["reach"] = next_allowed(part.allowed)[part.groups["calendar"][part.items["group"]], 0]
        if self._floating and self._settings.method != "linear":
            part.groups["delivery_cost"] += part.items["line_cost"]
            part.items["line_cost"] = part.groups["lined"] = 0
        return self._pose(part, items)

    def _pose(self, part: Site, items: Array) -> Problem:
        return pose(part, lambda tile: self._totals(items[tile], self._warehouse.days), self._settings, self._workspace)

    def _totals(self, items: Array, days: int) -> Totals:
        if own := self._warehouse.forecast:
            return Totals(own.totals, own.rows[items], own.edges[: np.searchsorted(own.edges, days) + 1])
        daily = self._workspace.empty(len(items), days)
        self.fit.daily(items, self._site.start, daily)
        return Totals(daily, np.arange(len(items)), np.arange(days + 1))

    def _runs(self, groups: Array) -> list[Array]:
        """The groups in runs that fit in memory."""
        sizes = self._site.groups["item_to"][groups] - self._site.groups["item_from"][groups] + 3
        runs = np.cumsum(sizes) * self._warehouse.days // self._workspace.chunk_cells
        return np.split(groups, np.flatnonzero(np.diff(runs)) + 1) if len(groups) else []

    def _schedule(self) -> "_Scheduled":
        site = self._site
        if self._floating:
            return _Scheduled(site.allowed, site.items["reach"])
        grid = delivery_grid(site, self.stages)
        return _Scheduled(grid, next_allowed(grid)[self._owners, site.items["reach"]])

    def _ordering(self, scheduled: "_Scheduled") -> Array:
        soon = scheduled.reach - self._site.items["lead"] < self._settings.run_every_days
        return np.bincount(self._owners, soon, len(self.stages)) > 0

    def _begin_stages(self, replanned: Array, before: "_Scheduled") -> None:
        """Fix each cycle on the forecast alone. It begins with the delivery that was scheduled next."""

        def fix(groups: Array) -> None:
            problem = self.bare(groups)
            choose_cycles(problem)
            self.stages["cycle"][groups], self.stages["load"][groups] = problem.groups["chosen"], problem.groups["load"]

        list(self._map(fix, self._runs(replanned)))
        groups, stages = self._site.groups, self.stages
        stages["anchor"][replanned] = (
            self._site.start + np.minimum.reduceat(before.reach, groups["item_from"])[replanned]
        )
        stages["start"][replanned], stages["holding"][replanned] = self._site.start, holding_of(self._site)[replanned]
        stages["delivery_cost"], stages["fixed_cycle"] = groups["delivery_cost"], groups["cycle"]

    @cached_property
    def _loads(self) -> Array:
        """Each item's h θ r, at its present rate."""
        items, period = self._site.items, np.diff(self._warehouse.history.edges[-2:]).sum().clip(1)
        rates, level, season = np.zeros(len(items)), self.fit.level, self.fit.season
        for tile in tiles(level, self._workspace, season) if level.shape[1] else ():
            rates[tile] = level[tile, -1] * season[tile, -7:].mean(axis=1)
        return items["holding"] * items["theta"] * rates / period

    def _cycles_tonight(self) -> Array:
        """An item ordered alone is too noisy to prove a drift in time, so its lot follows the square-root law."""
        stages = self.stages
        if not self._floating or self._warehouse.forecast:
            return stages["cycle"]
        ratio = stages["load"].clip(1e-12) / self._loads.clip(1e-12)
        kept = (excess(ratio) <= 1 + self._settings.replan_tolerance) | (stages["fixed_cycle"] > 0)
        items = self._site.items
        best = np.sqrt(2 * (stages["delivery_cost"] + items["line_cost"]) / self._loads.clip(1e-12))
        longest = np.where(items["cover"] > 0, items["cover"], self._warehouse.days)
        return np.where(kept, stages["cycle"], np.rint(best).clip(1, longest).astype(np.int64))

    def _timing(self) -> Timing:
        site, every, items = self._site, self._settings.run_every_days, self._site.items
        gaps = (self._warehouse.days / site.allowed.sum(axis=1).clip(1))[site.groups["calendar"]]
        cycles = np.maximum(self._cycles, gaps)[self._owners]
        by_line = np.sqrt(2 * items["line_cost"] / self._loads.clip(1e-12))
        cover = np.maximum(cycles, by_line.clip(0, self._warehouse.days))
        return Timing(np.maximum(gaps[self._owners] if self._floating else cycles, every), cover)

    def _missed(self) -> Array:
        """The items whose order day fell on a night without a run."""
        site, stages = self._site, {name: self.stages[name][self._owners] for name in ("anchor", "cycle", "last_run")}
        since = (site.start + site.items["lead"] - stages["anchor"] - 1) % stages["cycle"].clip(1) + 1
        return np.bincount(self._owners, site.start - since >= stages["last_run"] + self._settings.run_every_days) > 0

    def _add_off_cycle(self, timing: Timing, errors: Array, missed: Array) -> None:
        site, (grid, reach) = self._site, self._scheduled
        items = site.items
        days = np.column_stack([items["reach"], reach])
        owners, runs_out = open_owners(items), reach.copy()
        supply = items["on_hand"] + np.bincount(
            owners, site.opens.quantities * (site.opens.days < reach[owners]), len(items)
        )
        demand, ahead = np.empty(days.shape), max(int(reach.max()), 1)
        for at in range(0, len(items), step := self._workspace.chunk_cells // ahead + 1):
            tile = np.arange(at, min(at + step, len(items)))
            curves = self._workspace.empty(len(tile), ahead + 1)
            cumulative_demand(self._totals(tile, ahead), items[tile], curves)
            demand[tile] = np.take_along_axis(curves, days[tile], axis=1)
            if site.capacity is not None:
                runs_out[tile] = (curves[:, 1:] <= supply[tile, None] * (1 + TIE)).sum(axis=1)
        share = np.sqrt(days.clip(1) / (items["lead"] + timing.review)[:, None])
        exposure = Exposure(
            days, demand, errors[:, None] * share, items["safety"][:, None] * share, self._settings.run_every_days
        )
        urgent = urgent_items(site, exposure, timing.review, self._warehouse.service.fill_rate)
        urgent |= missed[self._owners] & (items["reach"] < reach)
        grid[self._owners[urgent], items["reach"][urgent]] = True
        # A dock splits deliveries, and no state remembers the second part. So there, no shortage waits for the cycle.
        split = (runs_out < reach) & (items["reach"] < reach) & (items["theta"] == 1) & ~urgent
        days = np.maximum(
            site.latest()[site.groups["calendar"][self._owners[split]], runs_out[split]], items["reach"][split]
        )
        grid[self._owners[split], days] = True
        joining = urgent | split | (items["line_cost"] == 0)
        reach[joining] = next_allowed(grid)[self._owners, items["reach"]][joining]


class _Scheduled(NamedTuple):
    allowed: Array  # [group, day]
    reach: Array  # [item] The first of these days that it can be ordered for.
