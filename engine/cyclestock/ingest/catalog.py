"""A pack's items in output order, each with every term resolved."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.inputs import Inputs
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.position import KEYS, position_rows, total_stock
from cyclestock.ingest.spelling import near_match, twins
from cyclestock.ingest.terms import closures_of, one_per_key, resolve_terms, with_shared
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array, frame
from cyclestock_io.faults import NO_FAULTS, faults_of, refuse
from cyclestock_io.schema import InputError


@dataclass
class Catalog:
    items: pl.DataFrame
    open_orders: pl.DataFrame | None
    closures: pl.DataFrame
    faults: pl.DataFrame  # Of the items that were left out.
    shared_used: int
    warnings: Counter[str] = field(default_factory=Counter)

    def reject(self, faults: pl.DataFrame, settings: Settings) -> None:
        """Stop, or leave out the items of these faults. One without a warehouse holds in all of them."""
        if faults.is_empty():
            return
        if settings.bad_rows == "stop":
            refuse(faults.unique(["file", "row"], keep="first").sort("file", "row"))
        everywhere = faults.filter(warehouse="")["sku"].implode()
        kept = self.items.join(faults, on=KEYS, how="anti", maintain_order="left")
        self.items = kept.filter(~pl.col("sku").is_in(everywhere))
        self.faults = pl.concat([self.faults, faults])


def matrix_rows(items: pl.DataFrame, table: str) -> Array:
    """Each item's row in the matrix of `demand` or `history`, or -1."""
    rows = items[f"{table}_row"]
    return (rows.fill_null(-1) if rows.has_nulls() else rows).to_numpy(writable=True)


def read_catalog(settings: Settings, inputs: Inputs, pack: list[str], matrices: dict[str, Matrix]) -> Catalog:
    """Each item also gets its row in each matrix: `demand_row`, `history_row`."""
    listing = inputs.listings["items"]
    stock = position_rows(inputs, "stock", pack, "on_hand")
    open_orders = position_rows(inputs, "open_orders", pack, "quantity")
    held = [rows for rows in (stock, open_orders) if rows is not None]
    own, conflicts = one_per_key(listing.rows(pack), listing, "sku")
    shared, shared_conflicts = one_per_key(own.clear() if pack == [""] else listing.shared, listing, "sku")
    if not listing.partition.sizes:  # A forecast needs no list of items.
        own = pl.concat([own, matrices["history"].keys.select(KEYS)], how="diagonal")
    items, keys = own, KEYS[len(pack) == 1 :]  # A join on one column takes a third of the time.
    if shared.height:
        occurring = [*(m.keys for m in matrices.values()), *held] if inputs.sole is None else [inputs.named(shared)]
        items = with_shared(own, shared, pl.concat(rows.select(KEYS) for rows in occurring))
    if items["supplier"].has_nulls():
        items = items.with_columns(pl.col("supplier").fill_null(""))
    for name, matrix in matrices.items():
        rows = matrix.keys[[*keys, "matrix_row"]].rename({"matrix_row": f"{name}_row"})
        items = items.join(rows, on=keys, how="left", maintain_order="left")
    if stock is not None:
        items = items.drop("on_hand").join(total_stock(stock), on=KEYS, how="left")
        items = items.with_columns(pl.col("on_hand").fill_null(0))
    items = resolve_terms(items, settings, inputs, pack).sort(*keys[:-1], "supplier", "sku")
    used = _bits(listing.shared["sku"].is_in(items["sku"].implode())) if shared.height else 0
    catalog = Catalog(items, open_orders, closures_of(inputs, pack), NO_FAULTS, used)
    if inputs.faults.height:
        catalog.reject(inputs.faults.filter(pl.col("warehouse").is_in([*pack, ""])), settings)
    faults = [matrix.faults for matrix in matrices.values()]
    if any(found.height for found in (*faults, conflicts, shared_conflicts)):
        catalog.reject(pl.concat([*faults, conflicts, inputs.named(shared_conflicts)]), settings)
    _check_matches(catalog, items, matrices, held, settings, inputs)
    return catalog


def _check_matches(
    catalog: Catalog,
    items: pl.DataFrame,
    matrices: dict[str, Matrix],
    held: list[pl.DataFrame],
    settings: Settings,
    inputs: Inputs,
) -> None:
    """Only history may name an item that is not listed, since items get discontinued."""
    for name, matrix in matrices.items():
        if matrix.keys.height == items[f"{name}_row"].count():
            continue
        unknown = matrix.keys.join(items, on=KEYS, how="anti")
        unknown = (
            unknown.filter(~pl.col("sku").is_in(catalog.faults["sku"].implode())) if name == "history" else unknown
        )
        hint = near_match(unknown["sku"], items["sku"])
        if name == "history":
            catalog.warnings[f"{{}} SKUs of history are not in items, and are left out.{hint}"] += unknown.height
        else:
            catalog.reject(_unknown_demand(unknown, _unlisted(inputs, hint), settings, inputs), settings)
    for rows in held:
        if (unknown := rows.join(items, on=KEYS, how="anti")).height:
            remedy = _unlisted(inputs, near_match(unknown["sku"], items["sku"]))
            catalog.reject(faults_of(unknown, column="sku", value=pl.col("sku"), remedy=remedy), settings)
    if hint := twins(items["supplier"].unique().to_list()):
        catalog.warnings[f"Two suppliers may be one.{hint}"] = 1
    if "listed" in items.columns:
        unlisted, listing = (
            items.filter(pl.col("listed").is_null(), pl.col("supplier") != ""),
            inputs.listings["suppliers"],
        )
        if unlisted.height:
            listed = listing.rows(sorted({"", *unlisted["warehouse"].unique()}))["supplier"]
            hint = near_match(unlisted["supplier"], listed)
            warning = f"{{}} items have a supplier that is not in suppliers, so get none of its terms.{hint}"
            catalog.warnings[warning] += unlisted.height


def _unlisted(inputs: Inputs, hint: str) -> str:
    return f"is not in {inputs.sources['items'].name}.{hint} Add the item there, or remove its rows."


def _bits(mask: pl.Series) -> int:
    return int.from_bytes(np.packbits(mask.to_numpy(), bitorder="little").tobytes(), "little")


def _unknown_demand(unknown: pl.DataFrame, remedy: str, settings: Settings, inputs: Inputs) -> pl.DataFrame:
    source = inputs.sources["demand"]
    if settings.bad_rows == "skip":
        return faults_of(unknown, file=source.name, column=source.header("sku"), value=pl.col("sku"), remedy=remedy)

    def where(rows: pa.RecordBatch) -> Array:
        keys = inputs.named(frame(rows.select(KEYS)))
        return keys.join(unknown, on=KEYS, how="left", maintain_order="left")["matrix_row"].is_not_null().to_numpy()

    source.refuse_rows(where, "sku", remedy, skippable=True)


def require_costs(catalog: Catalog, settings: Settings, inputs: Inputs) -> None:
    source = inputs.listings["items"].source
    if catalog.items["holding_cost_per_year"].has_nulls():
        given = [name for name in ("unit_cost", "holding_cost_per_year") if name in source.columns]
        if not given:
            raise InputError(
                f"{source.name}: column 'holding_cost_per_year' or 'unit_cost' is missing. Add one, say which "
                "it is with --columns unit_cost=HEADER, or give one for all items as a setting."
            )
        lacking = catalog.items.filter(pl.col("holding_cost_per_year").is_null())
        remedy = "leaves the item without a holding cost. Give its unit_cost or holding_cost_per_year."
        catalog.reject(faults_of(lacking, column=source.header(given[0]), remedy=remedy), settings)
    if catalog.items["unit_cost"].has_nulls():
        lacking = catalog.items.filter(pl.col("unit_cost").is_null(), pl.col("min_order_value") > 0)
        remedy = "leaves no way to meet the supplier's min_order_value. Give the item's unit_cost."
        catalog.reject(faults_of(lacking, column=source.header("unit_cost"), remedy=remedy), settings)
