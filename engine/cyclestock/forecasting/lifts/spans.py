"""The rows of `events` and `prices` as arrays, and which of them concern an item. No row is copied for each item."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.forecasting.lifts.multipliers import EVENT, PRICE
from cyclestock.ingest.listing import Listing
from cyclestock_io.arrays import Array

_ROWS_AT_ONCE = 1 << 19  # Bounds the memory, and is enough to repay a call to Polars.
NO_SCOPE = pl.DataFrame()


class Indexed(NamedTuple):
    records: Array
    scopes: list[pl.DataFrame]  # The most specific first: its keys, with `from` and `to` in the records.


@dataclass(frozen=True)
class Table:
    """One of the two tables. A warehouse's own rows stay in the workspace until its items are asked for."""

    listing: Listing | None
    names: pl.Series | None  # Of the events, sorted. None for prices.
    shared: Indexed

    @classmethod
    def of(cls, listing: Listing | None, names: pl.Series | None) -> "Table":
        return cls(listing, names, _indexed([listing.rows([""])] if listing else [], names, []))

    def concerning(self, items: pl.DataFrame) -> tuple[Array, Array, Array]:
        """The own records, the shared ones, and the items' spans in them."""
        parts = []
        if self.listing:
            for rows in in_parts(self.listing, sorted(set(items["warehouse"].unique()) - {""})):
                wanted = rows.join(items, on=["warehouse", "sku"], how="semi")
                parts += [wanted, rows.filter(pl.col("sku") == "")]
        own = _indexed(parts, self.names, ["warehouse"])
        scopes = [scope for pair in zip(own.scopes, self.shared.scopes, strict=True) for scope in pair]
        return own.records, self.shared.records, np.stack([spans_of(items, scope) for scope in scopes], axis=1)


def in_parts(listing: Listing, warehouses: Sequence[str]) -> Iterator[pl.DataFrame]:
    """The rows of these sorted warehouses, a few whole warehouses at a time."""
    sizes = listing.partition.sizes
    waiting: list[str] = []
    size = 0
    for warehouse in filter(sizes.get, warehouses):
        waiting.append(warehouse)
        size += sizes[warehouse]
        if size >= _ROWS_AT_ONCE:
            yield _keyed(listing.rows(waiting))
            waiting, size = [], 0
    if waiting:
        yield _keyed(listing.rows(waiting))


def spans_of(items: pl.DataFrame, scope: pl.DataFrame) -> Array:
    """[item, from and to], and empty for an item that the scope doesn't name."""
    spans = np.zeros((items.height, 2), np.int64)
    if scope.height:
        keys = [name for name in scope.columns if name in ("warehouse", "sku", "category")]
        found = items.select(keys).join(scope, on=keys, how="left", maintain_order="left") if keys else scope
        for side, name in enumerate(("from", "to")):
            spans[:, side] = found[name].fill_null(0).to_numpy()
    return spans


def index_of(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Where each key's rows begin and end, given that they lie together."""
    place = pl.col("place").cast(pl.Int64)
    span = (place.min().alias("from"), (place.max() + 1).alias("to"))
    return rows.with_row_index("place").group_by(keys).agg(span)


def _keyed(rows: pl.DataFrame) -> pl.DataFrame:
    """An empty key is "". A row's SKU overrules its category."""
    rows = rows.with_columns(pl.col("sku").fill_null(""))
    if "category" not in rows.columns:
        return rows
    return rows.with_columns(category=pl.when(sku="").then(pl.col("category").fill_null("")).otherwise(pl.lit("")))


def _indexed(parts: list[pl.DataFrame], names: pl.Series | None, place: list[str]) -> Indexed:
    if not any(part.height for part in parts):
        return Indexed(np.empty(0, PRICE), [NO_SCOPE]) if names is None else Indexed(np.empty(0, EVENT), [NO_SCOPE] * 3)
    rows = _keyed(pl.concat(parts))
    return _prices(rows, place) if names is None else _events(rows, names, place)


def _prices(rows: pl.DataFrame, place: list[str]) -> Indexed:
    rows = rows.select(*place, "sku", "date", "price").sort(*place, "sku", "date")
    records = np.empty(rows.height, PRICE)
    records["start"] = rows["date"].to_physical().to_numpy()
    records["log"] = np.log(rows["price"].to_numpy())
    return Indexed(records, [index_of(rows, [*place, "sku"])])


def _events(rows: pl.DataFrame, names: pl.Series, place: list[str]) -> Indexed:
    """Of two rows with the same keys, one with a factor wins, then the shorter, the later and the lower."""
    keys = [*place, "sku", "category"]
    start, end, factor = pl.col("start").to_physical(), pl.col("end").to_physical(), pl.col("demand_factor")
    rows = rows.select(*keys, pl.col("event").cast(pl.Enum(names)).to_physical(), start, end + 1, factor)
    rows = rows.sort(*keys, "event", factor.is_null(), (end - start).alias("days"), -start, factor.alias("factor"))
    records = np.empty(rows.height, EVENT)
    for name in ("event", "start", "end"):
        records[name] = rows[name].to_numpy()
    records["factor"] = rows["demand_factor"].fill_null(np.nan).to_numpy()
    index = index_of(rows, keys)
    by_sku = index.filter(pl.col("sku") != "").drop("category")
    by_category = index.filter(pl.col("category") != "").drop("sku")
    return Indexed(records, [by_sku, by_category, index.filter(sku="", category="").drop("sku", "category")])
