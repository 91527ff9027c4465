"""Rows that name an item or a supplier which is not listed."""

from collections import Counter

import polars as pl
import pyarrow as pa

from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.item_index import distinct
from cyclestock.ingest.listing import Listing
from cyclestock.ingest.position import KEYS
from cyclestock.ingest.spelling import near_match, noted, similar_name, twins
from cyclestock.ingest.warehouses import first_few
from cyclestock_io.arrays import Array, frame
from cyclestock_io.faults import NO_FAULTS, faults_of


def history(keys: pl.DataFrame, items: pl.DataFrame, faults: pl.DataFrame) -> Counter[str]:
    """Only history may name an item that is not listed, since items get discontinued.

    Firms do have codes that differ only by case, so that is a doubt only if the listed one has no history.
    """
    unknown = keys.join(items, on=KEYS, how="anti").filter(~pl.col("sku").is_in(faults["sku"].implode()))["sku"]
    unsold = items.filter(pl.col("sales_row").is_null())["sku"]
    recased = unknown.str.to_lowercase().is_in(items["sku"].str.to_lowercase().implode())
    hint = near_match(unknown, unsold) or near_match(unknown.filter(~recased), items["sku"])
    return Counter({noted("{} SKUs of history are not in items, and are left out.", hint): len(unknown)})


def mismatch(keys: pl.DataFrame, items: pl.DataFrame, inputs: InputTables) -> str:
    """The error for a run in which no history matches any item, from one batch in which none does."""
    history, listing = inputs.sources["history"], inputs.listings["items"]
    if items.is_empty():
        items = listing.rows([min(listing.partition.sizes)])
    name = "warehouse" if keys["sku"].is_in(items["sku"].implode()).any() else "sku"
    ours, theirs = (first_few(rows[name].unique().sort().to_list()) for rows in (keys, items))
    return (
        f"No row of {history.name} matches an item, so there is nothing to forecast from. Its column "
        f"'{history.header(name)}' has {ours}, and '{listing.source.header(name)}' of {listing.source.name} has "
        f"{theirs}.{near_match(keys[name], items[name])} Give both the same codes, or name the right column with "
        f"--columns history.{name}=HEADER."
    )


def demand(keys: pl.DataFrame, items: pl.DataFrame, inputs: InputTables) -> pl.DataFrame:
    """The matrix knows no row numbers, so an error reads the file again for them."""
    source = inputs.sources["demand"]
    unknown = keys.join(items, on=KEYS, how="anti")
    remedy = _remedy(unknown, items, inputs)
    if source.options.skip_bad_rows:
        return faults_of(unknown, file=source.name, column=source.header("sku"), value=pl.col("sku"), remedy=remedy)

    def where(rows: pa.RecordBatch) -> Array:
        named = inputs.named(frame(rows.select(KEYS)))
        return named.join(unknown, on=KEYS, how="left", maintain_order="left")["matrix_row"].is_not_null().to_numpy()

    source.refuse_rows(where, "sku", remedy, skippable=True)


def position(unknown: pl.DataFrame, items: pl.DataFrame, inputs: InputTables) -> pl.DataFrame:
    return faults_of(unknown, column="sku", value=pl.col("sku"), remedy=_remedy(unknown, items, inputs))


def suppliers(items: pl.DataFrame, inputs: InputTables) -> Counter[str]:
    warnings = Counter[str]()
    if hint := twins(distinct(items, "supplier")[0].to_list()):
        warnings[f"Two suppliers may be one.{hint}"] = 1
    if "suppliers" not in inputs.listings or not items["listed"].has_nulls():
        return warnings
    unlisted = items.filter(pl.col("listed").is_null(), pl.col("supplier") != "")
    if unlisted.height:
        hint = similar_name(unlisted["supplier"], _listed(unlisted, inputs.listings["suppliers"]))
        warning = "{} items have a supplier that is not in suppliers, so get none of its terms."
        warnings[noted(warning, hint)] = unlisted.height
    return warnings


def terms(tables: dict[str, pl.DataFrame], items: pl.DataFrame, inputs: InputTables) -> Counter[str]:
    """Closures and price breaks may concern what is no longer bought, but not a misspelling of what is."""
    warnings = Counter[str]()
    for table in tables.keys() & {"closures", "price_breaks"}:
        for key, compare in (("supplier", similar_name), ("sku", near_match)):
            named = tables[table].get_column(key, default=pl.Series(dtype=pl.String)).unique()
            used = distinct(items, key)[0]
            if hint := compare(named.filter(~named.is_in(used.implode())), used.filter(~used.is_in(named.implode()))):
                warnings[f"{inputs.sources[table].name} names a {key} that no item has.{hint}"] = 1
    return warnings


def lacking_supplier(lacking: pl.DataFrame, term: str, suppliers: Listing | None) -> pl.DataFrame:
    """Faults for those items without the term whose supplier would give it, if it were listed."""
    if suppliers is None or term not in suppliers.source.columns:
        return NO_FAULTS
    unlisted = lacking.filter(pl.col("listed").is_null(), pl.col("supplier") != "")
    listed = _listed(unlisted, suppliers)
    hints = {name: near_match(pl.Series([name]), listed) for name in unlisted["supplier"].unique()}
    remedies = {
        name: f"gives no {term}, as supplier '{name}' is not in suppliers.{hint or ' Add it, or correct the name.'}"
        for name, hint in hints.items()
    }
    remedy = pl.col("supplier").replace(remedies)
    return faults_of(unlisted, column="supplier", value=pl.col("supplier"), remedy=remedy)


def _listed(items: pl.DataFrame, suppliers: Listing) -> pl.Series:
    return suppliers.rows(sorted({"", *items["warehouse"].unique()}))["supplier"]


def _remedy(unknown: pl.DataFrame, items: pl.DataFrame, inputs: InputTables) -> str:
    hint = near_match(unknown["sku"], items["sku"])
    return f"is not in {inputs.sources['items'].name}.{hint} Add the item there, or remove its rows."
