"""What one night leaves for the next: each group's stage, and the orders that were to be sent."""

import numpy as np
import polars as pl

from cyclestock.ingest.catalog import sold_since
from cyclestock.ingest.position import KEYS
from cyclestock.ingest.previous import Previous
from cyclestock.ingest.sales import SalesStore
from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.model.inputs import PlanningInputs
from cyclestock.night.stages import new_stages
from cyclestock.rules.overrides import overruled
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS

MISSING_ORDER = ExceptionKind(
    "missing_order",
    "An order of the previous run is neither open nor seemingly delivered. It is planned again if needed.",
    "The last run's order of {quantity} for {date} is neither open nor in stock: "
    "if it was sent, add it to open_orders and run again, or it may be doubled.",
)
_DATES = ("start", "anchor", "last_run", "last_delivery")
_NUMBERS = ("cycle", "load", "holding", "delivery_cost", "fixed_cycle")


def stage_rows(groups: pl.DataFrame, stages: Array, paces: Array) -> pl.DataFrame:
    rows = pl.DataFrame({name: stages[name] for name in (*_DATES, *_NUMBERS)})
    rows = rows.with_columns(waiting_cost=paces["waiting"], daily_delivery_cost=paces["bar"])
    return rows.hstack(groups.select(name for name in OUTPUT_KEYS if name in groups.columns))


def with_last_deliveries(stages: Array, inputs: PlanningInputs, next_run: Array) -> Array:
    """The latest delivery on order that the next run's first chance can follow. next_run: [item], that chance."""
    stages, item, (days, quantities) = stages.copy(), inputs.open_order_items, inputs.open_orders
    soon = (quantities > 0) & (days <= next_run[item])
    np.maximum.at(stages["last_delivery"], inputs.items["group"][item[soon]], inputs.start + days[soon])
    return stages


def last_stages(chunk: Chunk, previous: Previous | None) -> Array:
    groups = chunk.groups
    return stages_of(groups, previous.rows("stages", chunk.warehouses)) if previous else new_stages(groups.height)


def stages_of(groups: pl.DataFrame, stored: pl.DataFrame) -> Array:
    """Groups that are new, or were formed by another `grouping`, have no stage."""
    stages = new_stages(groups.height)
    keys = groups.select(pl.col(name) if name in groups.columns else pl.lit("").alias(name) for name in OUTPUT_KEYS)
    stored = stored.with_columns(pl.col(OUTPUT_KEYS).fill_null(""))
    rows = keys.join(stored, on=OUTPUT_KEYS, how="left", maintain_order="left")
    for name in (*_DATES, *_NUMBERS):
        stages[name] = rows[name].to_physical().fill_null(0).to_numpy()
    return stages


def last_sent(chunk: Chunk, previous: Previous) -> pl.DataFrame:
    """The last run's orders to send, and its transfers to these warehouses."""
    columns = ["warehouse", "sku", "delivery_date", "quantity", "position"]
    sent, moved = (previous.rows(table, chunk.warehouses) for table in ("sent", "moved"))
    sent = overruled(chunk, sent) if sent.height else sent
    return pl.concat([rows.select(columns) for rows in (sent, moved)])


def missing_orders(chunk: Chunk, positions: Array, sent: pl.DataFrame, sales: SalesStore) -> pl.DataFrame:
    """Last night's orders that are not open, and of which stock and sales show less than half."""
    items = chunk.items.select(*OUTPUT_KEYS, "unit_cost", pl.col("^(sales_row|sold_in_kits)$"), now=positions)
    rows = (
        sent.select(pl.col("warehouse").fill_null(""), "sku", "delivery_date", "quantity", "position")
        .join(items, on=KEYS)
        .join(chunk.open_orders, on=[*KEYS, "delivery_date"], how="anti")
    )
    gained = pl.col("now") + pl.Series(sold_since(rows, sales)) - pl.col("position")
    rows = rows.with_columns(gained=gained).filter(pl.col("gained") < 0.5 * pl.col("quantity").sum().over(KEYS))
    return MISSING_ORDER.worded(rows.filter(pl.col("quantity") >= WHOLE_UNIT).rename({"delivery_date": "date"}))
