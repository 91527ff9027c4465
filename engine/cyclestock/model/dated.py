"""Units on known days, added to a source of demand."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.demand import DemandSource, Totals, curves_of
from cyclestock.model.inputs import Orders, places_in
from cyclestock_io.arrays import Array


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
