"""What a planner should know of an item's history."""

from collections.abc import Iterator

import polars as pl

from cyclestock.forecasting.fit import Fit
from cyclestock.model.exceptions import ExceptionKind
from cyclestock_io.arrays import Array

NO_HISTORY = ExceptionKind(
    "no_history",
    "An item has no sales to forecast from.",
    "This item has no sales in the history, so nothing is forecast: give it a safety_stock or your own demand.",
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
KINDS = (NO_HISTORY, NO_FORECAST, DROPPED_RETURNS)


def history_exceptions(items: pl.DataFrame, fit: Fit, own_rows: Array | None = None) -> Iterator[pl.DataFrame]:
    """`own_rows` has each item's row of the user's own forecast, or -1."""
    rows = items.select("warehouse", "supplier", "sku", "unit_cost")
    if own_rows is None and not fit.launched.all():
        yield NO_HISTORY.worded(rows.filter(~fit.launched))
    if own_rows is not None and (gaps := (own_rows < 0) & fit.launched).any():
        yield NO_FORECAST.worded(rows.filter(gaps))
    if fit.dropped.any():
        yield DROPPED_RETURNS.worded(rows.with_columns(quantity=fit.dropped).filter(fit.dropped > 0))
