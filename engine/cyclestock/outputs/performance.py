"""`supplier_performance`: what each supplier has done. Unlike the plan, it takes every line as it was."""

import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Output
from cyclestock_io.write.tables import conform


def performance_rows(lines: pl.DataFrame) -> pa.Table:
    """`lines` are those that `learn_lead_times` keeps."""
    came = pl.col("share") > 0
    rows = lines.group_by("warehouse", "supplier", maintain_order=True).agg(
        receipts=pl.len(),
        lead_time_stated=pl.mean("stated"),
        lead_time_mean=pl.col("days").filter(came).mean().round(9),
        lead_time_sd=pl.col("days").filter(came).std().round(9),
        on_time_share=pl.col("on_time").filter(came).mean(),
        in_full_share=(pl.col("share") == 1).filter("known").mean(),
    )
    return conform("supplier_performance", rows)


def doubt_unused_receipts(context: Context, output: Output) -> None:
    listing = context.inputs.listings.get("receipts")
    if listing and listing.partition.sizes and not output.totals.get("receipts"):
        listing.source.warnings.append(
            f"{listing.source.name} has no row for any item and its supplier, so the stated lead times would hold. "
            "Check its warehouses, suppliers, SKUs and dates."
        )
