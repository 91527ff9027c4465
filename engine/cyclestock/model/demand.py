"""Demand, from totals by period to cumulative curves."""

from typing import NamedTuple, Protocol

import numpy as np

from cyclestock.kernels.cumulate import Factors, cumulate_days, cumulate_factors, cumulate_periods
from cyclestock.kernels.records import ITEM_NEED, Demand
from cyclestock.scheduler.disk import on_disk, read_rows
from cyclestock.scheduler.pool import runs
from cyclestock_io.arrays import Array

_CELLS_FROM_DISK = 1 << 17  # Read at once: a megabyte, which stays in the processor's cache.


class Totals(NamedTuple):
    """Item i's demand in the period from edges[k] to edges[k + 1] is quantities[rows[i], k]."""

    quantities: Array
    rows: Array
    edges: Array
    expendable: bool = False  # Whether each row is daily, has a spare column and may be overwritten with its curve.

    def totals(self, items: Array, days: int) -> "Totals":
        return Totals(self.quantities, self.rows[items], self.edges[: np.searchsorted(self.edges, days) + 1])


class DemandSource(Protocol):
    """Known demand, or a forecast."""

    def totals(self, items: Array, days: int) -> Totals | Factors:
        """These items' demand over the next days."""


def new_demand(curves: Array, rows: Array) -> Demand:
    """Room for the items whose curves will be these rows."""
    needs = np.zeros(len(rows), ITEM_NEED)
    needs["row"] = rows
    return Demand(curves, needs)


def demand_of(demand: Demand, items: slice) -> Demand:
    return Demand(demand.curves, demand.needs[items])


def cumulate(totals: Totals | Factors, items: Array, demand: Demand) -> None:
    """Fill in `demand`."""
    items = items.view()
    items.flags.writeable = False  # For every caller, or the kernels would compile twice.
    if isinstance(totals, Factors):
        cumulate_factors(totals, items, demand)
        return
    quantities, rows, edges, _ = totals
    daily = len(edges) - 1 == demand.curves.shape[1] - 1 == edges[-1] - edges[0]
    stored = on_disk(quantities)
    for tile in runs(len(items), max(_CELLS_FROM_DISK // quantities.shape[1] if stored else len(items), 1)):
        source, places = quantities, rows[tile]
        if stored:
            source, places = read_rows(quantities, places), np.arange(len(places), dtype=places.dtype)
        if daily:
            cumulate_days(source, places, items[tile], demand_of(demand, tile))
        else:
            cumulate_periods(source, places, edges, items[tile], demand_of(demand, tile))
