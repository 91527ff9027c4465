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
KINDS = (NO_HISTORY, DROPPED_RETURNS, OUTLIER)


def history_exceptions(items: pl.DataFrame, fit: Fit, exempt: Array | bool = False) -> Iterator[pl.DataFrame]:
    """An item that is `exempt` needs no sales, as it has the user's own forecast or supplies stores."""
    rows = items.select("warehouse", "supplier", "sku", "unit_cost")
    launched, dropped = fit.traits["launched"], fit.traits["dropped"]
    if (idle := ~(launched | exempt)).any():
        yield NO_HISTORY.worded(rows.filter(idle))
    if (whole := dropped >= WHOLE_UNIT).any():
        yield DROPPED_RETURNS.worded(rows.with_columns(quantity=dropped).filter(whole))
    if (recent := fit.freaks.day >= fit.edges[-1] - PEAK_DAYS).any():
        series, day, quantity, _, dated = (column[recent] for column in fit.freaks)
        when = pl.when(pl.Series(dated)).then(pl.lit("on")).otherwise(pl.lit("in the period from"))
        yield OUTLIER.worded(rows[series].with_columns(date=pl.Series(day).cast(pl.Date), quantity=quantity, when=when))
