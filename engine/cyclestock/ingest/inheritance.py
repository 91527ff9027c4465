"""A successor's history and demand: its own and those of the SKUs that it replaces, as one series."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.replacements import Replacements
from cyclestock.ingest.sales import SalesStore
from cyclestock.model.sales import Sales
from cyclestock_io.arrays import Array


@dataclass
class InheritedSales(SalesStore):
    """A view of the store for some warehouses, with rows of its own: one for each chain, under the successor's SKU."""

    newest: Array  # [row] Its newest series in the store. One more entry answers -1 with -1.
    chains: dict[int, list[int]]  # Where such a series has older ones: it, and then they.

    @classmethod
    def of(cls, store: SalesStore, warehouses: Sequence[str], replacements: Replacements) -> "InheritedSales":
        keys, chains = replacements.pooled(store.keys(warehouses), "matrix_row")
        newest = keys["matrix_row"].to_numpy()
        own = {
            "skus": keys["sku"].unique().sort(),
            "sku_of": (keys["sku"].rank("dense") - 1).cast(pl.Int32).to_numpy(),
            "warehouse_of": store.warehouse_of[newest],
            "codes": None,
        }
        stored = {field.name: getattr(store, field.name) for field in fields(store)}
        return cls(**stored | own, newest=np.append(newest, -1), chains=chains)

    def sales(self, rows: Array, count: int | None = None) -> Sales:
        rows = self.newest[rows]
        sales = super().sales(rows, count)
        ends = self.buckets.edges[1 : len(sales.sold) + 1, None]
        for places, older in self._generations(rows):
            newer = Sales._make(part if part is None else part[..., places] for part in sales)
            for part, merged in zip(sales, _merged(newer, super().sales(older, count), ends), strict=True):
                if part is not None:
                    part[..., places] = merged
        return sales

    def sold_since(self, rows: Array) -> Array:
        rows = self.newest[rows]
        sold = super().sold_since(rows)
        for places, older in self._generations(rows):
            sold[places] += super().sold_since(older)
        return sold

    def _generations(self, rows: Array) -> list[tuple[Array, Array]]:
        """For each step back along the chains: the places among `rows` that reach so far, and their rows there."""
        chains = {place: self.chains[row] for place, row in enumerate(rows.tolist()) if row in self.chains}
        generations = []
        for step in range(1, max(map(len, chains.values()), default=0)):
            older = {place: chain[step] for place, chain in chains.items() if step < len(chain)}
            generations.append((np.array(list(older)), np.array(list(older.values()))))
        return generations


def _merged(newer: Sales, older: Sales, ends: Array) -> Sales:
    first_day = np.minimum(newer.first_day, older.first_day)
    older_peak = (older.peak > newer.peak) | ((older.peak == newer.peak) & (older.peak_day > newer.peak_day))
    merged = Sales(
        sold=newer.sold + older.sold,
        weekdays=newer.weekdays + older.weekdays,
        first_day=first_day,
        first_sale=newer.first_sale * (newer.first_day == first_day)
        + older.first_sale * (older.first_day == first_day),
        peak=np.maximum(newer.peak, older.peak),
        peak_day=np.where(older_peak, older.peak_day, newer.peak_day),
        dropped=newer.dropped + older.dropped,
        fractional=newer.fractional | older.fractional,
    )
    if newer.empty is None or newer.emptied is None or older.empty is None or older.emptied is None:
        return merged
    leads = _older_leads(newer.sold, older.sold, newer.first_day < ends)
    return merged._replace(
        empty=np.where(leads, older.empty, newer.empty), emptied=np.where(leads, older.emptied, newer.emptied)
    )


def _older_leads(newer: Array, older: Array, launched: Array) -> Array:
    """Where the older SKU's shelf tells whether the two were in stock. Later on, it is rightly empty."""
    return (older > newer) | ~launched


def pool_matrix(matrix: Matrix, replacements: Replacements) -> None:
    """Adds each replaced SKU's row to its successor's, in place."""
    matrix.keys, chains = replacements.pooled(matrix.keys, "matrix_row")
    periods = matrix.out or matrix.totals.shape[1] - 1
    for rows in chains.values():
        newer = matrix.totals[rows[0]]
        for older in matrix.totals[rows[1:]]:
            if matrix.out:
                leads = _older_leads(newer[:periods], older[:periods], np.logical_or.accumulate(newer[:periods] > 0))
                np.copyto(newer[periods : 2 * periods], older[periods : 2 * periods], where=leads)
            newer[:periods] += older[:periods]


def doubled_series(matrix: Matrix, replacements: Replacements) -> int:
    """The replaced SKUs that have demand in most of the periods in which their successor has."""
    doubled = 0
    for successor, *replaced in replacements.pooled(matrix.keys, "matrix_row")[1].values():
        wanted = matrix.totals[successor, :-1] > 0
        shared = (matrix.totals[replaced, :-1] > 0) @ wanted.astype(int)
        doubled += int((2 * shared > wanted.sum()).sum())
    return doubled
