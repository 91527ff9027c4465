"""The warehouses of a run: its tables must agree on them, and some supply others."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import polars as pl

from cyclestock.ingest.listing import Listing
from cyclestock.ingest.partition import Partition
from cyclestock.ingest.spelling import near_match, noted, similar_name, twins
from cyclestock_io.arrays import series as as_series
from cyclestock_io.faults import faults_of, refuse
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError

POSITION = ("stock", "open_orders")
COMMITMENTS = ("customer_orders", "overrides", "adjustments")
_NAMES_SHOWN = 5  # Enough to recognise the mistake, in a warning of one line.


def first_few(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_SHOWN])


def agree_on_warehouses(partitions: dict[str, Partition], centres: Sequence[str]) -> list[str]:
    placed = [partitions[name] for name in ("demand", "history", *POSITION) if name in partitions]
    terms = [partitions[name] for name in ("suppliers", "closures", "warehouses") if name in partitions]
    breaks = [partitions["price_breaks"]] if "price_breaks" in partitions else []
    names = {name for partition in (*placed, partitions["items"]) for name in partition.sizes} - {""}
    names = names or {name for partition in terms for name in partition.sizes} - {""}
    committed = [partitions[name] for name in COMMITMENTS if name in partitions]
    for partition in committed:
        _refuse_other_warehouses(partition, names)
    received = [partitions["receipts"]] if "receipts" in partitions else []  # Those of a closed store do no harm.
    for partition in (*placed, *committed, *received):
        if "" in partition.sizes and len(names) > 1:
            source = partition.source
            advice = f"there are {len(names)} warehouses, such as {min(names)} and {max(names)}."
            if "warehouse" in source.columns:
                remedy = f"is not allowed, as {advice} Name one. Or ignore the column with --columns warehouse="
                source.refuse_rows(lambda rows: (as_series(rows["warehouse"]) == "").to_numpy(), "warehouse", remedy)
            raise InputError(
                f"{source.name} names no warehouse, and {advice} "
                "Add the column 'warehouse', or say which it is with --columns warehouse=HEADER."
            )
    for partition in (*terms, *breaks):
        if idle := sorted(partition.sizes.keys() - names - {""}):
            warning = f"{partition.source.name}: rows for warehouses without items are unused: {first_few(idle)}."
            partition.source.warnings.append(noted(warning, _similar(idle, names)))
    if len(names) > 1:
        _doubt_idle(partitions, centres)
    if hint := twins(list(names)):
        placed[0].source.warnings.append(f"Two warehouses may be one.{hint}")
    return sorted(names) or [""]


def _doubt_idle(partitions: dict[str, Partition], centres: Sequence[str]) -> None:
    """Goods in a warehouse without demand are for a store that has yet to open, or its name is a slip."""
    selling = {name for table in ("demand", "history") if table in partitions for name in partitions[table].sizes}
    holding = {table: partitions[table].sizes.keys() for table in ("items", *POSITION) if table in partitions}
    for table in (table for table in POSITION if table in partitions):
        if idle := sorted(holding[table] - selling - set(centres)):
            lacking = sorted(selling - holding[table])
            hint = _similar(idle, lacking) or near_match(pl.Series(idle), pl.Series(list(selling)))
            elsewhere = set().union(*(names for other, names in holding.items() if other != table))
            if not hint and lacking and set(idle) - elsewhere:
                hint = f" It has no row for {first_few(lacking)}. Correct the name, or list the warehouse in items."
            source = partitions[table].source
            source.warnings.append(noted(f"{source.name} names warehouses without demand: {first_few(idle)}.", hint))


def _similar(unknown: Iterable[str], known: Iterable[str]) -> str:
    return similar_name(*(pl.Series(list(names), dtype=pl.String) for names in (unknown, known)))


def _refuse_other_warehouses(partition: Partition, names: set[str]) -> None:
    if unknown := sorted(partition.sizes.keys() - names - {""}):
        remedy = "is a warehouse of no other table. " + (
            f"Name one of theirs, such as {first_few(sorted(names))}."
            if names
            else f"Ignore the column with --columns {partition.source.table.name}.warehouse="
        )
        partition.source.refuse_rows(
            lambda rows: as_series(rows["warehouse"]).cast(str).is_in(unknown).to_numpy(), "warehouse", remedy
        )


def pooled(series: dict[str, Partition], listings: dict[str, Listing]) -> dict[str, Source] | None:
    """Every table without its warehouses, if they must be added up and no warehouse has terms of its own."""
    sales = next(iter(series.values()))
    names = sorted(sales.sizes.keys() - {""})
    terms = (
        rows for name, rows in listings.items() if name not in (*POSITION, "customer_orders", "receipts", "adjustments")
    )
    if len(names) < 2 or any(rows.partition.sizes.keys() - {""} for rows in terms):
        return None
    header = sales.source.header("warehouse")
    holding = [listings[name] for name in POSITION if name in listings]
    if "stock" not in listings and header != "warehouse" and _holds_stock(listings["items"]):
        holding.append(listings["items"])
    lacking = [rows.source for rows in holding if rows.partition.sizes and "warehouse" not in rows.source.columns]
    if not lacking:
        return None
    sales.source.warnings.append(
        f"{sales.source.name}: the {len(names):,} warehouses in column '{header}' ({first_few(names)}) would be "
        f"added up and planned as one, since {lacking[0].name} names none. To plan each, add the column there. "
        "If they share one stock, use --columns warehouse="
    )
    tables = {name: rows.source for name, rows in (series | listings).items()}
    return {name: _without_warehouse(source) for name, source in tables.items()}


def _holds_stock(items: Listing) -> bool:
    return not items.shared.filter(pl.col("on_hand") != 0).is_empty()


def _without_warehouse(source: Source) -> Source:
    pieces = [
        replace(piece, mapping={name: header for name, header in piece.mapping.items() if name != "warehouse"})
        for piece in source.pieces
    ]
    columns = tuple(replace(c, required=False) if c.name == "warehouse" else c for c in source.table.columns)
    return replace(source, pieces=pieces, table=replace(source.table, columns=columns))


_ENDS = ["from_warehouse", "to_warehouse"]


def centres_of(suppliers: Listing | None) -> pl.DataFrame | None:
    """The rows of `suppliers` that stand for a warehouse."""
    if suppliers is None or "ships_from" not in suppliers.source.columns:
        return None
    rows = suppliers.rows(sorted(suppliers.partition.sizes)).filter(pl.col("ships_from") != "")
    return rows["ships_from", "file", "row"] if rows.height else None


def refuse_unknown(rows: pl.DataFrame, column: str, listing: Listing, warehouses: list[str]) -> None:
    unknown = rows.filter(~pl.col(column).is_in(warehouses))
    if unknown.height:
        hint = near_match(unknown[column], pl.Series(warehouses))
        known = f"Name one such as {first_few(warehouses)}, or give" if warehouses != [""] else "Give"
        remedy = f"is a warehouse of no other table.{hint} {known} it rows in items or stock."
        if column == "ships_from":
            remedy += " If the column means something else, use --columns ships_from="
        faults = faults_of(unknown, column=listing.source.header(column), value=pl.col(column), remedy=remedy)
        refuse(faults, skippable=False)


def lanes_of(listing: Listing | None, warehouses: list[str]) -> pl.DataFrame | None:
    """One row for each pair of warehouses, in order."""
    if listing is None or listing.shared.is_empty():
        return None
    lanes = listing.shared.with_columns(pl.col("delivery_cost", "unit_transfer_cost").fill_null(0))
    for column in _ENDS:
        refuse_unknown(lanes, column, listing, warehouses)
    lanes = lanes.unique(
        [*_ENDS, "lead_time_days", "delivery_cost", "unit_transfer_cost"], keep="first", maintain_order=True
    )
    for wrong, remedy in (
        (pl.col("from_warehouse") == pl.col("to_warehouse"), "is the row's from_warehouse too. Name another."),
        (~pl.struct(_ENDS).is_first_distinct(), "has an earlier lane from the same warehouse. Keep one."),
    ):
        if (bad := lanes.filter(wrong)).height:
            column = listing.source.header("to_warehouse")
            refuse(faults_of(bad, column=column, value=pl.col("to_warehouse"), remedy=remedy), skippable=False)
    return lanes.with_columns(pl.col("lead_time_days").ceil().cast(pl.Int64)).sort(_ENDS)


def refuse_uncarried(needs: pl.DataFrame, items: pl.DataFrame, left_out: pl.DataFrame) -> None:
    """Stores must not count on what their centre doesn't list."""
    lacking = needs.select(pl.exclude("units")).drop_nulls("store").join(items, on="sku", how="anti")
    lacking = lacking.join(left_out, on="sku", how="anti")
    if lacking.height:
        remedy = pl.format(
            "is ordered by {} from {}, which doesn't carry it. Add the item there, or give it another supplier.",
            "store",
            "warehouse",
        )
        refuse(faults_of(lacking.sort("sku"), column="sku", value=pl.col("sku"), remedy=remedy), skippable=False)
