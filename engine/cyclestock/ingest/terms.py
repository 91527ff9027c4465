"""Terms: one row per key, rows without a warehouse filling the gaps, and the fall-through to each item."""

import polars as pl

from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.listing import Listing
from cyclestock.settings import Settings
from cyclestock_io.faults import NO_FAULTS, faults_of, refuse
from cyclestock_io.schema import TERMS


def one_per_key(rows: pl.DataFrame, listing: Listing, key: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows without repeats, and a fault for each repeat that differs from the first."""
    keys = list(dict.fromkeys(["warehouse", key]))
    if rows.height < 2 or rows[key].n_unique() == rows.height or rows.n_unique(keys) == rows.height:
        return rows, NO_FAULTS
    first = rows.select(pl.struct(keys).is_first_distinct()).to_series()
    kept = rows.filter(first)
    pairs = rows.filter(~first).join(kept, on=keys, suffix="_first", maintain_order="left")
    advice = f". Keep one row for each {key}."
    faults = [
        faults_of(
            pairs.filter(pl.col(name).ne_missing(pl.col(f"{name}_first"))),
            column=listing.source.header(name),
            value=pl.col(name),
            remedy=pl.format("conflicts with row {}, which is for the same " + key + advice, "row_first"),
        )
        for name in listing.source.columns
        if name not in keys
    ]
    return kept, pl.concat([NO_FAULTS, *faults]).sort("row", maintain_order=True)


def with_shared(own: pl.DataFrame, shared: pl.DataFrame, wanted: pl.DataFrame) -> pl.DataFrame:
    """A row for each of `own`, and for each (warehouse, key) of `wanted` that `shared` has."""
    if shared.is_empty():
        return own
    keys = wanted.columns
    copied = pl.concat([own.select(keys), wanted]).unique().join(shared.drop("warehouse"), on=keys[1])
    both = own.join(copied, on=keys, how="full", coalesce=True, suffix="_shared")
    cells = {name: pl.col(name).replace("", None) if kind == pl.String else name for name, kind in own.schema.items()}
    return both.select(*keys, *(pl.coalesce(cells[n], f"{n}_shared") for n in own.columns if n not in keys))


def resolve_terms(items: pl.DataFrame, settings: Settings, inputs: InputTables, warehouses: list[str]) -> pl.DataFrame:
    """Each term from the item's row, else its supplier's, else the setting. Also the warehouse's capacity."""
    if listing := inputs.listings.get("suppliers"):
        keys = ["warehouse", "supplier"]
        own = _strictly_one(listing.rows(warehouses), listing, "supplier")
        shared = _strictly_one(listing.shared, listing, "supplier")
        terms = with_shared(own, shared, items.select(keys).unique()).drop("file", "row")
        items = items.join(terms.with_columns(listed=True), on=keys, how="left", suffix="_supplier")
    if listing := inputs.listings.get("warehouses"):
        docks = _strictly_one(listing.rows(warehouses), listing, "warehouse")
        items = items.join(docks.select("warehouse", "receiving_capacity"), on="warehouse", how="left")
    present = set(items.columns)
    resolved = []
    for name in (*TERMS, "receiving_capacity"):
        setting = settings.term(name) if name in TERMS else None
        given = [column for column in (name, f"{name}_supplier") if column in present]
        if given != [name] or setting is not None:
            fallback = pl.lit(setting, pl.Boolean if name == "allow_shortage" else pl.Float64)
            resolved.append((pl.coalesce(*given, fallback) if given else fallback).alias(name))
    return items.with_columns(resolved).with_columns(
        pl.col("holding_cost_per_year").fill_null(pl.col("unit_cost") * settings.holding_rate),
        pl.col("max_cover_days").replace(0, None),
    )


def closures_of(inputs: InputTables, warehouses: list[str]) -> pl.DataFrame:
    """An empty warehouse or supplier stands for all."""
    listing = inputs.listings.get("closures")
    if listing is None:
        return pl.DataFrame()
    return pl.concat([listing.rows(warehouses), listing.shared]).with_columns(pl.col("supplier").fill_null(""))


def _strictly_one(rows: pl.DataFrame, listing: Listing, key: str) -> pl.DataFrame:
    rows, conflicts = one_per_key(rows, listing, key)
    if conflicts.height:
        refuse(conflicts, skippable=False)
    return rows
