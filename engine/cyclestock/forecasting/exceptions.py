"""What a planner should know of an item's history."""

from collections.abc import Iterator

import polars as pl

from cyclestock.forecasting.fit import Fit
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.model.sales import PEAK_DAYS
from cyclestock_io.arrays import Array

NO_HISTORY = ExceptionKind(
    "no_history",
    "An item has no sales to forecast from.",
    "This item has no sales in the history, so nothing is forecast: "
    "give it an initial_daily_demand, or the SKU that it replaces.",
)
NO_FORECAST = ExceptionKind(
    "no_forecast",
    "An item has sales in `history`, but no row in the `demand` given to `replenish`.",
    "This item has sold, but your forecast has no demand for it: add it, with 0 if that is meant.",
)
DROPPED_RETURNS = ExceptionKind(
    "dropped_returns",
    "Returns in `history` exceed all the sales before them.",
    "{quantity} returned units match no earlier sale and are ignored: check the history.",
)
OUTLIER = ExceptionKind(
    "outlier",
    "A sale of the last 90 days is far above all else that the item has sold. It is left out of the forecast.",
    "The sale of {quantity} {when} {date} is far above all others and is left out of the forecast: "
    "correct it if it is a mistake, or list it in events if it was a promotion.",
)
KINDS = (NO_HISTORY, NO_FORECAST, DROPPED_RETURNS, OUTLIER)


def history_exceptions(
    items: pl.DataFrame, fit: Fit, own_rows: Array | None = None, supplying: Array | bool = False
) -> Iterator[pl.DataFrame]:
    """`own_rows` has each item's row of the user's own forecast, or -1. One `supplying` stores needs no sales."""
    rows = items.select("warehouse", "supplier", "sku", "unit_cost")
    launched, dropped = fit.traits["launched"], fit.traits["dropped"]
    if own_rows is None and (idle := ~(launched | supplying)).any():
        yield NO_HISTORY.worded(rows.filter(idle))
    if own_rows is not None and (gaps := (own_rows < 0) & launched).any():
        yield NO_FORECAST.worded(rows.filter(gaps))
    if (whole := dropped >= WHOLE_UNIT).any():
        yield DROPPED_RETURNS.worded(rows.with_columns(quantity=dropped).filter(whole))
    if (recent := fit.freaks.day >= fit.edges[-1] - PEAK_DAYS).any():
        series, day, quantity, _, dated = (column[recent] for column in fit.freaks)
        when = pl.when(pl.Series(dated)).then(pl.lit("on")).otherwise(pl.lit("in the period from"))
        yield OUTLIER.worded(rows[series].with_columns(date=pl.Series(day).cast(pl.Date), quantity=quantity, when=when))
