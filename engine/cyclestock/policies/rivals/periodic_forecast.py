"""The strongest rival: a group's items are ordered together, up to our own forecast plus z × its error × √span."""

from statistics import NormalDist
from typing import Protocol

import numpy as np

from cyclestock.forecasting.fit import Fit
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.period_sales import OwnSales
from cyclestock.policies.protocol import Night
from cyclestock.policies.rivals.deliveries import Deliveries
from cyclestock.policies.rivals.formulas import economic_days, lines_of, skipped_days
from cyclestock.rules.packs import orderable
from cyclestock.scheduler.pool import runs
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array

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
        wanted = np.where(need > _LEAST_NEED * np.minimum(items["pack_size"], 1), need + covered - mean, 0)
        return lines_of(item, arrival, orderable(items, wanted))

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


def _demand_until(fit: Fit, items: Array, today: int, ends: Array) -> Array:
    """ends: [item, k] Days from today, the latest last."""
    found, order = np.empty(ends.shape), np.argsort(ends[:, -1])
    for run in runs(len(items), max(_CELLS_AT_ONCE // int(ends.max()), 1)):
        some = order[run]
        daily = np.empty((len(some), ends[some[-1], -1]))
        fit.daily(items[some], today, daily)
        found[some] = np.take_along_axis(daily.cumsum(axis=1), ends[some] - 1, axis=1) * (ends[some] > 0)
    return found
