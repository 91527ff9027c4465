"""Each kit is forecast as an item of its own, with its events and adjustments, and its components take their share."""

from collections.abc import Callable

import numpy as np
import polars as pl

from cyclestock.forecasting.adjustments import KIT_DAYS, KitUse
from cyclestock.forecasting.fit import Fit
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.catalog import matrix_rows
from cyclestock.ingest.kit_demand import taken_by_kits
from cyclestock.ingest.position import places_among
from cyclestock.model.days import Horizon
from cyclestock.model.demand import Totals, by_day

_RATE_DAYS = 28


def kit_use(
    tables: BatchTables, items: pl.DataFrame, horizon: Horizon, fit_of: Callable[[pl.DataFrame], Fit]
) -> KitUse | None:
    """For these items, which are whole warehouses."""
    kits = tables.catalog.kits and tables.catalog.kits.of(items["warehouse"].unique())
    if kits is None or kits.items.is_empty():
        return None
    fitted, own = fit_of(kits.items), tables.matrices.get("demand")
    given = Totals(own.totals, matrix_rows(kits.items, "demand"), horizon.edges) if own else None
    demand = np.empty((kits.items.height, horizon.days))
    fitted.daily(np.arange(len(demand)), horizon.start, demand, given)
    rates = demand[:, :_RATE_DAYS].mean(axis=1, keepdims=True)
    variances = kits.taken(fitted.variance(KIT_DAYS * rates, horizon.start, np.array([KIT_DAYS])), power=2)
    places, rows = places_among(kits.parts, items), np.full(items.height, -1)
    rows[places[places >= 0]] = np.flatnonzero(places >= 0)
    taken = taken_by_kits(kits, by_day(demand), tables.catalog.kit_bookings, horizon)
    return KitUse(rows, horizon.start, taken, kits.taken(rates)[:, 0], variances[:, 0])
