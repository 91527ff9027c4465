"""`sources`: a batch's items once more, each under a further supplier and with that supplier's terms."""

from collections.abc import Iterator

import polars as pl

from cyclestock.ingest.catalog import Catalog
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.item_index import ItemIndex
from cyclestock.ingest.position import KEYS
from cyclestock.ingest.price_breaks import resolve_breaks
from cyclestock.ingest.spelling import near_match
from cyclestock.ingest.terms import resolve_terms, supplier_tables
from cyclestock.settings import Settings
from cyclestock_io.faults import NO_FAULTS
from cyclestock_io.schema import INPUTS

_INHERITED = ("unit_cost", "pack_size", "min_order_quantity", "units_per_purchase_unit")
_NO_WORTH = (
    "{} items with sources have no unit_cost, or neither a lost_sale_cost nor a unit_margin, so a second source can't "
    "be weighed. Give them, or remove their rows from sources."
)


def further_catalogs(
    catalog: Catalog, settings: Settings, inputs: InputTables, warehouses: list[str]
) -> Iterator[Catalog]:
    """One with each item's first further source, one with its second, and so on."""
    rows, listing = _rows(catalog, inputs, warehouses), inputs.listings["items"]
    unweighed = pl.col("own_unit_cost").is_null() | pl.col("own_worth").is_null()
    catalog.warnings[_NO_WORTH] += rows.filter(unweighed).n_unique(KEYS)
    rows = rows.filter(~unweighed).with_columns(turn=pl.col("supplier").rank("ordinal").over(KEYS))
    # A source that states no lead time has the item's, and so is no quicker, whatever the setting says.
    settings = settings.model_copy(update=dict.fromkeys(["lead_time_days", "lead_time_working_days"]))
    for own in rows.sort("turn").partition_by("turn"):
        items = pl.concat([listing.rows([""]).clear(), own], how="diagonal_relaxed")
        items = resolve_terms(ItemIndex(items, inputs.vocabulary).items, settings, inputs, warehouses)
        stated = pl.col("lead_time_days").is_not_null() | pl.col("lead_time_working_days").is_not_null()
        items = items.filter(stated).with_columns(
            allow_shortage=False,
            delivery_cost=pl.coalesce("delivery_cost", "own_delivery_cost", 0).max().over("warehouse", "supplier"),
        )
        if (centres := items.drop_nulls("ships_from")).height:
            remedy = "is a centre of ours. Make it the item's own supplier, or give it a lane."
            inputs.listings["sources"].refuse(centres, "supplier", remedy)
        tables = supplier_tables(inputs, warehouses)
        if "price_breaks" in tables:  # One that names no supplier is the regular one's.
            tables["price_breaks"] = tables["price_breaks"].join(items, on=["supplier", "sku"], how="semi")
        if items.height:
            resolve_breaks(further := Catalog(items, None, tables, NO_FAULTS, 0), settings, inputs.horizon)
            yield further


def _rows(catalog: Catalog, inputs: InputTables, warehouses: list[str]) -> pl.DataFrame:
    """Each with its item's terms where it gives none. A warehouse's own row wins over one without a warehouse."""
    listing, items = inputs.listings["sources"], catalog.items
    rows = listing.rows(sorted({"", *warehouses})).unique(INPUTS["sources"].names, keep="first", maintain_order=True)
    if (twice := rows.filter(~pl.struct(*KEYS, "supplier").is_first_distinct())).height:
        listing.refuse(twice, "supplier", "has another row for this item, with other terms. Keep one.")
    named = rows["sku"].unique()
    if hint := near_match(named.filter(~named.is_in(items["sku"].implode())), items["sku"].unique()):
        catalog.warnings[f"{listing.source.name} names a sku that no item has.{hint}"] = 1
    own = items.select(
        *KEYS,
        pl.col(*_INHERITED, "supplier", "delivery_cost").name.prefix("own_"),
        own_worth=pl.coalesce("lost_sale_cost", "unit_margin"),
    )
    rows = rows.rename({"warehouse": "place"}).join(own, on="sku")
    rows = rows.filter(
        (pl.col("place") == "") | (pl.col("place") == pl.col("warehouse")), pl.col("supplier") != pl.col("own_supplier")
    )
    rows = rows.sort("place").unique([*KEYS, "supplier"], keep="last")
    return rows.with_columns(pl.coalesce(name, f"own_{name}") for name in _INHERITED).drop("place")
