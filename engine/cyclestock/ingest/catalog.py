"""A warehouse batch's items in output order, each with every term resolved."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from cyclestock.ingest import unmatched
from cyclestock.ingest.commitments import adjustment_faults, commitment_rows
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.item_index import ItemIndex, without_codes
from cyclestock.ingest.kits import Kits, Recipes
from cyclestock.ingest.listing import Listing
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.position import KEYS, dated_stock, position_rows, stock_of, with_origins
from cyclestock.ingest.replacements import (
    InheritedSales,
    Replacements,
    doubled_series,
    find_replacements,
    pool_matrix,
    with_successors,
)
from cyclestock.ingest.sales import SalesStore
from cyclestock.ingest.terms import one_per_key, resolve_terms, supplier_tables, with_shared
from cyclestock.ingest.warehouses import refuse_uncarried
from cyclestock.model.chunk import numbers
from cyclestock.scheduler.batches import cut_batches
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array, day_of
from cyclestock_io.faults import NO_FAULTS, faults_of, refuse

_ITEMS_AT_ONCE = 200_000  # Searched for successors together: a few dozen megabytes.
_OLD_DEMAND = (
    "{} replaced SKUs have demand in the same periods as their successors, and both would be added up. "
    "Keep the rows of one of them in demand."
)


@dataclass
class Catalog:
    items: pl.DataFrame
    open_orders: pl.DataFrame | None
    tables: dict[str, pl.DataFrame]  # The rows of the other tables that rules read, where given.
    faults: pl.DataFrame  # Of the items that were left out.
    shared_used: int  # A bit for each row of items that names no warehouse and was used.
    warnings: Counter[str] = field(default_factory=Counter)
    suppliers: Listing | None = None
    matched: bool = False  # Whether any history belongs to an item.
    mismatch: str = ""  # What to say if that is so in no batch.
    replacements: Replacements | None = None
    handed_over: pl.DataFrame | None = None  # What each replaced SKU has left to its successor.
    sales: SalesStore | None = None  # In which a successor has the sales of the SKUs that it replaces.
    recipes: Recipes | None = None
    links: pl.DataFrame | None = None  # Those of the kits that occur.
    kits: Kits | None = None  # Once they have left `items`, if there are any.
    kit_bookings: pl.DataFrame | None = None

    def reject(self, faults: pl.DataFrame, settings: Settings) -> None:
        """Stop, or leave out the items of these faults. One without a warehouse holds in all of them."""
        if faults.is_empty():
            return
        if settings.bad_rows == "stop":
            refuse(faults.unique(["file", "row"], keep="first").sort("file", "row"))
        faults = self.replacements.faults(faults) if self.replacements else faults
        everywhere = faults.filter(warehouse="")["sku"].implode()
        kept = self.items.join(faults, on=KEYS, how="anti", maintain_order="left")
        self.items = kept.filter(~pl.col("sku").is_in(everywhere))
        self.faults = pl.concat([self.faults, faults])


def matrix_rows(items: pl.DataFrame, table: str) -> Array:
    """Each item's row in the matrix of `demand` or `history`, or in the `sales`, or -1."""
    rows = items[f"{table}_row"]
    return (rows.fill_null(-1) if rows.has_nulls() else rows).to_numpy(writable=True)


def sold_since(items: pl.DataFrame, sales: SalesStore) -> Array:
    """[item] Its net sales since the previous run, alone and in kits."""
    sold = sales.sold_since(matrix_rows(items, "sales"))
    return sold + numbers(items["sold_in_kits"]) if "sold_in_kits" in items.columns else sold


def read_catalog(
    settings: Settings,
    inputs: InputTables,
    warehouses: list[str],
    matrices: dict[str, Matrix],
    sales: SalesStore | None,
    needs: pl.DataFrame | None = None,
) -> Catalog:
    """Each item also gets its row in each matrix and in the sales: `demand_row`, `history_row`, `sales_row`."""
    stock = position_rows(inputs, "stock", warehouses, "on_hand")
    open_orders = position_rows(inputs, "open_orders", warehouses, "quantity")
    positions = [rows for rows in (stock, open_orders) if rows is not None]
    warnings = Counter[str]()
    keys = _keys(warehouses, matrices, sales)
    commitments = commitment_rows(inputs, warehouses)
    occurring = [*keys.values(), *positions, *commitments.values(), *([] if needs is None else [needs])]
    items, conflicts = _listed_items(inputs, warehouses, occurring)
    links = None
    if "components" in inputs.listings:
        recipes = Recipes(inputs.listings["components"])
        new = items.filter(pl.col("initial_daily_demand").is_not_null() | pl.col("replaces").is_not_null())
        links = recipes.within(pl.concat(rows.select(KEYS) for rows in (*occurring, new)))
        occurring[0] = pl.concat([occurring[0].select(KEYS), links.select("warehouse", sku="component")]).unique()
        warnings += recipes.doubt_spelling(occurring[0]["sku"])
        items, conflicts = _listed_items(inputs, warehouses, occurring)  # Now with the components.
        unlisted = links.select(KEYS).unique().join(items, on=KEYS, how="anti").with_columns(supplier=pl.lit(""))
        items = pl.concat([without_codes(items), unlisted], how="diagonal")
    shared_used = _shared_used(inputs, items)
    backorder = settings.unmet_demand == "backorder"
    handed_over = None
    if replacements := find_replacements(items, warnings):
        handed_over = replacements.handed_over(items if stock is None else stock, open_orders, sales)
        stock = None if stock is None else replacements.stock(stock, backorder)
        open_orders = None if open_orders is None else replacements.renamed(open_orders)
        positions = [rows for rows in (stock, open_orders) if rows is not None]
        if "customer_orders" in commitments:
            commitments["customer_orders"] = replacements.renamed(commitments["customer_orders"])
        if "adjustments" in commitments:
            commitments["adjustments"] = replacements.renamed(commitments["adjustments"])
        if links is not None:
            parts = replacements.renamed(links.select("warehouse", sku="component"))
            links = links.with_columns(component=parts["sku"])
        if "demand" in matrices:
            warnings[_OLD_DEMAND] += doubled_series(matrices["demand"], replacements)
        for matrix in matrices.values():
            pool_matrix(matrix, replacements)
        sales = sales and InheritedSales.of(sales, warehouses, replacements)
        keys = _keys(warehouses, matrices, sales)
    if links is not None:
        recipes.refuse_unknown(links, pl.concat([items.select(KEYS), inputs.faults.select(KEYS)]))
    index = ItemIndex(items, inputs.vocabulary)
    rows_in = (index.spread(own["matrix_row"], index.places(own)).alias(f"{name}_row") for name, own in keys.items())
    items = index.items.hstack(list(rows_in))
    places = [index.places(rows) for rows in positions]
    if stock is not None:
        items = items.with_columns(stock_of(index, stock, places[0]))
    items = resolve_terms(items, settings, inputs, warehouses)
    if replacements:
        items = replacements.remaining(items, backorder, empty_is_zero="history" not in inputs.series)
    open_orders = None if open_orders is None else with_origins(open_orders, items, inputs)
    catalog = Catalog(items, open_orders, supplier_tables(inputs, warehouses), NO_FAULTS, shared_used, warnings)
    if stock is not None and stock["expiry_date"].count():
        catalog.tables["expiry_date"] = dated_stock(stock)
    catalog.replacements, catalog.handed_over = replacements, handed_over
    if links is not None:
        catalog.recipes, catalog.links = recipes, links
    catalog.sales = sales
    catalog.suppliers = inputs.listings.get("suppliers")
    if "sales" in keys and "demand" not in keys and keys["sales"].height:
        catalog.matched = items["sales_row"].count() > 0
        catalog.mismatch = "" if catalog.matched else unmatched.mismatch(keys["sales"], items, inputs)
    if inputs.faults.height:
        catalog.reject(inputs.faults.filter(pl.col("warehouse").is_in([*warehouses, ""])), settings)
    catalog.reject(pl.concat([matrices["demand"].faults if "demand" in matrices else NO_FAULTS, *conflicts]), settings)
    if "demand" in keys and keys["demand"].height != items["demand_row"].count():
        catalog.reject(unmatched.demand(keys["demand"], items, inputs), settings)
    if "sales" in keys and keys["sales"].height != items["sales_row"].count():
        catalog.warnings += unmatched.history(keys["sales"], items, catalog.faults)
    for rows, own in zip(positions, places, strict=True):
        if (own < 0).any():
            catalog.reject(unmatched.position(rows.filter(own < 0), items, inputs), settings)
    catalog.tables |= commitments
    if "overrides" in commitments and replacements:
        remedy = "is replaced, so it is never ordered. Name its successor, or remove the row."
        replaced, header = replacements.replaced(commitments["overrides"]), inputs.sources["overrides"].header("sku")
        catalog.reject(faults_of(replaced, column=header, value=pl.col("sku"), remedy=remedy), settings)
    if "adjustments" in commitments:
        catalog.reject(adjustment_faults(commitments["adjustments"], inputs), settings)
        commitments["adjustments"] = commitments["adjustments"].filter(pl.col("end") >= day_of(inputs.horizon.start))
    for rows in commitments.values():
        catalog.reject(unmatched.position(rows.filter(index.places(rows) < 0), items, inputs), settings)
    if needs is not None and "units" in needs:
        catalog.tables["store_orders"] = needs
        refuse_uncarried(needs, catalog.items, catalog.faults)
    catalog.warnings += unmatched.suppliers(items, inputs) + unmatched.terms(catalog.tables, items, inputs)
    return catalog


def inherited_sales(inputs: InputTables) -> SalesStore:
    """The sales of all warehouses as their catalogs will have them, so that no successor looks like a launch."""
    store = inputs.sales
    assert store is not None
    if "replaces" not in inputs.listings["items"].source.columns:
        return store
    unheard = Counter[str]()  # Each batch warns when it is read.
    chains = []
    for batch in cut_batches(inputs.sizes, _ITEMS_AT_ONCE):
        items, _ = _listed_items(inputs, batch.warehouses, [store.keys(batch.warehouses)])
        if found := find_replacements(items, unheard):
            chains.append(found.chains)
    return InheritedSales.of(store, store.warehouses, Replacements(pl.concat(chains))) if chains else store


def _keys(warehouses: list[str], matrices: dict[str, Matrix], sales: SalesStore | None) -> dict[str, pl.DataFrame]:
    """The series that each matrix and the sales have, with their rows."""
    keys = {name: matrix.keys for name, matrix in matrices.items()}
    return keys | {"sales": sales.keys(warehouses)} if sales else keys


def _listed_items(
    inputs: InputTables, warehouses: list[str], occurring: list[pl.DataFrame]
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The warehouses' rows of `items`, and their conflicts. A row without a warehouse is copied to where it occurs."""
    listing = inputs.listings["items"]
    items, conflicts = one_per_key(listing.rows(warehouses, inputs.vocabulary), listing, "sku")
    shared = listing.shared.clear() if warehouses == [""] else listing.shared
    shared, shared_conflicts = one_per_key(shared, listing, "sku")
    if not listing.partition.sizes:  # A forecast needs no list of items.
        items = pl.concat([items, occurring[0].select(KEYS)], how="diagonal")
    if shared.height:
        occurring = occurring if inputs.sole is None else [inputs.named(shared)]
        wanted = pl.concat(rows.select(KEYS) for rows in occurring)
        if shared["replaces"].count():
            wanted = with_successors(pl.concat([wanted, items.select(KEYS)]), shared)
        items = with_shared(without_codes(items), shared, wanted)
    if items["supplier"].has_nulls():
        items = items.with_columns(pl.col("supplier").fill_null(""))
    return items, [conflicts, inputs.named(shared_conflicts)]


def _shared_used(inputs: InputTables, items: pl.DataFrame) -> int:
    """A bit for each row without a warehouse that gave one of these items."""
    shared = inputs.listings["items"].shared
    if shared.is_empty() or inputs.sole is not None:
        return 0
    used = shared["sku"].is_in(items["sku"].implode()).to_numpy()
    return int.from_bytes(np.packbits(used, bitorder="little").tobytes(), "little")
