"""A forecast that takes in the days since it was fitted, as a partial bucket.

Seasons, weekdays and the search for freak sales stay as they were fitted.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from cyclestock.backtesting.own_sales import OwnSales, Recorded
from cyclestock.backtesting.scenario import Scenario
from cyclestock.forecasting.fit import Basis, Fit, Forecaster, add_empty_days, ahead_of, fit, new_basis, project
from cyclestock.forecasting.freaks import NO_FREAKS
from cyclestock.forecasting.history import History, Seen, add_hidden, unlifted
from cyclestock.forecasting.lessons import forecaster_of
from cyclestock.forecasting.levels import GAINS, JUDGE, SUMS, advance, seasonal_exposure
from cyclestock.forecasting.month_peaks import MonthPeaks
from cyclestock.forecasting.trading import Trading
from cyclestock.model.sales import SalesSource
from cyclestock.scheduler.pool import runs
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array

_TILE = 8192  # Series at once. With a single bucket, so many fit a core's own cache.


class Carried:
    def __init__(self, forecaster: Forecaster, until: int, workspace: Workspace, cycles: Array | None) -> None:
        self._forecaster, self._basis = forecaster, new_basis(forecaster)
        self.fitted = fit(forecaster, until, workspace, cycles, basis=self._basis)
        self._trading = _trading_since(forecaster.history, int(self.fitted.edges[-1]))

    def after(self, source: SalesSource, until: int, items: Array | None = None) -> Fit:
        """The source has one bucket, of the days since. Given some `items`, all others are forecast at nothing."""
        return self._with(source, until, items, whole_bucket=False)

    def close(self, source: SalesSource, until: int) -> Fit:
        """Take in the source's one bucket for good. From then on, the fit has no recent demand to show."""
        found, edges = self._with(source, until, None, whole_bucket=True), source.buckets.edges[-1:]
        self.fitted = replace(found, seen=found.seen[:, :0], edges=edges)
        self._trading = _trading_since(self._forecaster.history, int(edges[0]))
        return self.fitted

    def _with(self, source: SalesSource, until: int, items: Array | None, whole_bucket: bool) -> Fit:
        forecaster, buckets = self._forecaster, self._forecaster.history.buckets
        history = forecaster.history._replace(source=source, trading=self._trading)
        begin, end = source.buckets.edges
        ahead, traits = ahead_of(forecaster, until, end if whole_bucket else begin), self.fitted.traits.copy()
        slot = int((buckets.slots_of(np.array([begin])) if whole_bucket else ahead.slots)[0])
        rates = np.zeros((len(traits), len(ahead.slots)), np.float32)
        both = replace(buckets, edges=np.append(buckets.edges[0], source.buckets.edges))
        items = np.arange(len(traits)) if items is None else items
        for tile in (items[run] for run in runs(len(items), _TILE)):
            basis = _basis_of(self._basis, tile)
            seen = _seen_since(history, tile, basis, slot, self.fitted.peaks.of(tile))
            exposure = seasonal_exposure(seen, basis.factors[[slot, slot]], both, np.arange(2))
            advance(basis.state, seen.sold[1:], exposure[1:], buckets)
            add_empty_days(
                history, tile, seen.sales.empty, exposure[1:], basis.factors, np.array([slot]), basis.empty_days
            )
            basis.exposure[:] += seen.exposure[1]
            whole = traits["whole"][tile] & ~seen.sales.fractional
            traits["lumpiness"][tile] = project(forecaster, tile, basis, whole, ahead, rates)[1]
            traits["whole"][tile] = whole
            traits["launched"][tile] |= seen.sold[1] > 0
            if whole_bucket:
                self._basis.state[:, tile], self._basis.exposure[tile] = basis.state, basis.exposure
                self._basis.first_day[tile], self._basis.empty_days[tile] = seen.sales.first_day, basis.empty_days
        return replace(self.fitted, traits=traits, rates=rates, coming=ahead.coming)


def _basis_of(whole: Basis, items: Array) -> Basis:
    """All that changes of it is a copy."""
    if len(items) == len(whole.exposure):
        return whole._replace(
            state=whole.state.copy(), exposure=whole.exposure.copy(), empty_days=whole.empty_days.copy()
        )
    return Basis(*(values.take(items, axis=-1) for values in whole))


def _trading_since(history: History, day: int) -> Trading:
    trading = history.trading
    at = int(np.searchsorted(trading.edges, day))
    return trading._replace(edges=trading.edges[at:], elapsed=trading.elapsed[:, at:].copy())


def _seen_since(history: History, items: Array, basis: Basis, slot: int, peaks: MonthPeaks) -> Seen:
    """Two buckets: one that stands for all earlier ones at their level, and the days since."""
    sales, exposure = unlifted(history, items, basis.first_day)
    peaks.raise_exposure(exposure, history.buckets.edges)
    sold = np.stack([basis.state[SUMS + JUDGE] * basis.factors[slot], sales.sold[0]])
    exposure = np.stack([basis.state[SUMS + len(GAINS) + JUDGE], exposure[0]])
    if sales.emptied is not None and sales.emptied.any():
        days = float(np.diff(history.buckets.edges)[0])
        add_hidden(exposure, np.concatenate([np.zeros_like(sales.emptied), sales.emptied]), days, sold)
    return Seen(sales, sold, exposure, NO_FREAKS, peaks)


class OwnForecast:
    def __init__(self, scenario: Scenario, weekly: bool = True) -> None:
        """Unless `weekly`, a full fit waits until what all items share has been learned again."""
        self._scenario, self._weekly = scenario, weekly
        self._carried: Carried | None = None
        self._forecaster: Forecaster | None = None

    def fit(self, record: OwnSales, cycles: Array | None) -> Fit:
        return self.refit(record, cycles) or self.carry(record)

    def refit(self, record: OwnSales, cycles: Array | None = None) -> Fit | None:
        """The forecast of all items, if a bucket has just ended."""
        scenario, buckets, today = self._scenario, self._scenario.buckets, int(record.edges[-1])
        if self._carried and today not in buckets.edges:
            return None
        known = self._forecaster
        if self._carried and known and not self._weekly and known.learned is scenario.lessons.on(today):
            return self._carried.close(self._since(record), today + scenario.planned_days)
        source = Recorded(record, replace(buckets, edges=np.append(buckets.edges[buckets.edges < today], today)))
        self._carried = None  # Frees its memory for the next.
        self._carried = Carried(self._learned(source), today + scenario.planned_days, scenario.workspace, cycles)
        return self._carried.fitted

    def carry(self, record: OwnSales, items: Array | None = None) -> Fit:
        """The last full fit with the days since, for these items or for all."""
        assert self._carried is not None
        return self._carried.after(self._since(record), int(record.edges[-1]) + self._scenario.planned_days, items)

    def _since(self, record: OwnSales) -> Recorded:
        assert self._carried is not None
        edges = np.array([self._carried.fitted.edges[-1], record.edges[-1]])
        return Recorded(record, replace(self._scenario.buckets, edges=edges))

    def _learned(self, source: Recorded) -> Forecaster:
        """Each replica is a warehouse of its own, that traded as the real one did. A centre, as the busiest."""
        scenario, known = self._scenario, self._forecaster
        if known is None or known.learned is not scenario.lessons.on(source.buckets.edges[-1]):
            items = pl.concat([scenario.catalog] * scenario.replicas)
            known = forecaster_of(scenario.lessons, source, items, np.arange(items.height))
            trading = known.history.trading
            real, of_item = np.unique(known.history.warehouses[: scenario.catalog.height], return_inverse=True)
            if scenario.sees_stores:
                real[:] = trading.elapsed[:, np.searchsorted(trading.edges, scenario.start)].argmax()
            same = scenario.repeated(real)
            trading = trading._replace(
                elapsed=trading.elapsed[same], open_days=trading.open_days[same], weekdays=trading.weekdays[same]
            )
            warehouses = (of_item + len(real) * np.c_[: scenario.replicas]).ravel()
            known = known._replace(history=known.history._replace(trading=trading, warehouses=warehouses))
        self._forecaster = known._replace(history=known.history._replace(source=source))
        return self._forecaster
