"""Demand, from totals by period to cumulative curves."""

from typing import NamedTuple, Protocol

import numpy as np

from cyclestock.kernels.cumulate import cumulate_days, cumulate_periods, read_curves
from cyclestock.kernels.records import ITEM_NEED, SPAN, Cumulative, Demand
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

    def totals(self, items: Array, days: int) -> Totals:
        """These items' demand over the next days."""


def listed_curves(listed: Array) -> Cumulative:
    """listed: [row, T + 1]"""
    no_factors = np.empty((0, 0), np.float32)
    return Cumulative(listed.shape[1] - 1, listed, no_factors, no_factors, np.empty(0, SPAN), np.empty(0))


def new_demand(curves: Cumulative, rows: Array) -> Demand:
    """Of the items whose curves are these rows."""
    needs = np.zeros(len(rows), ITEM_NEED)
    needs["row"] = rows
    return Demand(curves, needs)


def demand_of(demand: Demand, items: slice) -> Demand:
    return Demand(demand.curves, demand.needs[items])


def demand_until(demand: Demand, items: Array | slice, days: Array) -> Array:
    """q of these items on their days, which are [item], or [item, k] and rising."""
    rows = np.ascontiguousarray(demand.needs["row"][items])
    wanted = np.array(days if days.ndim > 1 else days[:, None], np.int64, order="C")
    read_curves(demand.curves, rows, wanted, found := np.empty(wanted.shape))
    return found.reshape(days.shape)


def cumulate(totals: Totals, curves: Array, rows: Array | None = None) -> None:
    """Fill the items' rows of `curves`, which are [row, T + 1]. Without `rows`, they are in order."""
    quantities, sources, edges, _ = totals
    rows = np.arange(len(sources)) if rows is None else rows
    daily = len(edges) - 1 == curves.shape[1] - 1 == edges[-1] - edges[0]
    stored = on_disk(quantities)
    for tile in runs(len(rows), max(_CELLS_FROM_DISK // quantities.shape[1] if stored else len(rows), 1)):
        source, places = quantities, sources[tile]
        if stored:
            source, places = read_rows(quantities, places), np.arange(len(places), dtype=places.dtype)
        if daily:
            cumulate_days(source, places, curves, rows[tile])
        else:
            cumulate_periods(source, places, edges, curves, rows[tile])


def curves_of(source: DemandSource, items: Array, days: int) -> Array:
    """[item, day + 1] q"""
    curves = np.empty((len(items), days + 1))
    cumulate(source.totals(items, days), curves)
    return curves
