"""Order groups: the items that share deliveries."""

import numpy as np
import polars as pl

from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.commitments import placed
from cyclestock.ingest.item_index import run_starts
from cyclestock.ingest.position import by_item
from cyclestock.ingest.unmatched import lacking_supplier
from cyclestock.model.chunk import Chunk
from cyclestock.settings import Settings
from cyclestock_io.faults import faults_of, refuse
from cyclestock_io.schema import InputError

_KEYS = {
    "warehouse": ["warehouse"],
    "supplier": ["warehouse", "supplier"],
    "sku": ["warehouse", "supplier", "sku"],
}
_SHARED_TERMS = ("delivery_cost", "cycle_days", "delivery_days")


def form_groups(tables: BatchTables, settings: Settings) -> Chunk:
    """The whole batch as one chunk."""
    catalog, keys = tables.catalog, _KEYS[settings.grouping]
    items = catalog.items
    starts = np.arange(items.height) if "sku" in keys else run_starts(items, keys)
    sizes = pl.Series("size", np.diff(starts, append=items.height))
    items = items.hstack([pl.Series("group", np.repeat(np.arange(len(starts)), sizes.to_numpy()))])
    groups = items[["group", *keys, "warehouse_rank", *_SHARED_TERMS]][starts].hstack([sizes])
    if gappy := [name for name in _SHARED_TERMS if 0 < items[name].null_count() < items.height]:
        firsts = items.group_by("group", maintain_order=True).agg(pl.col(gappy).drop_nulls().first())
        groups = groups.with_columns(firsts.get_columns())
    for name in _SHARED_TERMS:
        if items[name].min() != items[name].max():
            _check_agreement(items, groups[name].gather(items["group"]), name)
    if groups["delivery_cost"].has_nulls():
        lacking = items.filter(groups["delivery_cost"].gather(items["group"]).is_null())
        unlisted = lacking_supplier(lacking, "delivery_cost", catalog.suppliers)
        if unlisted.height:
            refuse(unlisted, skippable=False)
        if lacking.height == items.height:
            raise InputError(
                "delivery_cost is not set. Give the cost of one delivery with --delivery-cost, or as a column."
            )
        remedy = "leaves its order group without a delivery cost. Give one, or set delivery_cost."
        refuse(faults_of(lacking, column="delivery_cost", remedy=remedy), skippable=False)
    open_orders = by_item(catalog.open_orders, items)
    return Chunk(tables.batch.number, 0, items, groups, open_orders, placed(catalog.tables, items))


def _check_agreement(items: pl.DataFrame, agreed: pl.Series, name: str) -> None:
    differs = items[name] != agreed
    if differs.any() and name == "delivery_days":
        supplier = items.filter(differs)["supplier"][0]
        raise InputError(
            f"The delivery_days of supplier '{supplier}' differ from those of others in its order group. "
            'Give them the same days, or set grouping = "supplier".'
        )
    if differs.any():
        remedy = pl.format(
            f"is the {name} of item {{}}, but others in its order group have {{}}. Give the group one value, "
            "or change grouping.",
            "sku",
            "agreed",
        )
        rows = items.with_columns(agreed=agreed).filter(differs)
        refuse(faults_of(rows, column=name, value=pl.col(name), remedy=remedy), skippable=False)
