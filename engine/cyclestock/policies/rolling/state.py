"""What one night leaves for the next: each group's stage, and the orders that were to be sent."""

import numpy as np
import polars as pl

from cyclestock.ingest.previous import Previous
from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.policies.protocol import Review
from cyclestock.policies.rolling.stages import new_stages
from cyclestock.scheduler.workspace import ROWS_FROM_DISK, release
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS

MISSING_ORDER = ExceptionKind(
    "missing_order",
    "An order of the previous run is neither open nor seemingly delivered. It is planned again if needed.",
    "The last run's order of {quantity} for {date} is neither open nor in stock: "
    "if it was sent, add it to open_orders and run again, or it may be doubled.",
)
_DATES = ("start", "anchor", "last_run")
_NUMBERS = ("cycle", "load", "holding", "delivery_cost", "fixed_cycle")


def stage_rows(groups: pl.DataFrame, stages: Array) -> pl.DataFrame:
    rows = pl.DataFrame({name: stages[name] for name in (*_DATES, *_NUMBERS)})
    return rows.hstack(groups.select(name for name in OUTPUT_KEYS if name in groups.columns))


def last_stages(chunk: Chunk, previous: Previous | None) -> Array:
    groups = chunk.groups
    return stages_of(groups, previous.rows("stages", chunk.warehouse)) if previous else new_stages(groups.height)


def stages_of(groups: pl.DataFrame, stored: pl.DataFrame) -> Array:
    """Groups that are new, or were formed by another `grouping`, have no stage."""
    stages = new_stages(groups.height)
    keys = groups.select(pl.col(name) if name in groups.columns else pl.lit("").alias(name) for name in OUTPUT_KEYS)
    stored = stored.with_columns(pl.col(OUTPUT_KEYS).fill_null(""))
    rows = keys.join(stored, on=OUTPUT_KEYS, how="left", maintain_order="left")
    for name in (*_DATES, *_NUMBERS):
        stages[name] = rows[name].to_physical().fill_null(0).to_numpy()
    return stages


def missing_orders(chunk: Chunk, review: Review, sent: pl.DataFrame, since: int) -> pl.DataFrame:
    """Last night's orders that are not open, and of which stock and sales show less than half."""
    history = review.past
    items = chunk.items.select("supplier", "sku", "unit_cost", row=history.rows, now=review.inputs.positions())
    rows = (
        sent.select("warehouse", "sku", "delivery_date", "quantity", "position")
        .join(items, on="sku")
        .join(chunk.open_orders, on=["sku", "delivery_date"], how="anti")
    )
    first, at = max(int(np.searchsorted(history.edges, since, "right")) - 1, 0), rows["row"].to_numpy()
    sold = np.zeros(rows.height)
    for tile in np.array_split(np.flatnonzero(at >= 0), rows.height // ROWS_FROM_DISK + 1):
        sold[tile] = history.sales[at[tile], first : len(history.edges) - 1].sum(axis=1)
        release(history.sales)
    gained = pl.col("now") + pl.Series(sold) - pl.col("position")
    rows = rows.with_columns(gained=gained).filter(pl.col("gained") < 0.5 * pl.col("quantity").sum().over("sku"))
    return MISSING_ORDER.worded(rows.rename({"delivery_date": "date"}))
