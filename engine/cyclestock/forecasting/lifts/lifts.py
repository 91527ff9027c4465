"""What the forecaster asks of events and prices."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.forecasting.lifts.learning import Slope, learn
from cyclestock.forecasting.lifts.multipliers import (
    EVENT,
    Responses,
    Rows,
    Scratch,
    Trade,
    describe,
    multiply,
    past_means,
)
from cyclestock.forecasting.lifts.scores import ENTRY
from cyclestock.forecasting.lifts.spans import NO_SCOPE, Table, index_of, spans_of
from cyclestock.ingest.warehouses import first_few
from cyclestock.model.sales import WEEKDAY_DAYS, Buckets
from cyclestock_io.arrays import Array
from cyclestock_io.faults import Remark
from cyclestock_io.weekdays import weekday_of

# A week's shape and the events on its days are learned in turn from a few series, as each distorts the other.
_SHAPE_ROUNDS = 3
_SHAPE_SERIES = 2048
_LEAST_WEEKDAY = 0.01  # Of the mean weekday: a day on which a warehouse trades always counts.


class Traded(NamedTuple):
    """The days of the history on which some items could sell."""

    days: Array  # bool [warehouse, day]
    warehouses: Array  # [item]
    first_day: Array  # [item] Of its first sale.

    def weighted(self, week: Array, buckets: Buckets) -> Trade:
        first, end = int(buckets.edges[0]), int(buckets.edges[-1])
        weights = np.ascontiguousarray(self.days * week[weekday_of(np.arange(first, end))])
        lately = np.maximum(self.first_day.astype(np.int64), max(buckets.origin - WEEKDAY_DAYS, first))
        lately_to = min(buckets.origin, end) - first if buckets.period == "day" else 0
        return Trade(weights, self.warehouses.astype(np.int64), lately - first, lately_to)


class Sample(NamedTuple):
    """The series to learn from."""

    keys: pl.DataFrame  # warehouse, sku and category, by SKU.
    sold: Array  # [bucket, series]
    exposure: Array  # [bucket, series]
    weekdays: Array  # [7, series]
    traded: Traded

    def every(self, step: int) -> "Sample":
        days, warehouses, first_day = self.traded
        sold, exposure, weekdays = (values[:, ::step] for values in (self.sold, self.exposure, self.weekdays))
        return Sample(self.keys[::step], sold, exposure, weekdays, Traded(days, warehouses[::step], first_day[::step]))


@dataclass(frozen=True)
class ItemLifts:
    """The lifts of some items, which its methods take by their places."""

    rows: Rows
    responses: Responses
    week: Array

    @cached_property
    def _most_events(self) -> int:
        return _most_events(self.rows)

    @cached_property
    def concerned(self) -> Array:
        """[item] Whether it has an event or a change of price. Any other has the multiplier 1 on all days."""
        events, prices = (np.diff(spans).sum(axis=(1, 2)) for spans in (self.rows.event_spans, self.rows.price_spans))
        return (events > 0) | (prices > 1)

    def past(self, items: Array, buckets: Buckets, traded: Traded) -> tuple[Array, Array]:
        """The mean multiplier of the days traded, as float32 [bucket, item] and, for a week's shape, [7, item]."""
        edges, trade = buckets.edges.astype(np.int64), traded.weighted(self.week, buckets)
        by_bucket, by_weekday = (np.ones((len(items), width), np.float32) for width in (len(buckets), 7))
        scratch = _scratch(self.rows, self._most_events, edges[-1] - edges[0])
        past_means(items.astype(np.int64), self.rows, self.responses, edges, trade, scratch, by_bucket, by_weekday)
        return np.ascontiguousarray(by_bucket.T), by_weekday.T

    def apply(self, items: Array, first_day: int, daily: Array) -> None:
        """Multiply daily[item, day] in place."""
        scratch = _scratch(self.rows, self._most_events, daily.shape[1])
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
    week: Array = field(default_factory=lambda: np.ones(7))  # Each weekday's weight in a bucket, Monday first.

    def learned(self, sample: Sample, buckets: Buckets) -> "Lifts":
        """With the factors and elasticities that these series show."""
        lifts = replace(self, usual_days=(int(buckets.edges[0]), int(max(buckets.edges[-1], buckets.edges[0] + 1))))
        slopes: dict[int, Slope] = {}
        price = None
        if sample.sold.size:
            if buckets.period == "day" and self.events.listing:
                lifts = lifts._with_week(sample.every(sample.keys.height // _SHAPE_SERIES + 1), buckets)
            slopes, price = lifts._slopes(sample, buckets)
        self._warn_of_unlearned(slopes, price)
        return lifts._taught(sample, slopes, price)

    def of(self, items: pl.DataFrame) -> ItemLifts:
        lessons = self.lessons or Learned.nothing(len(self.studied))
        return ItemLifts(self._rows(items), lessons.responses(items), self.week)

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

    def _with_week(self, sample: Sample, buckets: Buckets) -> "Lifts":
        lifts = replace(self, week=_week_of(sample.weekdays))
        for _ in range(_SHAPE_ROUNDS):
            taught = lifts._taught(sample, *lifts._slopes(sample, buckets)).of(sample.keys)
            _, by_weekday = taught.past(np.arange(sample.keys.height), buckets, sample.traded)
            lifts = replace(self, week=_week_of(sample.weekdays / by_weekday))
        return lifts

    def _taught(self, sample: Sample, slopes: dict[int, Slope], price: Slope | None) -> "Lifts":
        skus = sample.keys["sku"].unique(maintain_order=True)
        return replace(self, lessons=Learned.of(skus, len(self.studied), slopes, price))

    def _slopes(self, sample: Sample, buckets: Buckets) -> tuple[dict[int, Slope], Slope | None]:
        given, prices, entries = self._described(sample.keys, buckets, sample.traded.weighted(self.week, buckets))
        given *= sample.exposure.T
        sku_of = sample.keys["sku"].rle_id().to_numpy().astype(np.int64)
        return learn(sample.sold.T, given, prices, entries, sku_of, buckets)

    def _described(self, series: pl.DataFrame, buckets: Buckets, trade: Trade) -> tuple[Array, Array, Array]:
        rows, edges = self._rows(series), buckets.edges.astype(np.int64)
        scratch, shares = _scratch(rows, _most_events(rows), edges[-1] - edges[0]), np.zeros(len(buckets))
        given = np.ones((series.height, len(buckets)))
        prices = np.zeros(given.shape, np.float32)
        room, count = 0, given.size  # Seldom too few, and pages that stay unwritten cost nothing.
        while count > room:
            room = count
            entries = np.empty(room, ENTRY)
            count = describe(rows, self.studied, edges, trade, scratch, shares, given, prices, entries)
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


def _week_of(weekdays: Array) -> Array:
    """The common shape of a week. No series' best weekday counts for more than twice its next, in case of a freak."""
    sold = weekdays.astype(np.float64).clip(0)
    week = np.minimum(sold, 2 * np.sort(sold, axis=0)[-2]).sum(axis=1)
    return (week / week.mean()).clip(_LEAST_WEEKDAY) if week.any() else np.ones(7)


def _warn(table: Table, warning: str) -> None:
    if table.listing:
        source = table.listing.source
        if (worded := Remark(f"{source.name}: {warning}")) not in source.warnings:
            source.warnings.append(worded)


def _most_events(rows: Rows) -> int:
    """The rows that concern one item."""
    return int((rows.event_spans[:, :, 1] - rows.event_spans[:, :, 0]).sum(axis=1).max(initial=0))


def _scratch(rows: Rows, most_rows: int, days: int) -> Scratch:
    """A run begins at the start of a row or at the end of one, so there are at most two for each."""
    cursors = np.zeros(rows.event_spans.shape[1] + 1, np.int64)
    return Scratch(np.empty(days), np.zeros(days, np.int64), cursors, np.empty(2 * most_rows, EVENT))
