"""Demand, from totals by period to cumulative curves."""

from typing import NamedTuple, Protocol

import numpy as np

from cyclestock.kernels.cumulate import cumulate_days, cumulate_periods
from cyclestock.kernels.records import ITEM_NEED, Demand
from cyclestock.scheduler.workspace import ROWS_FROM_DISK, on_disk, release, runs
from cyclestock_io.arrays import Array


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

    def totals(self, items: Array, days: int) -> Totals:
        """These items' demand over the next days."""


def new_demand(curves: Array, rows: Array) -> Demand:
    """Room for the items whose curves will be these rows."""
    needs = np.zeros(len(rows), ITEM_NEED)
    needs["row"] = rows
    return Demand(curves, needs)


def demand_of(demand: Demand, items: slice) -> Demand:
    return Demand(demand.curves, demand.needs[items])


def cumulate(totals: Totals, items: Array, demand: Demand) -> None:
    """Fill in `demand`."""
    quantities, rows, edges, _ = totals
    daily = len(edges) - 1 == demand.curves.shape[1] - 1 == edges[-1] - edges[0]
    step = ROWS_FROM_DISK if on_disk(quantities) else max(len(items), 1)
    for tile in runs(len(items), step):
        if daily:
            cumulate_days(quantities, rows[tile], items[tile], demand_of(demand, tile))
        else:
            cumulate_periods(quantities, rows[tile], edges, items[tile], demand_of(demand, tile))
        release(quantities)
