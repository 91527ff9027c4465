"""Rows of terms: one per key, with those that name no warehouse filling the gaps of those that do."""

import polars as pl

from cyclestock.ingest.listing import Listing
from cyclestock_io.faults import FAULTS, faults_of


def one_per_key(rows: pl.DataFrame, listing: Listing, key: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows without repeats, and a fault for each repeat that differs from the first."""
    keys = list(dict.fromkeys(["warehouse", key]))
    first = rows.select(pl.struct(keys).is_first_distinct()).to_series()
    if first.all():
        return rows, FAULTS.to_frame()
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
    return kept, pl.concat([FAULTS.to_frame(), *faults]).sort("row", maintain_order=True)


def with_shared(own: pl.DataFrame, shared: pl.DataFrame, wanted: pl.DataFrame) -> pl.DataFrame:
    """A row for each of `own`, and for each (warehouse, key) of `wanted` that `shared` has."""
    if shared.is_empty():
        return own
    keys = wanted.columns
    copied = pl.concat([own.select(keys), wanted]).unique().join(shared.drop("warehouse"), on=keys[1])
    both = own.join(copied, on=keys, how="full", coalesce=True, suffix="_shared")
    cells = {name: pl.col(name).replace("", None) if kind == pl.String else name for name, kind in own.schema.items()}
    return both.select(*keys, *(pl.coalesce(cells[n], f"{n}_shared") for n in own.columns if n not in keys))
