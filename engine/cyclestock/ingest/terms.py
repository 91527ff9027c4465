"""Terms: one row per key, rows without a warehouse filling the gaps, and the fall-through to each item."""

import numpy as np
import polars as pl

from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.item_index import run_numbers, run_starts
from cyclestock.ingest.listing import Listing
from cyclestock.model.days import Horizon
from cyclestock.settings import Settings
from cyclestock_io.arrays import day_of
from cyclestock_io.faults import NO_FAULTS, faults_of, refuse
from cyclestock_io.schema import INPUTS, ITEM_TERMS, TERMS
from cyclestock_io.write.tables import TYPES

_LEAD, _WORKING = "lead_time_days", "lead_time_working_days"
_RESOLVED = (
    *(term for name, term in ITEM_TERMS.items() if name != "lost_sale_cost"),
    INPUTS["warehouses"]["receiving_capacity"],
)


def one_per_key(rows: pl.DataFrame, listing: Listing, key: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows without repeats, and a fault for each repeat that differs from the first."""
    keys = list(dict.fromkeys(["warehouse", key]))
    if rows.height < 2 or _surely_distinct(rows, keys):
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
        if name not in keys and not listing.source.table[name].label
    ]
    return kept, pl.concat([NO_FAULTS, *faults]).sort("row", maintain_order=True)


def _surely_distinct(rows: pl.DataFrame, keys: list[str]) -> bool:
    """Rows whose hashes differ do so too."""
    if "sku_code" in rows.columns and keys == ["warehouse", "sku"]:
        hashes = rows["warehouse_code"].to_numpy().astype(np.int64) << 32 | rows["sku_code"].to_numpy()
    else:
        hashes = np.bitwise_xor.reduce([rows[name].hash(seed).to_numpy() for seed, name in enumerate(keys)])
    hashes = np.sort(hashes)
    return bool((hashes[1:] != hashes[:-1]).all())


def with_shared(own: pl.DataFrame, shared: pl.DataFrame, wanted: pl.DataFrame) -> pl.DataFrame:
    """A row for each of `own`, and for each (warehouse, key) of `wanted` that `shared` has."""
    if shared.is_empty():
        return own
    keys = wanted.columns
    copied = pl.concat([own.select(keys), wanted]).unique().join(shared.drop("warehouse"), on=keys[1])
    both = own.join(copied, on=keys, how="full", coalesce=True, suffix="_shared")
    cells = {name: pl.col(name).replace("", None) if kind == pl.String else name for name, kind in own.schema.items()}
    if _WORKING in own.columns:  # The warehouse's own lead time wins, in either unit.
        both = both.with_columns(
            pl.when(pl.col(_LEAD).is_null()).then(f"{_WORKING}_shared").alias(f"{_WORKING}_shared")
        )
    return both.select(*keys, *(pl.coalesce(cells[n], f"{n}_shared") for n in own.columns if n not in keys))


def resolve_terms(items: pl.DataFrame, settings: Settings, inputs: InputTables, warehouses: list[str]) -> pl.DataFrame:
    """Each term from the item's row, else its supplier's, else the setting. Also the warehouse's capacity.

    The items keep their order, in which those of a warehouse and supplier should lie together.
    """
    if listing := inputs.listings.get("suppliers"):
        keys = ["warehouse", "supplier"]
        own = _strictly_one(listing.rows(warehouses), listing, "supplier")
        shared = _strictly_one(listing.shared, listing, "supplier")
        starts = run_starts(items, keys)
        owners = items[keys][starts]
        on = keys if own.height else ["supplier"]
        given = with_shared(own, shared, owners) if own.height else shared.drop("warehouse")
        joined = owners.lazy().join(given.lazy().with_columns(listed=True), on=on, how="left", maintain_order="left")
        terms = joined.drop(*keys, "file", "row").collect()
        terms.columns = [f"{name}_supplier" if name in items else name for name in terms.columns]
        items = items.hstack(terms[run_numbers(starts, items.height)])
    if listing := inputs.listings.get("warehouses"):
        docks = _strictly_one(listing.rows(warehouses), listing, "warehouse")
        items = items.join(
            docks.select("warehouse", "receiving_capacity"), on="warehouse", how="left", maintain_order="left"
        )
    present = set(items.columns)
    own_service = pl.col("fill_rate").is_not_null() | pl.col("lost_sale_cost").is_not_null()
    resolved = [_lost_sale_cost(present, settings), own_service.alias("own_service")]
    for term in _RESOLVED:
        name = term.name
        setting = settings.term(name) if name in TERMS else None
        columns = [column for column in (name, f"{name}_supplier") if column in present]
        if columns != [name] or setting is not None:
            fallback = pl.lit(setting, pl.Float64 if term.kind == "whole" else TYPES[term.kind])
            resolved.append((pl.coalesce(*columns, fallback) if columns else fallback).alias(name))
    lead_times = _lead_times(items, settings)
    return items.with_columns(resolved).with_columns(
        *lead_times,
        pl.col("holding_cost_per_year").fill_null(pl.col("unit_cost") * settings.holding_rate),
        pl.col("max_cover_days").replace(0, None),
        *(
            [pl.col("ships_from").replace("", None)]
            if inputs.centres
            else [pl.lit(None, pl.String).alias("ships_from")]
        ),
    )


def _lead_times(items: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Only one of the two, where both may be given. The more specific wins, and on one level the working days."""
    given = [name + level for level in ("", "_supplier") for name in (_WORKING, _LEAD) if name + level in items]
    if settings.term(_WORKING) is None and not any(items[name].count() for name in given if _WORKING in name):
        return pl.DataFrame()
    candidates = [(pl.col(name), _WORKING in name) for name in given]
    candidates += [(pl.lit(settings.term(name), pl.Float64), name == _WORKING) for name in (_WORKING, _LEAD)]
    days = pl.coalesce(value for value, _ in candidates)
    working = pl.coalesce(pl.when(value.is_not_null()).then(is_working) for value, is_working in candidates)
    return items.select(pl.when(working).then(days).alias(_WORKING), pl.when(~working).then(days).alias(_LEAD))


def _lost_sale_cost(present: set[str], settings: Settings) -> pl.Expr:
    """Null where `fill_rate` sets the service. The more specific of the two wins, and on one level the cost."""
    margin = pl.coalesce("unit_margin", pl.lit(settings.term("unit_margin"), pl.Float64)).clip(0)
    general = pl.coalesce(
        *present & {"lost_sale_cost_supplier"},
        margin * pl.lit(settings.lost_sale_ratio, pl.Float64),
        pl.lit(settings.term("lost_sale_cost"), pl.Float64),
    )
    return pl.col("lost_sale_cost").fill_null(pl.when(pl.col("fill_rate").is_null()).then(general))


def supplier_tables(inputs: InputTables, warehouses: list[str]) -> dict[str, pl.DataFrame]:
    """Those that were given. An empty warehouse or supplier stands for all."""
    tables = {
        name: listing.rows(sorted({"", *warehouses})).with_columns(pl.col("supplier").fill_null(""))
        for name in ("closures", "price_breaks")
        if (listing := inputs.listings.get(name))
    }
    if "closures" in tables:
        tables["closures"] = _closed_days(tables["closures"], inputs.horizon)
    return tables


def _closed_days(closures: pl.DataFrame, horizon: Horizon) -> pl.DataFrame:
    """A row for each day. A span is cut to the days that a plan can look at."""
    first, last = day_of(horizon.start - horizon.days), day_of(horizon.start + 2 * horizon.days)
    days = pl.date_ranges(pl.col("date").clip(first), pl.col("end").clip(upper_bound=last))
    spans = closures.drop_nulls("end").with_columns(date=days).filter(pl.col("date").list.len() > 0)
    return pl.concat([closures.filter(pl.col("end").is_null()), spans.explode("date")]).drop("end")


def _strictly_one(rows: pl.DataFrame, listing: Listing, key: str) -> pl.DataFrame:
    rows, conflicts = one_per_key(rows, listing, key)
    if conflicts.height:
        refuse(conflicts, skippable=False)
    return rows
