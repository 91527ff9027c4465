"""A run's forecast from its own sales: fitted in full at a bucket's end, and carried forward between such fits."""

from dataclasses import replace

import numpy as np
import polars as pl

from cyclestock.backtesting.record import Recorded
from cyclestock.backtesting.scenario import Scenario
from cyclestock.forecasting.carry import Carried
from cyclestock.forecasting.fit import Fit, Forecaster
from cyclestock.forecasting.phase import forecaster_of
from cyclestock.model.period_sales import OwnSales
from cyclestock_io.arrays import Array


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
