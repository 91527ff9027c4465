"""Classes A and B: which items may be short by plan, and at what cost."""

import numpy as np
import polars as pl

from cyclestock.ingest.catalog import Catalog, matrix_rows
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.matrix import Matrix
from cyclestock.model.demand import Totals, curves_of
from cyclestock.numerics.fields import TIE
from cyclestock.scheduler.pool import runs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.faults import faults_of

_TILE = 256  # Items whose curves are made at once, only for their totals.
_SALES_TILE = 1 << 13  # Likewise for sales, which are fewer numbers.


def classify(catalog: Catalog, settings: Settings, inputs: InputTables, matrices: dict[str, Matrix]) -> None:
    """Settle each item's allow_shortage and shortage cost."""
    items = catalog.items
    if settings.no_shortage_share is not None:
        items = items.with_columns(
            units=total_demand(inputs, matrices["demand"], items)
            if "demand" in matrices
            else total_sales(catalog, items)
        )
        items = _split(items, settings.no_shortage_share)
        warning = (
            "{} items have nothing to rank them by for no_shortage_share, so they stay in class A. "
            "Give their unit_margin, or their allow_shortage."
        )
        catalog.warnings[warning] += items["allow_shortage"].null_count()
    ratio = pl.col("holding_cost_per_year") * pl.lit(settings.shortage_ratio, pl.Float64)
    catalog.items = items = items.with_columns(
        pl.col("allow_shortage").fill_null(False), pl.col("shortage_cost_per_year").fill_null(ratio)
    )
    if not items["allow_shortage"].any():
        return
    lacking = items.filter("allow_shortage", pl.col("shortage_cost_per_year").is_null())
    remedy = "leaves a class B item without a shortage cost. Give one, or set shortage_ratio."
    catalog.reject(faults_of(lacking, column="shortage_cost_per_year", remedy=remedy), settings)


def total_demand(inputs: InputTables, matrix: Matrix, listed: pl.DataFrame) -> Array:
    """Over the horizon."""
    horizon = inputs.series["demand"].horizon
    days = horizon.days
    totals = Totals(matrix.totals, matrix_rows(listed, "demand"), horizon.edges)
    places, found = np.arange(listed.height), np.empty(listed.height)
    for tile in runs(listed.height, _TILE):
        found[tile] = curves_of(totals, places[tile], days)[:, -1]
    return found


def total_sales(catalog: Catalog, listed: pl.DataFrame) -> Array:
    """Over the history before the first day that is forecast or replayed."""
    sales = catalog.sales
    assert sales
    count = int(np.searchsorted(sales.buckets.edges[:-1], sales.buckets.origin))
    rows = matrix_rows(listed, "sales")
    totals = np.zeros(len(rows))
    for tile in runs(len(rows), _SALES_TILE):
        for sold in sales.sales(rows[tile], count).sold:
            totals[tile] += sold
    return totals


def _split(items: pl.DataFrame, share: float) -> pl.DataFrame:
    """Class A is the fewest top items that reach `share` of their warehouse's margin, else its value."""
    by_margin = pl.col("unit_margin").is_not_null().any().over("warehouse")
    worth = pl.col("units") * pl.when(by_margin).then("unit_margin").otherwise("unit_cost").clip(0)
    ranked = items.with_row_index("place").with_columns(worth=worth).sort("worth", "sku", descending=[True, False])
    running = pl.col("worth").cum_sum()
    reached = (running - pl.col("worth") >= share * running.max() * (1 - TIE)).over("warehouse")
    return ranked.with_columns(pl.col("allow_shortage").fill_null(reached)).sort("place").drop("place", "worth")
