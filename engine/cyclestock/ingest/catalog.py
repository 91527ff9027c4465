"""A pack's items in output order, each with every term resolved."""

from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.inputs import Inputs
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.terms import one_per_key, with_shared
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array, frame
from cyclestock_io.faults import faults_of, refuse
from cyclestock_io.schema import TERMS, InputError

KEYS = ["warehouse", "sku"]


@dataclass
class Catalog:
    items: pl.DataFrame
    faults: pl.DataFrame  # Of the items that were left out.
    shared_used: int = 0

    def reject(self, faults: pl.DataFrame, settings: Settings) -> None:
        """Stop, or leave out the items of these faults. One without a warehouse holds in all of them."""
        if faults.is_empty():
            return
        if settings.bad_rows == "stop":
            refuse(
                faults.sort("file", "row", maintain_order=True).unique(
                    ["file", "row"], keep="first", maintain_order=True
                )
            )
        everywhere = faults.filter(warehouse="")["sku"].implode()
        kept = self.items.join(faults, on=KEYS, how="anti", maintain_order="left")
        self.items = kept.filter(~pl.col("sku").is_in(everywhere))
        self.faults = pl.concat([self.faults, faults])


def read_catalog(settings: Settings, inputs: Inputs, pack: list[str], matrix: Matrix) -> Catalog:
    listing = inputs.listings["items"]
    own, conflicts = one_per_key(listing.rows(pack), listing, "sku")
    shared, shared_conflicts = one_per_key(own.clear() if pack == [""] else listing.shared, listing, "sku")
    wanted = matrix.keys.select(KEYS) if inputs.sole is None else inputs.named(shared.select(KEYS))
    items = with_shared(own, shared, wanted).with_columns(pl.col("supplier").fill_null(""))
    items = items.join(matrix.keys, on=KEYS, how="left").sort("warehouse", "supplier", "sku")
    catalog = Catalog(items, matrix.faults.clear(), _bits(listing.shared["sku"].is_in(items["sku"].implode())))
    catalog.reject(inputs.faults.filter(pl.col("warehouse").is_in([*pack, ""])), settings)
    catalog.reject(pl.concat([matrix.faults, conflicts, inputs.named(shared_conflicts)]), settings)
    if items["matrix_row"].count() < matrix.keys.height:
        unknown = matrix.keys.join(items, on=KEYS, how="anti")
        catalog.reject(_unknown_skus(unknown, settings, inputs), settings)
    catalog.items = _resolved(catalog.items, settings)
    catalog.reject(_without_holding_cost(catalog.items, settings, inputs), settings)
    return catalog


def _bits(mask: pl.Series) -> int:
    return int.from_bytes(np.packbits(mask.to_numpy(), bitorder="little").tobytes(), "little")


def _resolved(items: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    terms = []
    for name in TERMS:
        default = pl.lit(settings.term(name), pl.Boolean if TERMS[name].kind == "flag" else pl.Float64)
        terms.append((pl.coalesce(name, default) if name in items.columns else default).alias(name))
    return items.with_columns(terms).with_columns(
        pl.col("holding_cost_per_year").fill_null(pl.col("unit_cost") * settings.holding_rate),
        pl.col("matrix_row").fill_null(-1),
    )


def _unknown_skus(unknown: pl.DataFrame, settings: Settings, inputs: Inputs) -> pl.DataFrame:
    source = inputs.demand.source
    remedy = f"is not in {inputs.listings['items'].source.name}. Add the item there, or remove its rows."
    if settings.bad_rows == "skip":
        return faults_of(unknown, file=source.name, column=source.header("sku"), value=pl.col("sku"), remedy=remedy)

    def where(rows: pa.RecordBatch) -> Array:
        keys = inputs.named(frame(rows.select(KEYS)))
        return keys.join(unknown, on=KEYS, how="left", maintain_order="left")["matrix_row"].is_not_null().to_numpy()

    source.refuse_rows(where, "sku", remedy, skippable=True)


def _without_holding_cost(items: pl.DataFrame, settings: Settings, inputs: Inputs) -> pl.DataFrame:
    source = inputs.listings["items"].source
    lacking = items.filter(pl.col("holding_cost_per_year").is_null())
    given = [name for name in ("unit_cost", "holding_cost_per_year") if name in source.columns]
    if lacking.height and not given:
        raise InputError(
            f"{source.name}: column 'holding_cost_per_year' or 'unit_cost' is missing. Add one, say which "
            "it is with --columns unit_cost=HEADER, or give one for all items as a setting."
        )
    remedy = "leaves the item without a holding cost. Give its unit_cost or holding_cost_per_year."
    return faults_of(lacking, column=source.header([*given, "unit_cost"][0]), remedy=remedy)
