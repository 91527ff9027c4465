"""The phase that sees all warehouses. It works on fixed samples in a fixed order, so chunks can't change its answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow.compute as pc

from cyclestock.forecasting.blend import learn_blend, past_of
from cyclestock.forecasting.calibration import Calibration, calibrate
from cyclestock.forecasting.dispersion import Dispersion, learn_dispersion
from cyclestock.forecasting.history import TILE, History, exposed, seen_of, tiles_of, traded
from cyclestock.forecasting.levels import seasonal_exposure
from cyclestock.forecasting.lifts import Lifts, Sample
from cyclestock.forecasting.seasons import Years, own_seasons, refine, years_of
from cyclestock.forecasting.trading import Trading
from cyclestock.ingest.item_index import distinct
from cyclestock.model.sales import Buckets, SalesSource
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array, known_of, view

# Samples, in series. Beyond these sizes the estimates hardly move.
_FOR_A_SKU = 24
_FOR_A_CATEGORY = 512
_FOR_ALL = 4096
_FOR_LIFTS = 50_000
_FOR_BLEND = 2048


class Series(NamedTuple):
    """The series to learn from, by SKU and then warehouse."""

    source: SalesSource
    trading: Trading
    keys: pl.DataFrame  # warehouse, sku, category; `row` in the source, and `place` in `trading`.


class Seasons(NamedTuple):
    factors: Array  # [slot, pool] The common season, then each category's, then each SKU's.
    categories: pl.Series  # Sorted, like the SKUs.
    skus: pl.Series

    def pools_of(self, items: pl.DataFrame) -> Array:
        """[item] The narrowest pool that it belongs to."""
        pools, first = np.zeros(items.height, np.int64), 1
        for names, key in ((self.categories, "category"), (self.skus, "sku")):
            if len(names):
                own, of_item = distinct(items, key) if f"{key}_rank" in items.columns else (items[key], slice(None))
                places = pc.index_in(own.rechunk().to_arrow(), names.rechunk().to_arrow())
                pools = np.where(known_of(places)[of_item], first + view(places)[of_item], pools)
            first += len(names)
        return pools


@dataclass(frozen=True)
class Learned:
    """All that the warehouses teach each other."""

    trading: Trading
    lifts: Lifts | None
    seasons: Seasons
    blend: Array  # [step, gain]
    dispersion: Dispersion
    calibration: Calibration


def at_most(groups: Array, count: int) -> Array:
    """Evenly spaced places, at most `count` for each run of equal `groups`.

    Each run begins one place further on, so that every warehouse, and so its events, is in some SKU's sample.
    """
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    sizes = np.diff(starts, append=len(groups))
    place = np.arange(len(groups))  # Changed in place, since a large chain has tens of millions.
    place -= np.repeat(starts, sizes)
    place += groups
    place *= count
    place %= np.repeat(sizes, sizes)
    return np.flatnonzero(place < count)


def sample_of(skus: Array, warehouses: Array) -> Array:
    """The rows worth learning from, by SKU and then warehouse."""
    order = np.argsort(warehouses.astype(np.min_scalar_type(warehouses.max(initial=0))), kind="stable")
    order = order[np.argsort(skus.astype(np.min_scalar_type(skus.max(initial=0)))[order], kind="stable")]
    return order[at_most(skus[order], _FOR_A_SKU)]


def learn(series: Series, lifts: Lifts | None, map_: Mapper) -> Learned:
    buckets = series.source.buckets
    if lifts is not None:
        lifts = lifts.learned(_for_lifts(series), buckets)
    seasons = _seasons(series, lifts, map_)
    keys = _some(series.keys, _FOR_BLEND)
    seen = seen_of(_history(series, keys, lifts), np.arange(keys.height))
    factors = seasons.factors.take(seasons.pools_of(keys), axis=1)
    own_seasons(factors, seen.sold, seen.exposure, buckets)
    past = past_of(seen.sold, seasonal_exposure(seen, factors, buckets), buckets)
    blend = learn_blend(past)
    dispersion = learn_dispersion(past, blend, buckets)
    calibration = calibrate(past, blend, dispersion, buckets, map_)
    return Learned(series.trading, lifts, seasons, blend, dispersion, calibration)


def _for_lifts(series: Series) -> Sample:
    """Fewer warehouses for each SKU rather than fewer SKUs, since each has slopes of its own."""
    sku = series.keys["sku"].rle_id().to_numpy().astype(np.int64)
    keys = _some(series.keys[at_most(sku, max(_FOR_LIFTS // (sku.max(initial=0) + 1), 1))], _FOR_LIFTS)
    history, items = _history(series, keys, None), np.arange(keys.height)
    sales, exposure = exposed(history, items)
    return Sample(keys, sales.sold, exposure, sales.weekdays, traded(history, items, sales))


def _some(keys: pl.DataFrame, count: int) -> pl.DataFrame:
    return keys[at_most(np.zeros(keys.height, np.int64), count)]


def _history(series: Series, keys: pl.DataFrame, lifts: Lifts | None) -> History:
    rows, places = (keys[name].to_numpy().astype(np.int64) for name in ("row", "place"))
    return History(series.source, rows, series.trading, places, None if lifts is None else lifts.of(keys))


def _seasons(series: Series, lifts: Lifts | None, map_: Mapper) -> Seasons:
    buckets, none = series.source.buckets, pl.Series(dtype=pl.String)
    seasons = Seasons(np.ones((buckets.a_year, 1), np.float32), none, none)
    if len(buckets) <= buckets.a_year or series.keys.is_empty():
        return seasons
    seasons = seasons._replace(factors=_common(series, lifts))
    members = series.keys.drop_nulls("category").sort("category", maintain_order=True)
    members = members[at_most(members["category"].rle_id().to_numpy().astype(np.int64), _FOR_A_CATEGORY)]
    names, factors = _pooled(series, lifts, members, "category", seasons, map_)
    seasons = Seasons(_beside(seasons.factors, factors), names, none)
    shared = series.keys.filter(pl.len().over("sku") > 1)
    names, factors = _pooled(series, lifts, shared, "sku", seasons, map_)
    return seasons._replace(factors=_beside(seasons.factors, factors), skus=names)


def _beside(known: Array, more: list[Array]) -> Array:
    return np.ascontiguousarray(np.hstack([known, *more]))


def _common(series: Series, lifts: Lifts | None) -> Array:
    """Two halves of the SKUs must agree, so that one item's season is never taken for everyone's."""
    keys = _some(series.keys, _FOR_ALL)
    history, sku = _history(series, keys, lifts), keys["sku"].rle_id().to_numpy()
    tiles = (_years(history, tile, sku[tile].astype(np.int64) % 2, 2)[0] for tile in tiles_of(keys.height))
    halves = Years(*np.sum(list(tiles), axis=0).swapaxes(1, -1))
    return refine(np.ones((history.buckets.a_year, 1)), halves, sku[-1:] + 1)


def _years(history: History, items: Array, pools: Array, count: int) -> tuple[Years, Array]:
    """The pools' sums, and how many of their series are over a year old."""
    seen, buckets = seen_of(history, items), history.buckets
    old = seen.sales.first_day < buckets.edges[-buckets.a_year - 1]
    return years_of(seen.sold, seen.exposure, buckets, pools, count), np.bincount(pools, old, count)


def _pooled(
    series: Series, lifts: Lifts | None, keys: pl.DataFrame, by: str, known: Seasons, map_: Mapper
) -> tuple[pl.Series, list[Array]]:
    """The pools of `keys`, which are sorted by them, that have a season of their own; and its factors."""
    history, parents = _history(series, keys, lifts), known.pools_of(keys)
    starts = np.flatnonzero(np.diff(keys[by].rle_id().to_numpy().astype(np.int64), prepend=-1))
    edges = np.append(starts, keys.height)

    def learn_pools(pools: Array) -> tuple[Array, Array]:
        of_series = np.repeat(np.arange(len(pools)), edges[pools + 1] - edges[pools])
        years, members = _years(history, edges[pools[0]] + np.arange(len(of_series)), of_series, len(pools))
        if by == "sku":
            members = members ** _independence(history.buckets)
        parent = known.factors[:, parents[starts[pools]]]
        factors = refine(parent, years, members)
        own = (np.abs(factors - parent) > 1e-6).any(axis=0)
        return starts[pools[own]], factors[:, own]

    found = list(map_(learn_pools, _runs_of_pools(starts)))
    return keys[by].gather(np.concatenate([starts[:0], *(firsts for firsts, _ in found)])), [f for _, f in found]


def _independence(buckets: Buckets) -> float:
    """How far a SKU's warehouses count as separate witnesses of its season, from 0 to 1.

    They share its chance ups and downs, which look like a season until most of the year has been seen twice.
    """
    seen_twice = len(buckets) / buckets.a_year - 1
    return min(max(2 * seen_twice - 1, 0), 1)


def _runs_of_pools(starts: Array) -> Iterator[Array]:
    if len(starts):
        yield from np.split(np.arange(len(starts)), np.flatnonzero(np.diff(starts // TILE)) + 1)
