"""`replaces`: which SKUs have a successor, and their rows under its name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from cyclestock.ingest.item_index import without_codes
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.position import KEYS, total_stock
from cyclestock.ingest.sales import SalesStore
from cyclestock.model.sales import SHOWN_BUCKETS, Sales
from cyclestock_io.arrays import Array

_SERIES_AT_ONCE = 4096
_REPLACED = ("warehouse", pl.col("replaces").alias("sku"))


@dataclass(frozen=True)
class Replacements:
    """A row for each replaced SKU of a warehouse: its last `successor`, and the `steps` of the chain between them."""

    chains: pl.DataFrame

    def renamed(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = without_codes(rows)
        return self._with_successors(rows).with_columns(sku="successor").select(rows.columns)

    def stock(self, rows: pl.DataFrame, backorder: bool) -> pl.DataFrame:
        """Stock below zero is passed on only as a backlog. Otherwise it is a booking error, and counts as none."""
        if not backorder:
            short = rows.filter(pl.col("on_hand").sort().sum().over(KEYS) < 0).join(self.chains, on=KEYS, how="semi")
            rows = rows.join(short, on=KEYS, how="anti", maintain_order="left")
        return self.renamed(rows)

    def remaining(self, items: pl.DataFrame, backorder: bool, empty_is_zero: bool) -> pl.DataFrame:
        """The items that are not replaced, each with the on_hand of those that it replaces added to its own."""
        left = self.replaced(items).select(*KEYS, "on_hand").filter(pl.col("on_hand") != 0)
        inherited = total_stock(self.stock(left, backorder)).rename({"on_hand": "inherited"})
        items = items.join(self.chains, on=KEYS, how="anti", maintain_order="left")
        items = items.join(inherited, on=KEYS, how="left", maintain_order="left")
        own = pl.col("on_hand").fill_null(0) if empty_is_zero else pl.col("on_hand")
        return items.with_columns(on_hand=pl.coalesce(own + pl.col("inherited"), "on_hand")).drop("inherited")

    def handed_over(
        self, stock: pl.DataFrame, open_orders: pl.DataFrame | None, sales: SalesStore | None
    ) -> pl.DataFrame:
        """Each chain, with the replaced SKU's `on_hand`, its units `on_order`, and those that it `sold` of late."""
        amounts = [stock.select(*KEYS, "on_hand")]
        if open_orders is not None:
            amounts.append(open_orders.select(*KEYS, on_order="quantity"))
        if sales:
            series = self.replaced(without_codes(sales.keys(self.chains["warehouse"].unique().sort().to_list())))
            for tile in series.iter_slices(_SERIES_AT_ONCE):
                sold = sales.sales(tile["matrix_row"].to_numpy(writable=True)).sold[-SHOWN_BUCKETS:].sum(axis=0)
                amounts.append(tile.select(*KEYS, sold=sold))
        rows = pl.concat(
            [self.chains.with_columns(on_order=0.0, sold=0.0), *map(self.replaced, amounts)], how="diagonal_relaxed"
        )
        return (
            rows.group_by(KEYS).agg(pl.max("successor"), pl.col("on_hand", "on_order", "sold").sort().sum()).sort(KEYS)
        )

    def replaced(self, items: pl.DataFrame) -> pl.DataFrame:
        return items.join(self.chains, on=KEYS, how="semi", maintain_order="left")

    def faults(self, faults: pl.DataFrame) -> pl.DataFrame:
        """A bad row of a replaced SKU leaves its successor in doubt. One without a warehouse does so in all of them."""
        everywhere = faults.filter(warehouse="").drop("warehouse").join(self.chains, on="sku").select(faults.columns)
        return self.renamed(pl.concat([faults, everywhere]))

    def pooled(self, keys: pl.DataFrame, row: str) -> tuple[pl.DataFrame, dict[int, list[int]]]:
        """The keys of a table's series with one for each chain, and the rows that its row stands for, newest first."""
        keys = without_codes(keys)
        members = self._with_successors(keys).with_columns(sku="successor").sort("steps", maintain_order=True)
        first = pl.struct(KEYS).is_first_distinct()
        several = members.filter(pl.struct(KEYS).is_duplicated()).group_by(KEYS).agg(row)[row].to_list()
        return members.filter(first).select(keys.columns), {rows[0]: rows for rows in several}

    def _with_successors(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.join(self.chains, on=KEYS, how="left", maintain_order="left")
        return rows.with_columns(pl.col("successor").fill_null(pl.col("sku")), pl.col("steps").fill_null(0))


def find_replacements(items: pl.DataFrame, warnings: Counter[str]) -> Replacements | None:
    """Where the successor is in doubt, `replaces` is ignored: no stock or history is then counted twice."""
    if not items["replaces"].count():
        return None
    links = items.select(*KEYS, "replaces").drop_nulls()
    links = _without(links, _loops(links), "leads in a circle", "Empty it for the oldest.", warnings)
    clashing = links.filter(pl.struct("warehouse", "replaces").is_duplicated())
    links = _without(links, clashing, "is also another item's", "Keep it for one successor.", warnings)
    if links.is_empty():
        return None
    chains = [links.join(links.select(_REPLACED), on=KEYS, how="anti").select(*_REPLACED, successor="sku", steps=1)]
    while chains[-1].height:
        chains.append(chains[-1].join(links, on=KEYS).select(*_REPLACED, "successor", pl.col("steps") + 1))
    return Replacements(pl.concat(chains))


def with_successors(keys: pl.DataFrame, shared: pl.DataFrame) -> pl.DataFrame:
    """A successor whose row names no warehouse belongs wherever a SKU that it replaces occurs."""
    links = shared.select(sku="replaces", successor="sku").drop_nulls()
    found = keys
    while links.height and found.height:
        found = found.join(links, on="sku").select("warehouse", sku="successor").unique()
        found = found.join(keys, on=KEYS, how="anti")
        keys = pl.concat([keys, found])
    return keys


def _loops(links: pl.DataFrame) -> pl.DataFrame:
    """What is left once the newest of each chain has been taken away again and again."""
    while (older := links.join(links.select(_REPLACED), on=KEYS, how="semi")).height < links.height:
        links = older
    return links


def _without(links: pl.DataFrame, bad: pl.DataFrame, why: str, remedy: str, warnings: Counter[str]) -> pl.DataFrame:
    examples = bad.sort("sku").group_by("warehouse", maintain_order=True).agg(pl.first("sku", "replaces"), pl.len())
    for _, sku, replaced, count in examples.sort("warehouse").iter_rows():
        warning = f"{{}} items have a replaces that {why}, so it is ignored: '{sku}' replaces '{replaced}'. {remedy}"
        warnings[warning] += count
    return links.join(bad, on=KEYS, how="anti")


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

    def recent_days(self, rows: Array) -> tuple[Array, Array]:
        rows = self.newest[rows]
        selling, out = super().recent_days(rows)
        for places, older in self._generations(rows):
            selling[places] |= super().recent_days(older)[0]
        return selling, out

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
