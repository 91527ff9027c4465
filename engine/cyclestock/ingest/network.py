"""The warehouses that supply others, and the lanes between warehouses."""

import polars as pl

from cyclestock.ingest.listing import Listing
from cyclestock.ingest.spelling import near_match
from cyclestock.ingest.warehouses import first_few
from cyclestock_io.faults import faults_of, refuse

_ENDS = ["from_warehouse", "to_warehouse"]


def centres_of(suppliers: Listing | None) -> pl.DataFrame | None:
    """The rows of `suppliers` that stand for a warehouse."""
    if suppliers is None or "ships_from" not in suppliers.source.columns:
        return None
    rows = suppliers.rows(sorted(suppliers.partition.sizes)).filter(pl.col("ships_from") != "")
    return rows["ships_from", "file", "row"] if rows.height else None


def refuse_unknown(rows: pl.DataFrame, column: str, listing: Listing, warehouses: list[str]) -> None:
    unknown = rows.filter(~pl.col(column).is_in(warehouses))
    if unknown.height:
        hint = near_match(unknown[column], pl.Series(warehouses))
        known = f"Name one such as {first_few(warehouses)}, or give" if warehouses != [""] else "Give"
        remedy = f"is a warehouse of no other table.{hint} {known} it rows in items or stock."
        if column == "ships_from":
            remedy += " If the column means something else, use --columns ships_from="
        faults = faults_of(unknown, column=listing.source.header(column), value=pl.col(column), remedy=remedy)
        refuse(faults, skippable=False)


def lanes_of(listing: Listing | None, warehouses: list[str]) -> pl.DataFrame | None:
    """One row for each pair of warehouses, in order."""
    if listing is None or listing.shared.is_empty():
        return None
    lanes = listing.shared.with_columns(pl.col("delivery_cost", "unit_transfer_cost").fill_null(0))
    for column in _ENDS:
        refuse_unknown(lanes, column, listing, warehouses)
    lanes = lanes.unique(
        [*_ENDS, "lead_time_days", "delivery_cost", "unit_transfer_cost"], keep="first", maintain_order=True
    )
    for wrong, remedy in (
        (pl.col("from_warehouse") == pl.col("to_warehouse"), "is the row's from_warehouse too. Name another."),
        (~pl.struct(_ENDS).is_first_distinct(), "has an earlier lane from the same warehouse. Keep one."),
    ):
        if (bad := lanes.filter(wrong)).height:
            column = listing.source.header("to_warehouse")
            refuse(faults_of(bad, column=column, value=pl.col("to_warehouse"), remedy=remedy), skippable=False)
    return lanes.with_columns(pl.col("lead_time_days").ceil().cast(pl.Int64)).sort(_ENDS)


def refuse_uncarried(needs: pl.DataFrame, items: pl.DataFrame, left_out: pl.DataFrame) -> None:
    """Stores must not count on what their centre doesn't list."""
    lacking = needs.select(pl.exclude("units")).drop_nulls("store").join(items, on="sku", how="anti")
    lacking = lacking.join(left_out, on="sku", how="anti")
    if lacking.height:
        remedy = pl.format(
            "is ordered by {} from {}, which doesn't carry it. Add the item there, or give it another supplier.",
            "store",
            "warehouse",
        )
        refuse(faults_of(lacking.sort("sku"), column="sku", value=pl.col("sku"), remedy=remedy), skippable=False)
