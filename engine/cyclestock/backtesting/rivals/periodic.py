"""The rivals that order a group's items together, up to a level. The strongest has our own forecast."""

from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from cyclestock.backtesting.own_sales import Night, OwnSales
from cyclestock.backtesting.rivals.estimates import (
    LONGEST,
    Calendar,
    MovingMean,
    economic_days,
    lines_of,
    skipped_days,
    stock_level,
)
from cyclestock.forecasting.fit import Fit
from cyclestock.model.inputs import Orders, PlanningInputs, joined_records
from cyclestock.rules.calendars import ready_days
from cyclestock.rules.expiry import DATED, dated, find_unsold
from cyclestock.rules.packs import orderable
from cyclestock.rules.shelf_life import longest_cycles
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.pool import runs
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array

_OUTGROWN = 0.8


class Due(NamedTuple):
    """The items that must be ordered tonight, or miss a delivery."""

    item: Array
    arrival: Array
    following: Array  # The delivery that a later run can reach.


class _Reach(NamedTuple):
    """When the lead times of orders from a day on end, or `never`."""

    day: int
    items: Array
    groups: Array  # The latest of its items'.


class Deliveries:
    """Days are booked a lead time ahead, so that items with different lead times share them."""

    def __init__(self, inputs: PlanningInputs, workspace: Workspace) -> None:
        self._calendar, groups = Calendar(inputs), inputs.groups
        self._inputs, self._group = inputs, inputs.items["group"].copy()
        self._reach = self._reach_from(0)
        self._fixed_cycle = groups["fixed_cycle"]
        self._longest_cycle = longest_cycles(inputs, LONGEST)
        shortest_lead = np.minimum.reduceat(self._reach.items, groups["item_from"])
        self._last = self._calendar.first_from(np.arange(len(groups)), shortest_lead)
        self._before_last = self._last.copy()
        self._after = workspace.empty(self._calendar.never + 1, len(groups), dtype=np.int32)
        self._next = self._last[self._group]  # The first delivery that each item has yet to decide on.

    def due(self, night: Night, cycles: Array) -> Due:
        """`cycles` has the days that each group would like between deliveries."""
        tonight = self._reach if self._reach.day == night.day else self._reach_from(night.day)
        self._reach = later = self._reach_from(night.next_day)
        self._book(tonight, later, cycles)
        self._advance(tonight, np.flatnonzero(self._next < tonight.items))
        item = np.flatnonzero(self._next < later.items)
        arrival = self._next[item]
        self._advance(later, item)
        release(self._after)
        return Due(item, arrival, self._next[item])

    def _reach_from(self, day: int) -> _Reach:
        ready = np.minimum(ready_days(self._inputs, day), self._calendar.never)
        return _Reach(day, ready, np.maximum.reduceat(ready, self._inputs.groups["item_from"]))

    def _book(self, tonight: _Reach, later: _Reach, cycles: Array) -> None:
        """Extend each group's deliveries past all that this run can order for."""
        cycle = np.maximum(np.minimum(np.round(cycles), self._longest_cycle), later.day - tonight.day)
        cycle = np.where(self._fixed_cycle > 0, self._fixed_cycle, cycle).astype(np.int64)
        self._bring_forward(tonight, cycle)
        while len(group := np.flatnonzero(self._last < later.groups)):
            day = self._calendar.first_from(group, self._last[group] + cycle[group])
            self._after[self._last[group], group] = day
            self._before_last[group] = self._last[group]
            self._last[group] = day

    def _bring_forward(self, tonight: _Reach, cycle: Array) -> None:
        """Where demand has clearly outgrown the booked cycle, the last booked delivery comes sooner."""
        wanted = np.maximum(self._before_last + cycle, tonight.groups)
        day = self._calendar.first_from(np.arange(len(cycle)), wanted)
        moved = (cycle < _OUTGROWN * (self._last - self._before_last)) & (day < self._last)
        if moved.any():
            item = np.flatnonzero(moved[self._group])
            item = item[self._next[item] == self._last[self._group[item]]]
            self._next[item] = day[self._group[item]]
            self._after[self._before_last[moved], moved] = day[moved]
            self._last[moved] = day[moved]

    def _advance(self, reach: _Reach, item: Array) -> None:
        """Move these items, which are behind, on to the first delivery within reach."""
        while len(item):
            self._next[item] = self._after[self._next[item], self._group[item]]
            item = item[self._next[item] < reach.items[item]]


class Periodic:
    def __init__(self, inputs: PlanningInputs, launch: Array, fill_rates: Array, workspace: Workspace) -> None:
        self._inputs, self._fill_rates = inputs, fill_rates
        self._forecast, self._deliveries = MovingMean(launch), Deliveries(inputs, workspace)

    def orders(self, night: Night) -> Orders:
        groups, estimate = self._inputs.groups, self._forecast.update(night.record)
        load = np.add.reduceat(self._inputs.items["holding_cost"] * estimate.rate, groups["item_from"])
        item, arrival, following = self._deliveries.due(
            night, economic_days(groups["delivery_cost"], load) * (load > 0)
        )
        items, estimate, cycle = self._inputs.items.take(item), estimate.of(item), following - arrival
        extra = estimate.rate * skipped_days(items, estimate.rate, cycle)
        usual = orderable(items, estimate.rate * cycle + extra)
        need = stock_level(estimate, following - night.day, usual, self._fill_rates[item]) - night.positions()[item]
        return lines_of(item, arrival, orderable(items, np.where(need > 0, need + extra, 0)))


_PRESENT = 4  # The coming buckets whose mean rate the cycle is set for.
_ROUNDS = 4  # Of setting the cycle and each item's multiple of it in turn.
_LEAST_NEED = 0.05  # Of a unit or a smaller pack. A forecast that is fading to nothing buys no more.
_CELLS_AT_ONCE = 1 << 17


class Forecast(Protocol):
    def refit(self, record: OwnSales) -> Fit | None:
        """A full fit, on the nights that have one."""

    def carry(self, record: OwnSales, items: Array) -> Fit:
        """On other nights, the forecast of these items."""


class PeriodicForecast:
    def __init__(
        self,
        inputs: PlanningInputs,
        forecast: Forecast,
        chances: Array,
        multiples: Array,
        workspace: Workspace,
    ) -> None:
        """`chances` has each item's Φ(z), and `multiples` each group's cycle over the closed form's."""
        self._inputs, self._forecast, self._multiples = inputs, forecast, multiples
        self._deliveries = Deliveries(inputs, workspace)
        levels, of_item = np.unique(chances, return_inverse=True)
        self._z = np.array([NormalDist().inv_cdf(level) for level in levels])[of_item]
        self._cycles = np.zeros(len(inputs.groups))

    def orders(self, night: Night) -> Orders:
        today, fit = int(night.record.edges[-1]), self._forecast.refit(night.record)
        if fit:
            self._cycles = self._multiples * self._closed_form(fit.rates[:, :_PRESENT].mean(axis=1))
        item, arrival, following = self._deliveries.due(night, self._cycles)
        if not len(item):
            return Orders(item, arrival, np.zeros(0))
        fit = fit or self._forecast.carry(night.record, item)
        items, span = self._inputs.items.take(item), following - night.day
        skipped = skipped_days(items, fit.rates[item, :_PRESENT].mean(axis=1), following - arrival)
        ends = np.column_stack([arrival - night.day, span, span + skipped.astype(np.int64)])
        before, mean, covered = _demand_until(fit, item, today, ends).T
        bucket = np.full(len(item), max(night.next_day - night.day, 7))
        error = np.sqrt(fit.variance(mean * bucket / span, today, bucket, item))
        # What can't be served before the delivery is lost, and so is not bought.
        need = mean + self._z[item] * error * np.sqrt(span / bucket) - np.maximum(night.positions()[item], before)
        need += self._correction(night, fit, item, span)
        wanted = np.where(need > _LEAST_NEED * np.minimum(items["pack_size"], 1), need + covered - mean, 0)
        return lines_of(item, arrival, orderable(items, wanted))

    def _correction(self, night: Night, fit: Fit, item: Array, span: Array) -> Array | float:
        return 0.0

    def _closed_form(self, rates: Array) -> Array:
        """[group] c² = 2 (K + Σ line cost / m) / Σ h r m, where an item joins every m-th delivery."""
        items, groups = self._inputs.items, self._inputs.groups
        loads, lines, every = items["holding_cost"] * rates, items["line_cost"] * (rates > 0), np.ones(len(items))
        own = economic_days(lines, loads)
        for _ in range(_ROUNDS if lines.any() else 1):
            fixed, load = (np.add.reduceat(part, groups["item_from"]) for part in (lines / every, loads * every))
            cycles = economic_days(groups["delivery_cost"] + fixed, load) * (load > 0)
            every = np.round(own / cycles.clip(1)[items["group"]]).clip(1)
        return cycles


class PeriodicWaste(PeriodicForecast):
    """Broekmeulen and van Donselaar's rule: the level is raised by what will expire before the cycle's last day.

    An item with a shelf life is rounded to the nearest pack, and the cycle is a share of the shortest life.
    """

    def _closed_form(self, rates: Array) -> Array:
        return np.minimum(super()._closed_form(rates), longest_cycles(self._inputs, np.inf))

    def _correction(self, night: Night, fit: Fit, item: Array, span: Array) -> Array:
        items, (owners, due, quantities) = self._inputs.items, night.pending
        lives = items["shelf_life_days"]
        lots = joined_records([night.dated, dated(owners, due - night.day, due + lives[owners], quantities)], DATED)
        lots = lots.compress(np.isin(lots["item"], item) & (lives[lots["item"]] > 0))
        lots["item"], lots["end"] = np.searchsorted(item, lots["item"]), lots["end"] - night.day
        lots = lots.compress(lots["end"] < span[lots["item"]])
        lots = lots.take(np.lexsort((lots["end"], lots["item"])))
        daily, unsold = np.empty((len(item), int(span.max()))), np.empty(len(lots))
        fit.daily(item, int(night.record.edges[-1]), daily)
        find_unsold(lots, np.pad(daily.cumsum(axis=1), ((0, 0), (1, 0))), np.zeros(len(item)), unsold)
        return np.bincount(lots["item"], unsold, len(item)) - items["pack_size"][item] / 2 * (lives[item] > 0)


def _demand_until(fit: Fit, items: Array, today: int, ends: Array) -> Array:
    """ends: [item, k] Days from today, the latest last."""
    found, order = np.empty(ends.shape), np.argsort(ends[:, -1])
    for run in runs(len(items), max(_CELLS_AT_ONCE // int(ends.max()), 1)):
        some = order[run]
        daily = np.empty((len(some), ends[some[-1], -1]))
        fit.daily(items[some], today, daily)
        found[some] = np.take_along_axis(daily.cumsum(axis=1), ends[some] - 1, axis=1) * (ends[some] > 0)
    return found
