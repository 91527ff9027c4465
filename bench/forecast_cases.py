"""The real sets as forecasting cases, and cyclestock's forecasts of them, by the public API alone."""

import datetime as dt
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

import cyclestock

Array = NDArray[Any]

SPAN_DAYS = 28
QUANTILE = 0.95
KEYS = ["warehouse", "sku"]
PAST_ERRORS, PAST_STEP_DAYS = 26, 14
"""A rival also forecasts every fortnight from a year before the first origin, to learn how large its errors are."""


@dataclass(frozen=True)
class Protocol:
    period_days: int
    origins: int
    apart_days: int


SETS = {
    "online_retail": Protocol(1, 8, 28),
    "manufacturing": Protocol(7, 8, 56),
    "m5_foods": Protocol(1, 8, 56),
    "vn2": Protocol(7, 8, 56),
    "orange_juice": Protocol(7, 6, 28),
}


def without_returns(sales: Array) -> Array:
    """Each return cancels the latest sales before it."""
    net, owed = np.empty_like(sales), np.zeros(len(sales))
    for period in reversed(range(sales.shape[1])):
        left = sales[:, period] - owed
        net[:, period], owed = np.maximum(left, 0), np.maximum(-left, 0)
    return net


class Case:
    """One set. An origin is the number of periods that a forecaster has seen; the last one leaves four weeks."""

    def __init__(self, name: str) -> None:
        self.name, protocol = name, SETS[name]
        self.folder = Path(os.environ["CYCLESTOCK_DATA"], name)
        self.rows = pl.read_parquet(self.folder / "demand.parquet")
        self.series = self.rows.select(KEYS).unique().sort(KEYS).with_row_index("series")
        self.first_day: dt.date = self.rows.select(pl.col("date").min()).item()
        self.period_days = protocol.period_days
        self.span = SPAN_DAYS // self.period_days

        placed = self._placed(self.rows)
        cells = placed["series"].to_numpy(), placed["period"].to_numpy()
        self.sales = np.zeros((self.series.height, cells[1].max() + 1))
        np.add.at(self.sales, cells, placed["quantity"].to_numpy())
        self.demand = without_returns(self.sales)
        if "in_stock" in placed.columns:
            hidden = ~placed["in_stock"].to_numpy()
            self.demand[cells[0][hidden], cells[1][hidden]] = np.nan
        sold = self.sales > 0
        self.launch = np.where(sold.any(axis=1), sold.argmax(axis=1), sold.shape[1])

        last, step = self.sales.shape[1] - self.span, PAST_STEP_DAYS // self.period_days
        self.origins = last - protocol.apart_days // self.period_days * np.arange(protocol.origins)[::-1]
        self.rival_origins = np.arange(last, max(self.origins[0] - (PAST_ERRORS + 2) * step, step - 1), -step)[::-1]

    def half(self, name: str) -> Array:
        """Every second SKU is for tuning, in all its warehouses, and the others are reported."""
        odd = self.series["sku"].rank("dense").to_numpy() % 2 == 1
        return odd if name == "tuning" else ~odd

    def actual(self, origins: Array) -> Array:
        """Demand by origin, series and period ahead. NaN before an item's first sale, and while it is out of stock."""
        ahead = np.stack([self.demand[:, origin : origin + self.span] for origin in origins])
        ahead[origins[:, None] <= self.launch] = np.nan
        return ahead

    def forecast(self, origin: int, **keywords: Any) -> cyclestock.Result:
        as_of = self.first_day + dt.timedelta(int(origin) * self.period_days)
        history = self.rows.filter(pl.col("date") < as_of)
        return cyclestock.forecast(history, as_of=as_of, horizon_days=SPAN_DAYS, **keywords)

    def extras(self) -> dict[str, pl.DataFrame]:
        """What the set knows besides its sales: categories, events and prices."""
        items = pl.read_parquet(self.folder / "items.parquet")
        tables = {"items": items} if "category" in items.columns else {}
        for name in ("events", "prices"):
            path = self.folder / f"{name}.parquet"
            if path.exists():
                tables[name] = pl.read_parquet(path)
        return tables

    def means(self, result: cyclestock.Result, origin: int) -> Array:
        """A forecast by series and period ahead."""
        placed = self._placed(result.demand)
        means = np.zeros((self.series.height, self.span))
        means[placed["series"].to_numpy(), placed["period"].to_numpy() - origin] = placed["quantity"].to_numpy()
        return means

    def quantiles(self, result: cyclestock.Result) -> Array:
        table = result.quantiles.cast(dict.fromkeys(KEYS, pl.String))
        return self.series.join(table, on=KEYS, how="left", maintain_order="left")["quantity"].fill_null(0).to_numpy()

    def _placed(self, rows: pl.DataFrame) -> pl.DataFrame:
        period = (pl.col("date") - self.first_day).dt.total_days() // self.period_days
        return rows.cast(dict.fromkeys(KEYS, pl.String)).join(self.series, on=KEYS).with_columns(period=period)
