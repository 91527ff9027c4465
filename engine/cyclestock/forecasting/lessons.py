"""From a run's tables to what is learned over all warehouses, and from that to a batch's forecaster."""

from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.forecasting.fit import Forecaster
from cyclestock.forecasting.history import History
from cyclestock.forecasting.learn import Learned, Series, learn, sample_of
from cyclestock.forecasting.lifts import read_lifts
from cyclestock.forecasting.trading import silences, trading_of
from cyclestock.ingest.catalog import inherited_sales, matrix_rows
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.item_index import distinct
from cyclestock.ingest.sales import SalesStore
from cyclestock.model.chunk import numbers
from cyclestock.model.sales import Buckets, Sales, SalesSource
from cyclestock.scheduler.batches import cut_batches
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array

_RELEARN_DAYS = 28  # A backtest learns again this often. What all warehouses share changes slowly.
_ITEMS_AT_ONCE = 100_000  # All of a large chain's would not fit in memory.
_KEYS = ["warehouse", "sku"]

_FRESH_DAYS = 28  # The longest shelf life at which an empty shelf is taken as normal.


class Lessons(NamedTuple):
    """What is learned by each of some days: tonight, or those of a replay."""

    days: Array
    learned: list[Learned]
    warehouses: pl.Series  # Sorted: the rows of `trading`. One more stands for those without history.

    def on(self, day: int) -> Learned:
        return self.learned[max(int(np.searchsorted(self.days, day, "right")) - 1, 0)]


class _Until(NamedTuple):
    """The store, as if only these buckets had been read."""

    store: SalesStore
    buckets: Buckets

    def sales(self, rows: Array) -> Sales:
        return self.store.sales(rows, len(self.buckets))


def learn_all(inputs: InputTables, map_: Mapper) -> Lessons:
    store = inherited_sales(inputs)
    buckets, lifts = store.buckets, read_lifts(inputs)
    trading = trading_of(np.pad(store.row_counts, ((0, 1), (0, 0))), store.horizon, buckets)
    inputs.sources["history"].warnings.extend(silences(inputs, store, trading.gaps, lifts))
    keys = _keys(inputs, store)
    first = min(int(np.searchsorted(buckets.edges, buckets.origin)), len(buckets))
    counts = range(first, max(len(buckets), first + 1), round(_RELEARN_DAYS / buckets.usual_days))
    learned = [learn(Series(_Until(store, buckets.first(count)), trading, keys), lifts, map_) for count in counts]
    return Lessons(buckets.edges[list(counts)], learned, pl.Series(store.warehouses, dtype=pl.String))


def forecaster_of(lessons: Lessons, source: SalesSource, items: pl.DataFrame, rows: Array | None = None) -> Forecaster:
    """For these items of the catalog, at the end of the source's buckets."""
    learned, names = lessons.on(source.buckets.edges[-1]), lessons.warehouses
    own, of_item = distinct(items, "warehouse")
    places = np.where(own.is_in(names.implode()).to_numpy(), names.search_sorted(own).to_numpy(), len(names))
    warehouses = places.astype(np.int64).take(of_item)
    rows = matrix_rows(items, "sales") if rows is None else rows
    lifts = None if learned.lifts is None else learned.lifts.of(items)
    initial = items["initial_daily_demand"].cast(pl.Float64).to_numpy()
    lives = numbers(items["max_cover_days"])
    fresh = (lives > 0) & (lives <= _FRESH_DAYS)
    history = History(source, rows, learned.trading, warehouses, lifts, fresh if fresh.any() else None)
    return Forecaster(history, learned, learned.seasons.pools_of(items), initial)


def _keys(inputs: InputTables, store: SalesStore) -> pl.DataFrame:
    rows = np.flatnonzero(store.warehouse_of < len(store.warehouses)).astype(np.int32)
    rows = rows[sample_of(store.sku_of[rows], store.warehouse_of[rows])]
    places = store.warehouse_of[rows]
    names = pl.Series(store.warehouses, dtype=pl.String).gather(places)
    keys = pl.DataFrame(
        {"warehouse": names, "sku": store.skus.gather(store.sku_of[rows]), "row": rows, "place": places}
    )
    listing = inputs.listings["items"]
    if "category" not in listing.source.columns:
        return keys.with_columns(category=pl.lit(None, pl.String))
    batches = cut_batches(inputs.sizes, _ITEMS_AT_ONCE)
    sampled = (listing.rows(batch.warehouses).join(keys, on=_KEYS, how="semi") for batch in batches)
    own = pl.concat(map(_categories, sampled))
    shared = _categories(listing.shared).select("sku", shared="category")
    keys = keys.join(own, on=_KEYS, how="left", maintain_order="left")
    keys = keys.join(shared, on="sku", how="left", maintain_order="left")
    return keys.with_columns(category=pl.coalesce("category", "shared")).drop("shared")


def _categories(items: pl.DataFrame) -> pl.DataFrame:
    return items.select(*_KEYS, "category").drop_nulls("category").group_by(_KEYS).min()
