"""Each item's price breaks, and what the suppliers' terms need to know of their items."""

import polars as pl

from cyclestock.ingest.catalog import Catalog
from cyclestock.ingest.position import KEYS
from cyclestock.ingest.sources import TRUCKS
from cyclestock.model.days import Horizon
from cyclestock.settings import Settings
from cyclestock_io.arrays import day_of
from cyclestock_io.faults import Remark, faults_of, refuse

_OTHER_SUPPLIER = Remark("{} items have price_breaks only under another supplier than their own, which are not used.")


def resolve_breaks(catalog: Catalog, settings: Settings, horizon: Horizon) -> None:
    """An item takes all its breaks from the rows that name it most closely: by warehouse, then by supplier."""
    if "price_breaks" not in catalog.tables:
        return
    items = catalog.items.select(*KEYS, "supplier", listed="unit_cost")
    over = pl.col("valid_to") < day_of(horizon.start)
    far_off = pl.col("valid_from") >= day_of(horizon.start + horizon.days)
    given = catalog.tables["price_breaks"].filter(~(over | far_off).fill_null(False))
    rows = given.rename({"warehouse": "place", "supplier": "seller"}).join(items, on="sku")
    rows = rows.filter((pl.col("place") == "") | (pl.col("place") == pl.col("warehouse")))
    own = rows.filter((pl.col("seller") == "") | (pl.col("seller") == pl.col("supplier")))
    if own.height < rows.height:
        catalog.warnings[_OTHER_SUPPLIER] += rows.join(own, on=KEYS, how="anti").n_unique(KEYS)
    if own.select(pl.struct(pl.col("place", "seller") == "").n_unique()).item() > 1:
        closeness = 2 * (pl.col("place") != "") + (pl.col("seller") != "")
        own = own.filter(closeness == closeness.max().over(KEYS))
    if given.select("warehouse", "supplier", "sku", "from_quantity", "valid_from").is_duplicated().any():
        clashing = pl.col("unit_cost").n_unique().over(*KEYS, "from_quantity", "valid_from") > 1
        twice = own.filter(clashing).unique(["file", "row"])
        if twice.height:
            remedy = "is one of two prices from the same quantity. Keep one, or give the later a valid_from."
            refuse(
                faults_of(twice.sort("file", "row"), column="unit_cost", value=pl.col("unit_cost"), remedy=remedy),
                skippable=False,
            )
    catalog.tables["price_breaks"] = own.select(*KEYS, "from_quantity", "unit_cost", "valid_from", "valid_to")
    if own["listed"].has_nulls():
        lacking = catalog.items.join(own.filter(pl.col("listed").is_null()), on=KEYS, how="semi")
        remedy = "leaves its price_breaks nothing to be compared with. Give the item's unit_cost."
        catalog.reject(faults_of(lacking, column="unit_cost", remedy=remedy), settings)


def doubt_gaps(catalog: Catalog) -> None:
    items = catalog.items
    for term, needed in (*TRUCKS.items(), ("free_freight_value", "unit_cost")):
        if items[term].max() and items[needed].has_nulls():
            warning = f"{{}} items have no {needed}, which their supplier's {term} needs. Give it, or 0 for none."
            catalog.warnings[warning] += items.filter(pl.col(term) > 0)[needed].null_count()
