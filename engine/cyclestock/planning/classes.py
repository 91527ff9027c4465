"""Classes A and B: which items may be short by plan, and at what cost."""

import numpy as np
import polars as pl

from cyclestock.context import Context, Output
from cyclestock.ingest.catalog import Catalog, matrix_rows
from cyclestock.ingest.matrix import Matrix
from cyclestock.kernels.records import ITEM, TIE
from cyclestock.planning.demand import Totals, cumulate
from cyclestock.workspace import runs
from cyclestock_io.arrays import Array
from cyclestock_io.faults import faults_of


def classify(context: Context, catalog: Catalog, matrices: dict[str, Matrix], output: Output) -> None:
    """Settle each item's allow_shortage and shortage cost."""
    settings, items = context.settings, catalog.items
    if settings.no_shortage_share is not None:
        items = items.with_columns(units=_total_demand(context, items, matrices))
        items = _split(items, settings.no_shortage_share)
        warning = "{} items have nothing to rank them by for no_shortage_share, so they stay in class A."
        output.warnings[warning] += items["allow_shortage"].null_count()
    ratio = pl.col("holding_cost_per_year") * pl.lit(settings.shortage_ratio, pl.Float64)
    catalog.items = items = items.with_columns(
        pl.col("allow_shortage").fill_null(False), pl.col("shortage_cost_per_year").fill_null(ratio)
    )
    if not items["allow_shortage"].any():
        return
    lacking = items.filter("allow_shortage", pl.col("shortage_cost_per_year").is_null())
    remedy = "leaves a class B item without a shortage cost. Give one, or set shortage_ratio."
    catalog.reject(faults_of(lacking, column="shortage_cost_per_year", remedy=remedy), settings)


def _total_demand(context: Context, listed: pl.DataFrame, matrices: dict[str, Matrix]) -> Array:
    """Over the horizon or, without a demand table, over the history before it."""
    name, step = "demand" if "demand" in matrices else "history", 256
    horizon, totals = context.inputs.series[name].horizon, matrices[name].totals
    days = horizon.days if name == "demand" else min(horizon.days, context.inputs.horizon.start - horizon.start)
    rows, edges = matrix_rows(listed, name), horizon.edges[: np.searchsorted(horizon.edges, days) + 1]
    items, curves = np.zeros(len(rows), ITEM), np.empty((step, days + 1))
    items["row"] = np.arange(len(rows)) % step
    for tile in runs(len(rows), step):
        cumulate(Totals(totals, rows[tile], edges), items[tile], curves)
    return np.ascontiguousarray(items["demand"])


def _split(items: pl.DataFrame, share: float) -> pl.DataFrame:
    """Class A is the fewest top items that reach `share` of their warehouse's margin, else its value."""
    by_margin = pl.col("unit_margin").is_not_null().any().over("warehouse")
    worth = pl.col("units") * pl.when(by_margin).then("unit_margin").otherwise("unit_cost").clip(0)
    ranked = items.with_row_index("place").with_columns(worth=worth).sort("worth", "sku", descending=[True, False])
    running = pl.col("worth").cum_sum()
    reached = (running - pl.col("worth") >= share * running.max() * (1 - TIE)).over("warehouse")
    return ranked.with_columns(pl.col("allow_shortage").fill_null(reached)).sort("place").drop("place", "worth")
