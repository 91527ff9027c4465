"""Demand, from totals by period to cumulative curves, and units on known days added to it."""

from typing import NamedTuple, Protocol

import numpy as np

from cyclestock.model.curves import cumulate_days, cumulate_periods, read_curves
from cyclestock.model.inputs import Orders, places_in
from cyclestock.model.records import ITEM_NEED, SPAN, Cumulative, Demand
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


def units_of(units: Orders, items: Array, days: int) -> Orders:
    """Those of these items before this day, each `item` now a place among them. `units` must be sorted by item."""
    begins, ends = np.searchsorted(units.item, items), np.searchsorted(units.item, items, "right")
    rows, owners = places_in(begins, ends), np.repeat(np.arange(len(items)), ends - begins)
    within = units.day[rows] < days
    return Orders(owners[within], units.day[rows[within]], units.quantity[rows[within]])


def daily(source: DemandSource, items: Array, days: int) -> Array:
    """[item, day] A copy of their demand, with returns set against later days."""
    return np.diff(curves_of(source, items, days))


def by_day(demand: Array) -> Totals:
    return Totals(demand, np.arange(len(demand)), np.arange(demand.shape[1] + 1))


class Added(NamedTuple):
    """A source's demand, and these units on top."""

    source: DemandSource
    units: Orders  # Sorted by item.

    def totals(self, items: Array, days: int) -> Totals:
        demand, units = daily(self.source, items, days), units_of(self.units, items, days)
        np.add.at(demand, (units.item, units.day), units.quantity)
        return by_day(demand)


class Consumed(NamedTuple):
    """What is left of a source's demand once these units are taken from that of their period."""

    source: DemandSource
    units: Orders  # Sorted by item.
    edges: Array  # Of the periods, from day 0 to the source's end.

    def totals(self, items: Array, days: int) -> Totals:
        edges = self.edges[: np.searchsorted(self.edges, days) + 1]
        demand, units = daily(self.source, items, edges[-1]), units_of(self.units, items, edges[-1])
        owners, owner = np.unique(units.item, return_inverse=True)
        taken = np.zeros((len(owners), len(edges) - 1))
        np.add.at(taken, (owner, np.searchsorted(edges, units.day, "right") - 1), units.quantity)
        whole = np.add.reduceat(demand[owners], edges[:-1], axis=1)
        left = np.divide(whole - taken, whole, out=np.zeros_like(whole), where=whole > taken)
        demand[owners] *= np.repeat(left, np.diff(edges), axis=1)
        return by_day(np.ascontiguousarray(demand[:, :days]))
