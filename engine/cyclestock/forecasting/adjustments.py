"""What is known beside the history: launch dates, the units that kits take, and a planner's own figures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cyclestock.model.inputs import places_in
from cyclestock.model.sales import WEEKDAY_DAYS, Buckets, Sales
from cyclestock.numerics.fields import record
from cyclestock_io.arrays import Array
from cyclestock_io.weekdays import weekday_of

ADJUSTMENT = record(item="i8", begin="i8", end="i8", quantity="f8", sets="?")  # Day numbers; the end is not in it.
NO_LAUNCH = -(2**31)
KIT_DAYS = 14  # About a lead time and a cycle: the span for which a component's variance is exact.
_FEWEST_BUCKETS = 4  # Of ordinary sales. An item with fewer learns from its adjusted ones too.


@dataclass(frozen=True)
class KitUse:
    """What kits take of some items."""

    rows: Array  # [item] Its row, or -1.
    first_day: int
    daily: Array  # [row, day]
    rates: Array  # [row] Units a day, had there been no assembled kits.
    variances: Array  # [row] Of that, over KIT_DAYS.


@dataclass(frozen=True)
class Adjustments:
    launches: Array  # [item] Day numbers, or NO_LAUNCH.
    rows: Array  # ADJUSTMENT records, by item.
    start: int  # The first day that is forecast.
    kits: KitUse | None

    @cached_property
    def brings_demand(self) -> Array:
        """[item] Whether it has a forecast even without sales."""
        coming = np.bincount(self.rows["item"], self.rows["end"] > self.start, len(self.launches)) > 0
        return coming if self.kits is None else coming | (self.kits.rows >= 0)

    @cached_property
    def concerned(self) -> Array:
        """[item] Whether `apply` may change its forecast."""
        return self.brings_demand | (self.launches > self.start)

    def _of(self, items: Array) -> tuple[Array, Array]:
        """These items' records, and the place of each one's item among them."""
        begins, ends = np.searchsorted(self.rows["item"], items), np.searchsorted(self.rows["item"], items, "right")
        return self.rows[places_in(begins, ends)], np.repeat(np.arange(len(items)), ends - begins)

    def apply(self, items: Array, first_day: int, daily: Array) -> None:
        """Change daily[k, d], the forecast of items[k] on first_day + d. Sets come before adds.

        A total follows the forecast's shape. Of one whose days are not all here, these get their share by number.
        """
        count, launches = daily.shape[1], self.launches[items]
        for k in np.flatnonzero(launches > first_day):
            daily[k, : launches[k] - first_day] = 0
        if self.kits is not None:
            parts, skipped = np.flatnonzero(self.kits.rows[items] >= 0), self.kits.first_day - first_day
            taken = self.kits.daily[self.kits.rows[items[parts]], : count - skipped]
            daily[parts, skipped : skipped + taken.shape[1]] += taken
        rows, owners = self._of(items)
        begins, ends = (rows["begin"] - first_day).clip(0, count), (rows["end"] - first_day).clip(0, count)
        row, days = np.repeat(np.arange(len(rows)), ends - begins), places_in(begins, ends)
        shape = daily[owners[row], days].clip(0)
        shape = np.where(np.bincount(row, shape, len(rows))[row] > 0, shape, 1)
        totals = rows["quantity"] * (ends - begins) / (rows["end"] - rows["begin"])
        units, sets = totals[row] * shape / np.bincount(row, shape, len(rows))[row], rows["sets"][row]
        daily[owners[row][sets], days[sets]] = units[sets]
        np.add.at(daily, (owners[row][~sets], days[~sets]), units[~sets])

    def hide_past(self, items: Array, buckets: Buckets, sales: Sales, exposure: Array) -> None:
        """A bucket with an adjusted day says nothing of normal demand, and its surplus nothing of the weekdays."""
        rows, owners = self._of(items)
        past = (rows["begin"] < buckets.edges[-1]) & (rows["end"] > buckets.edges[0])
        if not past.any():
            return
        days = places_in(rows["begin"][past].clip(buckets.edges[0]), rows["end"][past].clip(None, buckets.edges[-1]))
        lengths = rows["end"][past].clip(None, buckets.edges[-1]) - rows["begin"][past].clip(buckets.edges[0])
        series, bucket = np.repeat(owners[past], lengths), buckets.of_days[days - buckets.edges[0]]
        hidden = np.zeros(exposure.shape)
        np.add.at(hidden, (bucket, series), 1)  # Its adjusted days.
        hidden *= ((exposure > 0) & (hidden == 0)).sum(axis=0) >= _FEWEST_BUCKETS
        shown = hidden == 0
        usual = (sales.sold * shown).sum(axis=0) / (exposure * shown).sum(axis=0).clip(1e-9)
        surplus = (sales.sold - usual * exposure) * ~shown / hidden.clip(1)
        if buckets.period == "day":
            recent = days >= buckets.origin - WEEKDAY_DAYS
            np.subtract.at(sales.weekdays, (weekday_of(days), series), surplus[bucket, series] * recent)
            sales.weekdays[:, series] = sales.weekdays[:, series].clip(0)
        sales.peak[series[(sales.peak_day[series] == days) & ~shown[bucket, series]]] = 0
        sales.sold[:], exposure[:] = sales.sold * shown, exposure * shown

    def mix_lumpiness(self, rates: Array, variance: Callable[[Array, Array, Array], Array], lumpiness: Array) -> None:
        """Set each component's so that it has the variance of its own sales and its kits' together.

        rates, lumpiness: [item], of its own sales. `variance` is that of `Dispersion`.
        """
        if self.kits is None:
            return
        parts = np.flatnonzero(self.kits.rows >= 0)
        rows, days = self.kits.rows[parts], np.full(len(parts), KIT_DAYS)
        own = KIT_DAYS * rates[parts].astype(np.float64)
        wanted = variance(own, days, lumpiness[parts]) + self.kits.variances[rows]
        whole = own + KIT_DAYS * self.kits.rates[rows]
        even, lumpy = (variance(whole, days, np.full(len(parts), level)) for level in (0.0, 1.0))
        lumpiness[parts] = np.divide((wanted - even).clip(0), lumpy - even, out=lumpiness[parts], where=lumpy > even)


def adjustments_of(
    items: pl.DataFrame, table: pl.DataFrame | None, start: int, kits: KitUse | None
) -> Adjustments | None:
    if table is None and kits is None and not items["launch_date"].count():
        return None
    rows = np.zeros(0, ADJUSTMENT)
    if table is not None:
        days = {"begin": pl.col("start").cast(pl.Int64), "end": pl.col("end").cast(pl.Int64) + 1}
        table = table.select("warehouse", "sku", "quantity", **days, sets=pl.col("kind") == "set")
        table = items.select("warehouse", "sku", item=pl.int_range(pl.len())).join(table, on=["warehouse", "sku"])
        table, rows = table.sort(ADJUSTMENT.names or ()), np.zeros(table.height, ADJUSTMENT)
        for name in ADJUSTMENT.names or ():
            rows[name] = table[name].to_numpy()
    return Adjustments(items["launch_date"].cast(pl.Int64).fill_null(NO_LAUNCH).to_numpy(), rows, start, kits)
