"""What the forecaster asks of events and prices."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cyclestock.forecasting.lifts.learning import Slope, learn
from cyclestock.forecasting.lifts.tables import NO_SCOPE, Table, index_of, spans_of
from cyclestock.ingest.warehouses import first_few
from cyclestock.kernels.lifts.days import EVENT, Responses, Rows, Scratch, bucket_means, describe, multiply
from cyclestock.kernels.lifts.scores import ENTRY
from cyclestock.model.sales import Buckets
from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class ItemLifts:
    """The lifts of some items, which its methods take by their places."""

    rows: Rows
    responses: Responses

    def past(self, items: Array, buckets: Buckets, open_days: Array) -> Array:
        """float32 [bucket, item] The mean multiplier of a bucket's days. `open_days` [item, 7] weighs the weekdays."""
        edges = buckets.edges.astype(np.int64)
        means = np.ones((len(items), len(buckets)), np.float32)
        scratch = _scratch(self.rows, edges[-1] - edges[0])
        weeks = np.array(open_days, np.float64, order="C")
        bucket_means(items.astype(np.int64), self.rows, self.responses, edges, weeks, scratch, means)
        return np.ascontiguousarray(means.T)

    def apply(self, items: Array, first_day: int, daily: Array) -> None:
        """Multiply daily[item, day] in place."""
        scratch = _scratch(self.rows, daily.shape[1])
        multiply(items.astype(np.int64), self.rows, self.responses, int(first_day), scratch, daily)


@dataclass(frozen=True)
class Learned:
    common: Array  # [event] Its factor.
    index: pl.DataFrame  # Each SKU's span in the next two.
    events: Array
    factors: Array
    common_elasticity: float = 0.0
    elasticities: pl.DataFrame | None = None

    @classmethod
    def nothing(cls, events: int) -> "Learned":
        return cls(np.ones(events), NO_SCOPE, np.empty(0, np.int64), np.empty(0))

    @classmethod
    def of(cls, skus: pl.Series, events: int, slopes: dict[int, Slope], price: Slope | None) -> "Learned":
        learned = cls.nothing(events)
        if slopes:
            learned.common[list(slopes)] = np.exp([slope.common for slope in slopes.values()])
            sku = np.concatenate([slope.skus for slope in slopes.values()])
            event = np.repeat(list(slopes), [len(slope.skus) for slope in slopes.values()])
            factors = np.exp(np.concatenate([slope.own for slope in slopes.values()]))
            order = np.lexsort((event, sku))
            index = index_of(skus.gather(sku[order]).to_frame(), ["sku"])
            learned = cls(learned.common, index, event[order], factors[order])
        if price:
            own = pl.DataFrame({"sku": skus.gather(price.skus), "elasticity": price.own})
            learned = replace(learned, common_elasticity=price.common, elasticities=own)
        return learned

    def responses(self, items: pl.DataFrame) -> Responses:
        elasticity = np.full(items.height, self.common_elasticity)
        if self.elasticities is not None:
            own = items.select("sku").join(self.elasticities, on="sku", how="left", maintain_order="left")
            elasticity[:] = own["elasticity"].fill_null(self.common_elasticity).to_numpy()
        return Responses(self.common, spans_of(items, self.index), self.events, self.factors, elasticity)


@dataclass(frozen=True)
class Lifts:
    events: Table
    prices: Table
    studied: Array  # [event] It lacks a factor only outside the history, so is learned from rows that have one.
    awaited: Array  # [event] It lacks a factor within the horizon.
    repriced: bool  # Whether a price changes within the horizon.
    usual_days: tuple[int, int]  # A price's multiplier is 1 at its mean over these days.
    lessons: Learned | None = None

    def learned(
        self, series: pl.DataFrame, sold: Array, exposure: Array, buckets: Buckets, open_days: Array | None = None
    ) -> "Lifts":
        """With the factors and elasticities that these series show. `sold` and `exposure` are [bucket, series]."""
        lifts = replace(self, usual_days=(int(buckets.edges[0]), int(max(buckets.edges[-1], buckets.edges[0] + 1))))
        skus = series["sku"].unique(maintain_order=True)
        slopes: dict[int, Slope] = {}
        price = None
        if sold.size:
            weeks = np.ones((series.height, 7)) if open_days is None else np.array(open_days, np.float64, order="C")
            given, prices, entries = lifts._described(series, buckets, weeks)
            given *= exposure.T
            sku_of = series["sku"].rle_id().to_numpy().astype(np.int64)
            slopes, price = learn(sold.T, given, prices, entries, sku_of, buckets)
        self._warn_of_unlearned(slopes, price)
        return replace(lifts, lessons=Learned.of(skus, len(self.studied), slopes, price))

    def of(self, items: pl.DataFrame) -> ItemLifts:
        lessons = self.lessons or Learned.nothing(len(self.studied))
        return ItemLifts(self._rows(items), lessons.responses(items))

    def closed(self, warehouses: list[str], days: Array) -> Array:
        """[warehouse, day] Whether an event for all its items has the factor 0."""
        if not len(days) or not self.events.listing:
            return np.zeros((len(warehouses), len(days)), bool)
        places = pl.DataFrame({"warehouse": warehouses}, {"warehouse": pl.String})
        places = places.with_columns(sku=pl.lit(None, pl.String), category=pl.lit(None, pl.String))
        first = int(days.min())
        daily = np.ones((len(warehouses), int(days.max()) - first + 1))
        replace(self, prices=Table.of(None, None)).of(places).apply(np.arange(len(warehouses)), first, daily)
        return daily[:, days - first] == 0

    def _rows(self, items: pl.DataFrame) -> Rows:
        keys = items.select(pl.col("warehouse", "sku", "category").cast(pl.String))
        return Rows(*self.events.concerning(keys), *self.prices.concerning(keys), *self.usual_days)

    def _described(self, series: pl.DataFrame, buckets: Buckets, weeks: Array) -> tuple[Array, Array, Array]:
        rows, edges = self._rows(series), buckets.edges.astype(np.int64)
        scratch, shares = _scratch(rows, edges[-1] - edges[0]), np.zeros(len(buckets))
        given = np.ones((series.height, len(buckets)))
        prices = np.zeros(given.shape, np.float32)
        room, count = 0, given.size  # Seldom too few, and pages that stay unwritten cost nothing.
        while count > room:
            room = count
            entries = np.empty(room, ENTRY)
            count = describe(rows, self.studied, edges, weeks, scratch, shares, given, prices, entries)
        return given, prices, entries[:count]

    def _warn_of_unlearned(self, slopes: dict[int, Slope], price: Slope | None) -> None:
        unlearned = [int(event) for event in np.flatnonzero(self.awaited) if event not in slopes]
        if unlearned and self.events.names is not None:
            names = first_few(self.events.names.gather(unlearned).to_list())
            _warn(
                self.events,
                f"events to come have no demand_factor, and no past to learn it from, so they change nothing: {names} "
                f"({len(unlearned):,} in all). Give the factor, or add past events of the same name.",
            )
        if self.repriced and price is None:
            _warn(
                self.prices,
                "the history holds no change of price to learn from, so the prices to come change nothing. "
                "Add past prices, or give the change as an event with a demand_factor.",
            )


def _warn(table: Table, warning: str) -> None:
    if table.listing:
        source = table.listing.source
        if (worded := f"{source.name}: {warning}") not in source.warnings:
            source.warnings.append(worded)


def _scratch(rows: Rows, days: int) -> Scratch:
    """A run begins at the start of a row or at the end of one, so there are at most two for each."""
    spans = rows.event_spans
    most_rows = int((spans[:, :, 1] - spans[:, :, 0]).sum(axis=1).max(initial=0))
    cursors = np.zeros(spans.shape[1] + 1, np.int64)
    return Scratch(np.empty(days), np.zeros(days, np.int64), cursors, np.empty(2 * most_rows, EVENT))
